"""A farm's measurements and weather around newly loaded rows, for checking their clocks."""

from datetime import datetime, timedelta

import polars as pl

from windcore.store.connection import Connection, frame, scalar

_SHORTEST = timedelta(days=30)
_LONGEST = timedelta(days=365)
_MEASURED = {"scada": "wind_speed_ms", "mast": "wind_speed_ms", "meter": "power_kw"}
MEASURED_TABLES = tuple(_MEASURED)


def measured_and_weather(
    db: Connection, table: str, farm: str, first: datetime, last: datetime
) -> tuple[pl.DataFrame, pl.DataFrame] | None:
    """Return hourly measurements and the weather's wind, as `time_s` and `value`.

    They cover [first, last] as far as both go: at least a month back, and at most a year.
    """
    for name in (table, "weather"):
        newest = scalar(db, f"SELECT max(starts_at) FROM store.{name} WHERE farm = ?", farm)
        if newest is None:
            return None
        last = min(last, newest)
    first = max(min(first, last - _SHORTEST), last - _LONGEST)
    window = {"farm": farm, "first": first, "last": last}
    inside = "farm = $farm AND superseded_at IS NULL AND starts_at BETWEEN $first AND $last"
    measured = frame(
        db,
        f"""
        SELECT avg((epoch(starts_at) + epoch(ends_at)) / 2)::BIGINT AS time_s,
            avg({_MEASURED[table]}) AS value
        FROM store.{table} WHERE {inside} AND {_MEASURED[table]} IS NOT NULL
        GROUP BY floor(epoch(starts_at) / 3600) ORDER BY time_s
        """,
        window,
    )
    weather = frame(
        db,
        f"""
        WITH known AS (
            FROM store.weather
            WHERE {inside} AND wind_speed_ms IS NOT NULL AND model NOT LIKE '%@%'  -- not at a point
        ),
        fullest AS (
            SELECT model, height_m FROM known GROUP BY model, height_m
            ORDER BY count(DISTINCT starts_at) DESC, abs(height_m - 100), model, height_m LIMIT 1
        )
        SELECT epoch(starts_at)::BIGINT AS time_s, arg_max(wind_speed_ms, available_at) AS value
        FROM known JOIN fullest USING (model, height_m)
        GROUP BY starts_at ORDER BY time_s
        """,
        window,
    )
    return measured, weather
