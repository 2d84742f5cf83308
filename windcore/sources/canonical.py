"""Turns rows with canonical columns into the stored tables: intervals, and when each was known."""

from datetime import UTC, datetime, time, timedelta

import numpy as np
import polars as pl

from windcore.core.arrays import Ints
from windcore.core.calendar import Calendar
from windcore.core.errors import InputError
from windcore.core.kinds import CONTRACTS, KINDS, POWER_FORECAST
from windcore.core.timeline import instants, seconds
from windcore.settings.model import Source
from windcore.sources.intervals import interval_lengths_s, without_jitter_s
from windcore.sources.reading import Note
from windcore.sources.vendors import vendor_rows

_ALWAYS = datetime(1900, 1, 1, tzinfo=UTC)
_DAY_AHEAD_PUBLISHED = time(13)


def to_tables(rows: pl.DataFrame, source: Source, calendar: Calendar) -> dict[str, pl.DataFrame]:
    """Take typed rows with canonical columns in canonical units, times in UTC, and `line`."""
    shape = KINDS[source.kind].shape
    if shape == "instant":
        return {"weather": _weather(rows, source)}
    if shape == "span" and source.kind != CONTRACTS:
        return {source.kind: _available(rows, pl.col("starts_at"))}
    if "time" in rows.columns:
        rows = with_intervals(rows, source, source.stamp == "end", [])
    if source.kind == POWER_FORECAST:
        delay = timedelta(hours=source.stated_delay_hours or 0)
        return {source.kind: _available(vendor_rows(rows, source), pl.col("issued_at") + delay)}
    if source.kind == "prices":
        return _prices(rows, calendar)
    if source.kind in ("demand_forecast", "generation", CONTRACTS):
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


def with_intervals(
    rows: pl.DataFrame, source: Source, stamped_at_end: bool, notes: list[Note]
) -> pl.DataFrame:
    """Replace `time` with `starts_at` and `ends_at`. A column `length_s` may state the lengths."""
    stated = rows.get_column("length_s", default=pl.Series([None], dtype=pl.Int64))
    rows = rows.drop("length_s", strict=False)
    # A range across a clock change reads an hour too long or too short.
    stated = stated.set((~stated.is_between(1, 3600)).fill_null(False), None)
    if not stated.count():
        rows = _without_jitter(rows, notes)
    if source.step_minutes:
        lengths_s = np.full(rows.height, round(60 * source.step_minutes))
    elif stated.count():
        lengths_s, stamped_at_end = stated.forward_fill().backward_fill().to_numpy(), False
    else:
        rows = _without_padding(rows, notes)
        lengths_s = _inferred_lengths_s(rows, stamped_at_end)
    length = pl.Series(lengths_s * 1_000_000, dtype=pl.Int64).cast(pl.Duration("us"))
    starts_at = rows["time"] - length if stamped_at_end else rows["time"]
    return rows.drop("time").with_columns(starts_at=starts_at, ends_at=starts_at + length)


def _without_jitter(rows: pl.DataFrame, notes: list[Note]) -> pl.DataFrame:
    times_s = seconds(rows["time"])
    if not (times_s % 300).any():
        return rows
    moved_s = times_s.copy()
    for own in _rows_by_series(rows):
        moved_s[own] = without_jitter_s(times_s[own])
    if count := int((moved_s != times_s).sum()):
        notes.append(Note("remark", f"{count:,} stamps drifted, and were put back on their step."))
    return rows.with_columns(time=instants(moved_s))


def _rows_by_series(rows: pl.DataFrame) -> list[Ints]:
    """Part the turbines, or the vendors and their runs, since each may have its own step."""
    keys: list[str] = [name for name in ("turbine", "model") if name in rows.columns]
    # With a fixed lead time, each row is a run, and shows no step.
    if "issued_at" in rows.columns and rows.height >= 2 * rows["issued_at"].n_unique():
        keys.append("issued_at")
    if not keys:
        return [np.arange(rows.height)]
    groups = rows.select(keys).with_row_index().group_by(keys).agg("index")["index"]
    return [members.to_numpy() for members in groups]


