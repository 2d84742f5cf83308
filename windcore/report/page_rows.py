"""The queries behind the report and the dashboard. Each reads a bounded span of days."""

import re
from datetime import UTC, date, datetime

import polars as pl

from windcore.core.calendar import Calendar
from windcore.report.facts import (
    ACCOUNT_DAYS,
    MU_DAYS,
    RECENT_DAYS,
    TURBINE_DAYS,
    Assets,
    Bands,
    Selection,
    Trading,
    TurbineDays,
)
from windcore.store.connection import Connection, frame

_FARM = "($farm::VARCHAR IS NULL OR farm = $farm)"
_TURBINE = f"{_FARM} AND ($turbine::VARCHAR IS NULL OR turbine = $turbine)"
_DAYS = "day BETWEEN $first AND $yesterday"
_LABELLED = f"""
    SELECT farm, turbine, starts_at, ends_at, wind_speed_ms, power_kw, state
    FROM (FROM scada WHERE {_TURBINE} AND starts_at >= $start AND starts_at < $end)
    LEFT JOIN (
        SELECT farm, turbine, starts_at, state FROM operating_states WHERE {_TURBINE} AND {_DAYS}
    ) USING (farm, turbine, starts_at)
"""
_LOSSES = f"FROM energy_losses WHERE {_TURBINE} AND {_DAYS}"
_LOST = """
    sum(hours) AS hours, sum(lost_mwh) AS lost_mwh, count(lost_mwh) < count(*) AS is_partial
"""
_SAMPLE = """
    min_by(wind_speed_ms, hash(starts_at), $n) AS wind_ms,
    min_by(power_kw, hash(starts_at), $n) AS power_kw
"""
# Curves and health outlast a night that was missed.
_LAST_NIGHT = f"""
    {_DAYS} AND (farm, day) IN (SELECT farm, max(day) FROM calibrations WHERE {_DAYS} GROUP BY 1)
"""
_REVISIONS = "FROM purchase_revisions WHERE delivery_day = $delivery_day"


def _whole(column: str) -> str:
    """Sum over the farms that are compared. It is unknown if any one's part is."""
    known = f"bool_and({column} IS NOT NULL) FILTER (is_compared)"
    return f"if({known}, sum({column}) FILTER (is_compared), NULL) AS {column}"


