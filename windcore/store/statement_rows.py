"""Works out the rows of a farm's statement from what the nights stored."""

from datetime import date

import polars as pl

from windcore.store.connection import Connection, frame

# The month's events on record, with their intervals, prices and orders.
_EVENTS = """
WITH parts AS (
    SELECT p.*, coalesce(c.loss_factor, 1) AS factor,
        starts_at IS DISTINCT FROM lag(ends_at) OVER (PARTITION BY evidence ORDER BY starts_at)
            AS opens_event
    FROM store.event_parts p
    LEFT JOIN store.calibrations c USING (farm, day)
    WHERE farm = $farm AND date_trunc('month', day) = $month AND evidence <> 'detected'
), numbered AS (
    SELECT *, count_if(opens_event) OVER (PARTITION BY evidence ORDER BY starts_at) AS event
    FROM parts
), events AS (
    SELECT evidence, event, min(starts_at) AS starts_at, max(ends_at) AS ends_at,
        sum(lost_mwh ORDER BY day) AS at_turbines_mwh, avg(factor ORDER BY day) AS mean_factor,
        sum(lost_mwh * factor ORDER BY day) AS at_meter_mwh,
        sum(lost_p05_mwh * factor ORDER BY day) AS low_mwh,
        sum(lost_p95_mwh * factor ORDER BY day) AS high_mwh,
        min(trials) AS trials, sum(unknown_intervals) AS unknown_intervals
    FROM numbered
    GROUP BY evidence, event
), cells AS (
    SELECT c.*, p.event, p.factor
    FROM store.curtailed_energy c
    JOIN numbered p ON c.farm = p.farm AND c.day = p.day AND c.evidence = p.evidence
        AND c.starts_at >= p.starts_at AND c.starts_at < p.ends_at
), shares AS (
    SELECT i.starts_at, i.ends_at, p.day_ahead_eur_mwh, p.starts_at AS period_starts_at,
        epoch(least(i.ends_at, p.ends_at)) - epoch(greatest(i.starts_at, p.starts_at)) AS overlap_s
    FROM (SELECT DISTINCT starts_at, ends_at FROM cells) i
    JOIN store.day_ahead_prices p ON p.starts_at < i.ends_at AND i.starts_at < p.ends_at
    WHERE p.superseded_at IS NULL AND p.day_ahead_eur_mwh IS NOT NULL
), priced AS (
    SELECT starts_at, ends_at,
        sum(day_ahead_eur_mwh * overlap_s ORDER BY period_starts_at) / sum(overlap_s) AS eur_mwh
    FROM shares
    GROUP BY starts_at, ends_at
    HAVING sum(overlap_s) >= epoch(ends_at) - epoch(starts_at)
), named AS (
    -- Only the grid's orders are billed. Each is cut to its event, so that an open order
    -- changes no statement when it is closed in a later month.
    SELECT e.evidence, e.event, e.starts_at AS event_starts_at, o.id, o.turbine,
        greatest(o.starts_at, e.starts_at) AS starts_at, least(o.ends_at, e.ends_at) AS ends_at,
        o.limit_kw, o.reason
    FROM events e
    JOIN orders o ON o.starts_at < e.ends_at AND coalesce(o.ends_at, e.ends_at) > e.starts_at
    WHERE e.evidence = 'order' AND o.farm = $farm AND o.cause = 'grid'
)
"""

