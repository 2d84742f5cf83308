"""Farms' measurements and weather around newly loaded rows, for checking their clocks."""

from collections.abc import Iterator, Mapping
from datetime import datetime, timedelta

import polars as pl

from windcore.store.batches import Span, in_batches
from windcore.store.connection import Connection, frame

_SHORTEST = timedelta(days=30)
_LONGEST = timedelta(days=365)
_MEASURED = {"scada": "wind_speed_ms", "mast": "wind_speed_ms", "meter": "power_kw"}
MEASURED_TABLES = tuple(_MEASURED)


def measured_and_weather(
    db: Connection, table: str, spans: Mapping[str, Span]
) -> Iterator[tuple[str, pl.DataFrame, pl.DataFrame]]:
    """Yield each farm's hourly measurements and its weather's wind, as `time_s` and `value`.

    They cover its span as far as both go: at least a month back, and at most a year.
    """
    newest = _newest(db, table, spans), _newest(db, "weather", spans)
    windows = {}
    for farm, (first, last) in spans.items():
        if all(farm in of_table for of_table in newest):
            end = min(last, *(of_table[farm] for of_table in newest))
            windows[farm] = max(min(first, end - _SHORTEST), end - _LONGEST), end
    for batch in in_batches(windows):
        measured = frame(
            db,
            f"""
            SELECT farm, avg((epoch(starts_at) + epoch(ends_at)) / 2)::BIGINT AS time_s,
                avg({_MEASURED[table]}) AS value
            FROM {batch.rows(table)} WHERE superseded_at IS NULL AND {_MEASURED[table]} IS NOT NULL
            GROUP BY farm, floor(epoch(starts_at) / 3600) ORDER BY time_s
            """,
            batch.parameters,
        )
        weather = frame(
            db,
            f"""
            WITH known AS (
                FROM {batch.rows("weather")}
                WHERE superseded_at IS NULL AND wind_speed_ms IS NOT NULL
                    AND model NOT LIKE '%@%'  -- not at a point
            ),
            fullest AS (
                SELECT DISTINCT ON (farm) farm, model, height_m FROM known
                GROUP BY farm, model, height_m
                ORDER BY count(DISTINCT starts_at) DESC, abs(height_m - 100), model, height_m
            )
            SELECT farm, epoch(starts_at)::BIGINT AS time_s,
                arg_max(wind_speed_ms, available_at) AS value
            FROM known JOIN fullest USING (farm, model, height_m)
            GROUP BY farm, starts_at ORDER BY time_s
            """,
            batch.parameters,
        )
        for farm in batch.spans:
            yield farm, measured.filter(farm=farm), weather.filter(farm=farm)


def _newest(db: Connection, table: str, spans: Mapping[str, Span]) -> dict[str, datetime]:
    """Return each farm's last start. History is read only for those that have no recent row."""
    if not spans:
        return {}
    query = f"SELECT farm, max(starts_at) FROM store.{table} WHERE farm IN ? AND {{}} GROUP BY farm"
    since = min(last for _, last in spans.values()) - _SHORTEST
    newest = dict(db.execute(query.format("starts_at >= ?"), [list(spans), since]).fetchall())
    if behind := [farm for farm in spans if farm not in newest]:
        newest.update(db.execute(query.format("true"), [behind]).fetchall())
    return newest