class PageRows:
    def __init__(self, db: Connection, calendar: Calendar, selection: Selection) -> None:
        self._db, self._calendar, self._selection = db, calendar, selection

    def _rows(self, query: str, days: int = 0, **more: object) -> pl.DataFrame:
        chosen, first = self._selection, self._selection.days_back(days)
        values = {
            "farm": chosen.farm,
            "turbine": chosen.turbine,
            "delivery_day": chosen.delivery_day,
            "yesterday": chosen.yesterday,
            "first": first,
            "start": self._midnight(first),
            "end": self._midnight(chosen.day),
            **more,
        }
        return frame(self._db, query, {n: values[n] for n in re.findall(r"\$(\w+)", query)})

    def _midnight(self, day: date) -> datetime:
        return datetime.fromtimestamp(self._calendar.start_s(day), UTC)

    def trading(self) -> Trading:
        fan = "sum(p10_kw) AS p10_kw, sum(mean_kw) AS mean_kw, sum(p90_kw) AS p90_kw"
        delivered = "delivery_day BETWEEN $first AND $yesterday"
        return Trading(
            purchase=self._rows(f"{_REVISIONS} AND is_current ORDER BY starts_at"),
            earlier=self._rows(f"""
                WITH shown AS (FROM ({_REVISIONS} AND is_current) LIMIT 1)
                SELECT r.* FROM ({_REVISIONS}) AS r, shown
                WHERE NOT r.is_current AND (r.went_out OR r.revision < shown.revision)
                QUALIFY rank() OVER (
                    ORDER BY r.went_out DESC, r.revision = shown.based_on DESC, r.revision DESC
                ) = 1
            """),
            revisions=self._rows(f"""
                FROM (
                    SELECT revision, written_at, based_on, author, reason, is_current, went_out,
                        submitted_at, if(count(buy_mwh) = count(*), sum(buy_mwh), NULL) AS buy_mwh
                    {_REVISIONS} GROUP BY ALL
                ) LEFT JOIN (
                    SELECT revision, saved_eur FROM overrides WHERE delivery_day = $delivery_day
                ) USING (revision)
                ORDER BY revision
            """),
            forecast=self._rows(f"""
                SELECT starts_at, ends_at, {fan}, bool_or(reanalysis) AS reanalysis,
                    min(weather_issued_at) AS weather_issued_at, count(*) AS farms
                FROM forecasts WHERE delivery_day = $delivery_day AND {_FARM}
                GROUP BY ALL ORDER BY starts_at
            """),
            adjustments=self._rows(f"""
                SELECT farm, max(energy_mwh) FILTER (step = 'sound') AS sound_mwh,
                    max(energy_mwh) FILTER (step = 'issued') AS issued_mwh,
                    list({{'words': words, 'mwh': change_mwh}} ORDER BY position)
                        FILTER (step NOT IN ('sound', 'issued')) AS steps
                FROM forecast_adjustments WHERE delivery_day = $delivery_day AND {_FARM}
                GROUP BY farm ORDER BY abs(issued_mwh - sound_mwh) DESC, farm
            """),
            applied=self._rows(
                f"FROM applied_events WHERE delivery_day = $delivery_day AND {_FARM} "
                "ORDER BY starts_at, farm, turbine, kind, limit_kw"
            ),
            recent=self._rows(
                f"""
                SELECT starts_at, {", ".join(map(_whole, ("p10_kw", "mean_kw", "p90_kw")))},
                    {_whole("produced_kw")}, {_whole("uncurtailed_kw")},
                    list(farm) FILTER (NOT is_compared) AS unmeasured
                FROM (
                    -- One farm's gap must not hide what all the others made.
                    SELECT *, produced_kw IS NOT NULL
                        OR count(produced_kw) OVER (PARTITION BY starts_at) = 0 AS is_compared
                    FROM (FROM forecast_revisions WHERE went_out AND {delivered} AND {_FARM})
                    FULL JOIN (FROM production WHERE {_DAYS} AND {_FARM}) USING (farm, starts_at)
                )
                GROUP BY starts_at ORDER BY starts_at
                """,
                RECENT_DAYS,
            ),
            farms=self._rows(
                f"""
                FROM (
                    SELECT farm, sum(mean_kw * epoch(ends_at - starts_at)) / 3.6e6 AS wind_mwh,
                        string_agg(DISTINCT method, ', ' ORDER BY method) AS methods
                    FROM forecasts WHERE delivery_day = $delivery_day GROUP BY farm
                ) FULL JOIN (
                    SELECT farm, arg_max(mu, day) AS mu FROM calibrations WHERE {_DAYS} GROUP BY 1
                ) USING (farm) FULL JOIN (
                    SELECT farm, sum(lost_mwh) AS curtailed_mwh FROM (
                        FROM curtailed_energy WHERE evidence <> 'detected'
                        UNION ALL BY NAME  -- a measured day with none counts as zero
                        SELECT farm, day, 0 AS lost_mwh
                        FROM (SELECT DISTINCT farm, day FROM production WHERE produced_kw NOT NULL)
                        ANTI JOIN (FROM curtailed_energy WHERE evidence <> 'detected')
                        USING (farm, day)
                    ) WHERE {_DAYS} GROUP BY farm
                ) USING (farm)
                WHERE {_FARM} ORDER BY farm
                """,
                ACCOUNT_DAYS,
            ),
            mu=self._rows(
                f"SELECT farm, day, mu FROM calibrations WHERE {_DAYS} AND {_FARM} ORDER BY ALL",
                MU_DAYS,
            ),
            scores=self._rows(
                f"""
                SELECT method, count(DISTINCT delivery_day) AS days,
                    avg(abs(of_median_pct)) AS nmae_pct, sqrt(avg(of_mean_pct ** 2)) AS nrmse_pct,
                    avg(of_mean_pct) AS nmbe_pct, 100 * avg(in_band::INTEGER) AS coverage_pct
                FROM forecast_errors WHERE {delivered} AND {_FARM}
                GROUP BY method ORDER BY method <> 'issued', nmae_pct, method
                """,
                ACCOUNT_DAYS,
            ),
            money=self._rows(
                f"""
                SELECT delivery_day, sum(purchase_regret_eur) AS regret_eur,
                    sum(plain_regret_eur) AS plain_regret_eur
                FROM settlements
                WHERE {delivered} AND purchase_regret_eur + plain_regret_eur IS NOT NULL
                GROUP BY ALL ORDER BY delivery_day
                """,
                ACCOUNT_DAYS,
            ),
            events=self._rows(
                f"""
                WITH events AS (
                    FROM curtailment_events WHERE {_FARM} AND ends_at > $start AND starts_at < $end
                )
                SELECT e.*, sum(c.produced_mwh) AS produced_mwh, (
                    SELECT string_agg(DISTINCT reason, '; ' ORDER BY reason) FROM orders AS o
                    WHERE e.evidence = 'order' AND o.farm = e.farm AND o.starts_at < e.ends_at
                        AND coalesce(o.ends_at > e.starts_at, true) AND o.cause = 'grid'
                ) AS reasons
                FROM events AS e LEFT JOIN (
                    FROM curtailed_energy WHERE starts_at >= (SELECT min(starts_at) FROM events)
                ) AS c ON c.farm = e.farm AND c.evidence = e.evidence
                    AND c.starts_at < e.ends_at AND c.ends_at > e.starts_at
                GROUP BY e.farm, e.starts_at, e.ends_at, e.evidence, e.lost_mwh, e.lost_p05_mwh,
                    e.lost_p95_mwh, e.trials, e.unknown_intervals, e.deducted_mwh
                ORDER BY e.starts_at, e.farm
                """,
                ACCOUNT_DAYS,
            ),
        )

    def assets(self, points_per_state: int) -> Assets:
        """Read each turbine's losses and health and, unless no points are wanted, its curve."""
        return Assets(
            turbines=self._rows(
                f"""
                FROM (
                    SELECT farm, turbine, count(*) AS days,
                        weighted_avg(time_availability_pct, coalesce(known_hours, 24))
                            AS availability_pct,
                        avg(usable_pct) AS usable_pct
                    FROM store.data_quality WHERE turbine IS NOT NULL AND {_TURBINE} AND {_DAYS}
                    GROUP BY ALL
                ) LEFT JOIN (
                    SELECT farm, turbine, vs_neighbours_pct, lasting_drop, vs_cp_baseline_pct,
                        cp_hours, cp_drift
                    FROM turbine_health WHERE {_LAST_NIGHT}
                ) USING (farm, turbine) LEFT JOIN (
                    SELECT farm, turbine, offset_deg FROM yaw_offsets WHERE {_LAST_NIGHT}
                ) USING (farm, turbine)
                ORDER BY farm, turbine
                """,
                TURBINE_DAYS,
            ),
            losses=self._rows(
                f"""
                SELECT farm, turbine, cause, {_LOST} {_LOSSES}
                GROUP BY ALL ORDER BY lost_mwh DESC NULLS LAST, cause
                """,
                TURBINE_DAYS,
            ),
            points=self._rows(
                f"""
                SELECT farm, turbine, state, {_SAMPLE}
                FROM ({_LABELLED}) WHERE wind_speed_ms + power_kw IS NOT NULL AND $wanted
                GROUP BY ALL
                """,
                TURBINE_DAYS,
                n=max(points_per_state, 1),
                wanted=points_per_state > 0,
            ),
            gp_curves=self._rows(
                f"FROM gp_curves WHERE {_TURBINE} AND {_LAST_NIGHT} AND $wanted ORDER BY ALL",
                TURBINE_DAYS,
                wanted=points_per_state > 0,
            ),
        )

    def bands(self, points_per_state: int) -> Bands:
        """Read each farm's band and points, unless no points are wanted."""
        return Bands(
            curves=self._rows(
                f"FROM power_bands WHERE turbine IS NULL AND {_FARM} AND {_LAST_NIGHT} AND $wanted",
                TURBINE_DAYS,
                wanted=points_per_state > 0,
            ),
            points=self._rows(
                f"""
                SELECT farm, wind_source, state, {_SAMPLE}
                FROM farm_points WHERE {_FARM} AND {_DAYS} AND $wanted
                GROUP BY farm, wind_source, state
                -- One axis cannot show two winds, so the latest source is kept.
                QUALIFY wind_source = arg_max(wind_source, max(starts_at)) OVER (PARTITION BY farm)
                """,
                TURBINE_DAYS,
                n=max(points_per_state, 1),
                wanted=points_per_state > 0,
            ),
        )

    def history(self) -> TurbineDays:
        """Read the chosen turbine's intervals, and each day's losses with what is on record."""
        return TurbineDays(
            intervals=self._rows(f"{_LABELLED} ORDER BY starts_at", TURBINE_DAYS),
            cp_fit=self._rows(
                f"""
                SELECT parameters::VARCHAR AS parameters, holdout_rmse_kw, note
                FROM power_models WHERE model = 'cp' AND {_TURBINE} AND {_LAST_NIGHT}
                """,
                TURBINE_DAYS,
            ),
            cp_points=self._rows(
                f"""
                SELECT tip_speed_ratio, pitch_deg, measured_cp FROM expected_power
                WHERE {_TURBINE} AND {_DAYS} AND state IN ('normal', 'outlier') AND power_kw > 0
                    AND tip_speed_ratio + pitch_deg + measured_cp IS NOT NULL
                ORDER BY starts_at
                """,
                TURBINE_DAYS,
            ),
            losses=self._rows(
                f"""
                WITH states AS (
                    SELECT day, starts_at, ends_at, CASE
                        WHEN state = 'iced' THEN 'icing'
                        WHEN state = 'stopped' AND evidence = 'status' THEN 'status_stop'
                        WHEN state = 'stopped' AND evidence = 'detected' THEN 'unexplained_stop'
                        WHEN evidence = 'own_limit' THEN NULL  -- its order tells the cause
                        ELSE evidence END AS cause
                    FROM operating_states
                    WHERE {_TURBINE} AND {_DAYS} AND state IN ('curtailed', 'stopped', 'iced')
                ), records AS (
                    SELECT cause, is_own, starts_at AS since, ends_at AS until, reason FROM (
                        SELECT * REPLACE (if(cause = 'grid', 'order', cause) AS cause),
                            cause <> 'grid' AS is_own
                        FROM orders
                        UNION ALL BY NAME SELECT *, 'outage' AS cause FROM outages
                    ) WHERE farm = $farm AND coalesce(turbine = $turbine, true)
                        AND coalesce(ends_at > $start, true)
                )
                FROM (SELECT day, cause, {_LOST} {_LOSSES} GROUP BY ALL) LEFT JOIN (
                    SELECT day, coalesce(s.cause, r.cause) AS cause, min(starts_at) AS starts_at,
                        max(ends_at) AS ends_at,
                        string_agg(DISTINCT reason, '; ' ORDER BY reason) AS reasons
                    FROM states AS s LEFT JOIN records AS r ON coalesce(r.cause = s.cause, is_own)
                        AND since < ends_at AND coalesce(until > starts_at, true)
                    GROUP BY ALL
                ) USING (day, cause)
                ORDER BY day DESC, starts_at DESC, cause
                """,
                TURBINE_DAYS,
            ),
        )