_LINES = """
, details AS (
    SELECT evidence, event,
        string_agg(DISTINCT method, '; ' ORDER BY method) AS methods,
        string_agg(DISTINCT model_version, '; ' ORDER BY model_version) AS model_versions,
        string_agg(DISTINCT flag, '; ' ORDER BY flag) AS flags,
        round(sum(deducted_mwh ORDER BY starts_at, turbine), 3) AS deducted_mwh,
        string_agg(DISTINCT deducted_for, ', ' ORDER BY deducted_for) AS deducted_for,
        -- An interval that lost nothing needs no price.
        count(DISTINCT starts_at) FILTER (lost_mwh > 0 AND eur_mwh IS NULL) AS unpriced,
        sum(if(lost_mwh = 0, 0, lost_mwh * factor * eur_mwh) ORDER BY starts_at, turbine)
            AS market_eur
    FROM cells
    LEFT JOIN priced USING (starts_at, ends_at)
    GROUP BY evidence, event
), valued AS (
    SELECT *,
        CASE
            WHEN $tariff::DOUBLE IS NOT NULL THEN at_meter_mwh * $tariff::DOUBLE
            WHEN unpriced = 0 THEN market_eur
        END AS worth_eur
    FROM events
    LEFT JOIN details USING (evidence, event)
)
SELECT starts_at, ends_at, evidence,
    (
        SELECT string_agg(DISTINCT reason, '; ' ORDER BY reason)
        FROM named o
        WHERE o.evidence = v.evidence AND o.event = v.event
    ) AS reasons,
    round(at_turbines_mwh, 6) AS at_turbines_mwh,
    round(coalesce(at_meter_mwh / nullif(v.at_turbines_mwh, 0), mean_factor), 6) AS loss_factor,
    round(at_meter_mwh, 6) AS lost_mwh, round(low_mwh, 6) AS lost_p05_mwh,
    round(high_mwh, 6) AS lost_p95_mwh, methods, model_versions,
    if($tariff::DOUBLE IS NULL, 'day_ahead', 'tariff') AS price_basis,
    coalesce($tariff::DOUBLE, round(worth_eur / nullif(at_meter_mwh, 0), 4)) AS price_eur_mwh,
    round(worth_eur, 2) AS value_eur,
    nullif(concat_ws('; ',
        if($tariff::DOUBLE IS NULL AND unpriced > 0,
            'no day-ahead price for ' || unpriced || ' interval(s)', NULL),
        if(unknown_intervals > 0,
            unknown_intervals || ' turbine interval(s) of unknown loss left out', NULL),
        if(trials = 0, 'the 5 to 95 % interval is not calibrated', NULL),
        if(deducted_mwh > 0, format('{:.3f} MWh deducted for the operator''s own limits ({})',
            deducted_mwh, deducted_for), NULL),
        flags
    ), '') AS remarks
FROM valued v
ORDER BY starts_at, evidence
"""

# Enough digits that a month of small intervals still adds up to the cent.
_INTERVALS = """
, limits AS (
    SELECT c.evidence, c.starts_at, c.turbine,
        string_agg(DISTINCT o.id, '; ' ORDER BY o.id) AS order_ids,
        min(o.limit_kw) FILTER (o.turbine IS NULL) AS farm_limit_kw,
        min(o.limit_kw) FILTER (o.turbine = c.turbine) AS turbine_limit_kw
    FROM cells c
    JOIN named o ON o.evidence = c.evidence AND o.event = c.event AND o.starts_at < c.ends_at
        AND c.starts_at < o.ends_at AND coalesce(o.turbine = c.turbine, true)
    GROUP BY ALL
)
SELECT e.starts_at AS event_starts_at, c.evidence, c.turbine, c.starts_at, c.ends_at, order_ids,
    farm_limit_kw, turbine_limit_kw, round(wind_speed_ms, 2) AS wind_speed_ms, method,
    round(produced_mwh, 9) AS produced_mwh, round(possible_mwh, 9) AS possible_mwh,
    round(lost_mwh, 9) AS at_turbines_mwh, round(factor, 9) AS loss_factor,
    coalesce($tariff::DOUBLE, round(eur_mwh, 6)) AS price_eur_mwh,
    round(deducted_mwh, 9) AS deducted_mwh, deducted_for, flag
FROM cells c
JOIN events e ON e.evidence = c.evidence AND e.event = c.event
LEFT JOIN priced p ON p.starts_at = c.starts_at AND p.ends_at = c.ends_at
LEFT JOIN limits l ON l.evidence = c.evidence AND l.starts_at = c.starts_at
    AND l.turbine IS NOT DISTINCT FROM c.turbine
ORDER BY c.starts_at, c.turbine
"""

_ORDERS = "SELECT DISTINCT * EXCLUDE (evidence, event) FROM named ORDER BY ALL"

# As measured when the method was last used, so that later nights change no statement.
_ERRORS = """
SELECT used.method, m.day AS measured_on, trials, round(bias_pct, 2) AS bias_pct,
    round(error_pct, 2) AS error_pct
FROM (SELECT method, max(day) AS day FROM cells WHERE method IS NOT NULL GROUP BY method) used
ASOF LEFT JOIN (FROM method_errors WHERE farm = $farm) m
    ON m.method = used.method AND used.day >= m.day
ORDER BY used.method
"""


def statement_rows(
    db: Connection, month: date, farm: str, tariff_eur_mwh: float | None
) -> dict[str, pl.DataFrame]:
    """Return the rows by the name of their table."""
    key = {"month": month, "farm": farm}
    priced = key | {"tariff": tariff_eur_mwh}
    return {
        "statement_lines": frame(db, _EVENTS + _LINES, priced),
        "statement_intervals": frame(db, _EVENTS + _INTERVALS, priced),
        "statement_orders": frame(db, _EVENTS + _ORDERS, key),
        "statement_errors": frame(db, _EVENTS + _ERRORS, key),
    }
