"""Monthly statements of curtailed energy, and their revisions, in the warehouse."""

from collections.abc import Mapping, Sequence
from datetime import date, datetime

import polars as pl

from windcore.store.connection import Connection, first_column, frame, insert, scalar

_LINES = """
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
), details AS (
    SELECT evidence, event,
        string_agg(DISTINCT method, '; ' ORDER BY method) AS methods,
        string_agg(DISTINCT model_version, '; ' ORDER BY model_version) AS model_versions,
        string_agg(DISTINCT flag, '; ' ORDER BY flag) AS flags,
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
        FROM orders o
        WHERE v.evidence = 'order' AND o.farm = $farm AND o.starts_at < v.ends_at
            AND coalesce(o.ends_at, v.ends_at) > v.starts_at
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
        flags
    ), '') AS remarks
FROM valued v
ORDER BY starts_at, evidence
"""


def _total(db: Connection, month: date, farm: str, lines: pl.DataFrame) -> pl.DataFrame:
    """Add up a farm's events. What is not known stays NULL."""
    turbines_mwh, low_mwh, high_mwh = db.execute(
        "SELECT sum(lost_mwh), sum(lost_p05_mwh), sum(lost_p95_mwh) FROM curtailment_months "
        "WHERE month = ? AND farm = ? AND evidence <> 'detected'",
        [month, farm],
    ).fetchall()[0]
    known = lines.drop_nulls("lost_mwh")
    figures: dict[str, float | None]
    figures = dict.fromkeys(("lost_mwh", "lost_p05_mwh", "lost_p95_mwh", "value_eur"))
    if known.height:
        lost_mwh = float(known["lost_mwh"].sum())
        factor = lost_mwh / turbines_mwh if turbines_mwh else 1.0
        figures["lost_mwh"] = round(lost_mwh, 6)
        if low_mwh is not None and high_mwh is not None:
            figures["lost_p05_mwh"] = round(low_mwh * factor, 6)
            figures["lost_p95_mwh"] = round(high_mwh * factor, 6)
        if not known["value_eur"].has_nulls():
            figures["value_eur"] = round(float(known["value_eur"].sum()), 2)
    elif lines.is_empty() and days_run(db, month, farm):
        figures = dict.fromkeys(figures, 0.0)
    total = pl.DataFrame([figures], schema=dict.fromkeys(figures, pl.Float64))
    return total.with_columns(events=pl.lit(lines.height))


def _is_stored(db: Connection, month: date, farm: str, tables: Mapping[str, pl.DataFrame]) -> bool:
    """Tell whether the farm's latest revision has just these rows."""
    query = "SELECT max(revision) FROM store.statements WHERE month = ? AND farm = ?"
    revision = scalar(db, query, month, farm)
    for table, rows in tables.items():
        query = f"FROM store.{table} WHERE month = ? AND farm = ? AND revision = ?"
        stored = frame(db, query, [month, farm, revision])
        if set(stored.select(rows.columns).rows()) != set(rows.rows()):
            return False
    return True


def save_statement(
    db: Connection, month: date, tariffs_eur_mwh: Mapping[str, float | None], now: datetime
) -> bool:
    """Add a revision for the farms whose figures have changed. Return whether any had."""
    query = "SELECT coalesce(max(revision), 0) + 1 FROM store.statements WHERE month = ?"
    revision = scalar(db, query, month)
    added = False
    for farm, tariff_eur_mwh in tariffs_eur_mwh.items():
        lines = frame(db, _LINES, {"month": month, "farm": farm, "tariff": tariff_eur_mwh})
        total = _total(db, month, farm, lines)
        if _is_stored(db, month, farm, {"statements": total, "statement_lines": lines}):
            continue
        key = {"month": pl.lit(month), "farm": pl.lit(farm), "revision": pl.lit(revision)}
        insert(db, "statements", total.with_columns(**key, written_at=pl.lit(now)))
        if lines.height:
            insert(db, "statement_lines", lines.with_columns(**key))
        added = True
    return added


def current_lines(db: Connection, month: date, farms: Sequence[str]) -> pl.DataFrame:
    return frame(
        db,
        "SELECT * EXCLUDE (month) FROM statements WHERE month = ? AND list_contains(?, farm) "
        "ORDER BY farm, starts_at, evidence",
        [month, list(farms)],
    )


def current_totals(db: Connection, month: date, farms: Sequence[str]) -> pl.DataFrame:
    return frame(
        db,
        "SELECT * EXCLUDE (month, is_current, written_at) FROM statement_revisions "
        "WHERE is_current AND month = ? AND list_contains(?, farm) ORDER BY farm",
        [month, list(farms)],
    )


def days_run(db: Connection, month: date, farm: str) -> set[date]:
    """Return the month's days whose night has been worked: each leaves a calibration."""
    query = "SELECT day FROM store.calibrations WHERE farm = ? AND date_trunc('month', day) = ?"
    return set(first_column(db, query, farm, month))


def days_changed(db: Connection, farm: str, first: date, last: date) -> set[date]:
    """Return the days whose orders or measurements are marked as changed."""
    rows = db.execute(
        """
        SELECT DISTINCT each_day::DATE
        FROM generate_series($first::DATE, $last::DATE, INTERVAL 1 DAY) days(each_day)
        JOIN store.changed_days ON each_day::DATE BETWEEN day AND last_day
        WHERE farm = $farm AND input IN ('orders', 'outages', 'scada', 'meter', 'mast')
        """,
        {"farm": farm, "first": first, "last": last},
    )
    return {day for (day,) in rows.fetchall()}