def _without_padding(rows: pl.DataFrame, notes: list[Note]) -> pl.DataFrame:
    """Drop blank rows that only pad a coarser series, such as half-hours on a 15-minute grid."""
    measured = pl.selectors.float() - pl.selectors.by_name("height_m", require_all=False)
    filled = rows.select(pl.any_horizontal(measured.is_not_null())).to_series()
    if not 24 <= filled.sum() <= rows.height / 2 + 1:
        return rows
    steps_s = np.diff(np.unique(seconds(rows["time"].filter(filled))))
    if not len(steps_s) or steps_s.min() <= np.median(np.diff(np.unique(seconds(rows["time"])))):
        return rows
    blank = rows.height - int(filled.sum())
    message = f"Values come every {steps_s.min() / 60:g} min, so {blank:,} blank rows were dropped."
    notes.append(Note("doubt", message, count=blank))
    return rows.filter(filled)


def _distinct(times_s: Ints) -> tuple[Ints, Ints]:
    """np.unique with its inverse, but quick for stamps that are nearly in order."""
    order = np.argsort(times_s, kind="stable")
    is_new = np.diff(times_s[order], prepend=times_s.min(initial=0) - 1) > 0
    inverse = np.empty_like(order)
    inverse[order] = np.cumsum(is_new) - 1
    return times_s[order[is_new]], inverse


def _inferred_lengths_s(rows: pl.DataFrame, stamped_at_end: bool) -> Ints:
    times_s = seconds(rows["time"])
    lengths_s = np.zeros(rows.height, dtype=np.int64)
    for own in _rows_by_series(rows):
        stamps_s, stamp = _distinct(times_s[own])
        if (by_stamp_s := interval_lengths_s(stamps_s, stamped_at_end=stamped_at_end)) is not None:
            lengths_s[own] = by_stamp_s[stamp]
    if rows.height and not lengths_s.any():
        raise InputError(
            "its stamps show no step of an hour or less, so the length of its intervals is not "
            "known. Set step_minutes in its [[source]]."
        )
    if not lengths_s.all():  # a turbine with a lone row is taken to be like the others
        lengths_s[lengths_s == 0] = lengths_s[lengths_s > 0].min()
    return lengths_s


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
    if source.issued_at and "issued_at" not in rows.columns:
        rows = rows.with_columns(issued_at=pl.lit(source.issued_at.astimezone(UTC)))
    if "lead_hours" in rows.columns and not {"issued_at", "time"} <= set(rows.columns):
        issued_at = pl.col("issued_at" if "issued_at" in rows.columns else "time")
        lead = pl.duration(seconds=(3600 * pl.col("lead_hours")).round(), time_unit="us")
        rows = rows.with_columns(issued_at=issued_at, time=issued_at + lead)
    if "time" not in rows.columns:
        raise InputError('it has no valid time. Name it with columns = { time = "..." }.')
    if {"u_ms", "v_ms"} <= set(rows.columns):
        # Components come first: unlike a direction, they cannot be meant the other way round.
        east, north = pl.col("u_ms"), pl.col("v_ms")
        from_components = {
            "wind_speed_ms": (east**2 + north**2).sqrt(),
            "wind_direction_deg": (pl.arctan2(east, north).degrees() + 180) % 360,
        }
        rows = rows.with_columns(
            (value.fill_null(pl.col(name)) if name in rows.columns else value).alias(name)
            for name, value in from_components.items()
        )
    if "wind_speed_ms" not in rows.columns:
        raise InputError("it has no wind. Give it wind_speed_ms, or both u_ms and v_ms.")
    model = pl.col("model") if "model" in rows.columns else pl.lit(None, pl.String)
    rows = rows.with_columns(
        model=model.fill_null(source.model or ""), starts_at="time", ends_at="time"
    ).drop("time", "u_ms", "v_ms", "lead_hours", strict=False)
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
