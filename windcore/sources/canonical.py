"""Turns rows with canonical columns into the stored tables: intervals, and when each was known."""

from datetime import UTC, datetime, time, timedelta

import numpy as np
import polars as pl

from windcore.errors import InputError
from windcore.kinds import KINDS
from windcore.market.calendar import Calendar
from windcore.settings.model import Source
from windcore.sources.intervals import interval_lengths_s
from windcore.timeline import seconds

_ALWAYS = datetime(1900, 1, 1, tzinfo=UTC)
_DAY_AHEAD_PUBLISHED = time(13)


def to_tables(rows: pl.DataFrame, source: Source, calendar: Calendar) -> dict[str, pl.DataFrame]:
    """Take typed rows with canonical columns in canonical units, times in UTC, and `line`."""
    shape = KINDS[source.kind].shape
    if shape == "instant":
        return {"weather": _weather(rows, source)}
    if shape == "span":
        return {source.kind: _available(rows, pl.col("starts_at"))}
    rows = _with_intervals(rows, source)
    if source.kind == "prices":
        return _prices(rows, calendar)
    if source.kind in ("demand_forecast", "generation"):
        return {source.kind: _available(rows, _day_before(calendar, calendar.data_cutoff))}
    return {source.kind: _available(rows, pl.col("ends_at"))}


def _available(rows: pl.DataFrame, default: pl.Expr) -> pl.DataFrame:
    if "available_at" in rows.columns:
        default = pl.coalesce("available_at", default)
    return rows.with_columns(available_at=default)


def _day_before(calendar: Calendar, local_time: time) -> pl.Expr:
    day = pl.col("starts_at").dt.convert_time_zone(calendar.timezone).dt.date()
    local = day.dt.offset_by("-1d").dt.combine(local_time)

    def in_utc(naive: pl.Expr) -> pl.Expr:
        zoned = naive.dt.replace_time_zone(
            calendar.timezone, ambiguous="earliest", non_existent="null"
        )
        return zoned.dt.convert_time_zone("UTC")

    return pl.coalesce(in_utc(local), in_utc(local - timedelta(hours=1)))


def _with_intervals(rows: pl.DataFrame, source: Source) -> pl.DataFrame:
    at_end = source.stamp == "end"
    if source.step_minutes:
        lengths_s = np.full(rows.height, round(60 * source.step_minutes))
    else:
        stamps_s, position = np.unique(seconds(rows["time"]), return_inverse=True)
        by_stamp_s = interval_lengths_s(stamps_s, stamped_at_end=at_end)
        if by_stamp_s is None and rows.height:
            raise InputError(
                "its stamps show no step of an hour or less, so the length of its intervals is "
                "not known. Set step_minutes in its [[source]]."
            )
        lengths_s = stamps_s if by_stamp_s is None else by_stamp_s[position]
    length = pl.Series(lengths_s * 1_000_000, dtype=pl.Int64).cast(pl.Duration("us"))
    starts_at = rows["time"] - length if at_end else rows["time"]
    return rows.drop("time").with_columns(starts_at=starts_at, ends_at=starts_at + length)


def _prices(rows: pl.DataFrame, calendar: Calendar) -> dict[str, pl.DataFrame]:
    tables = {}
    if "day_ahead_eur_mwh" in rows.columns:
        day_ahead = rows.drop("shortfall_eur_mwh", "surplus_eur_mwh", strict=False)
        published = _day_before(calendar, _DAY_AHEAD_PUBLISHED)
        tables["day_ahead_prices"] = _available(day_ahead, published)
    if {"shortfall_eur_mwh", "surplus_eur_mwh"} & set(rows.columns):
        imbalance = rows.drop("day_ahead_eur_mwh", strict=False)
        tables["imbalance_prices"] = _available(imbalance, pl.col("ends_at"))
    if not tables:
        raise InputError("it has no price. Name one with columns = { day_ahead_eur_mwh = ... }.")
    return tables


def _weather(rows: pl.DataFrame, source: Source) -> pl.DataFrame:
    if {"u_ms", "v_ms"} <= set(rows.columns):
        east, north = pl.col("u_ms"), pl.col("v_ms")
        rows = rows.with_columns(
            wind_speed_ms=(east**2 + north**2).sqrt(),
            wind_direction_deg=(pl.arctan2(east, north).degrees() + 180) % 360,
        )
    if "wind_speed_ms" not in rows.columns:
        raise InputError("it has no wind. Give it wind_speed_ms, or both u_ms and v_ms.")
    model = pl.col("model") if "model" in rows.columns else pl.lit(None, pl.String)
    rows = rows.with_columns(
        model=model.fill_null(source.model or ""), starts_at="time", ends_at="time"
    ).drop("time", "u_ms", "v_ms", strict=False)
    has_runs = "issued_at" in rows.columns and rows["issued_at"].null_count() < rows.height
    if source.reanalysis:
        if has_runs:
            raise InputError(
                "it has issued_at, so it is a forecast. Remove reanalysis from its [[source]]."
            )
        return _available(rows.drop("issued_at", strict=False), pl.lit(_ALWAYS))
    if rows.height and (not has_runs or rows["issued_at"].has_nulls()):
        raise InputError(
            "it does not say when each forecast was issued. Give every row an issued_at or, if "
            "this is reanalysis, set reanalysis = true in its [[source]]."
        )
    return _available(rows, pl.col("issued_at") + timedelta(hours=source.delay_hours))
