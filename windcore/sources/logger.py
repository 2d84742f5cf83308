"""Reads a logger's record of wind and power, taken about once a second or faster."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl

from windcore.core.calendar import Calendar
from windcore.core.errors import InputError
from windcore.core.kinds import LOGGER, READABLE_KINDS
from windcore.settings.model import Source
from windcore.sources.read import read_source
from windcore.sources.summary import describe_note, describe_rejected
from windcore.sources.table.stamps import PLAIN_SECONDS

_MAX_CONFLICTING_SHARE = 0.1


@dataclass(frozen=True)
class LoggerRecord:
    # Each row's stamp, in the file's order.
    stamps: pl.Series
    # One row for each instant, in order of time, with `time_s` since the first.
    samples: pl.DataFrame
    doubts: list[str]
    # The file's times are plain seconds, which `time` holds as if since 1970.
    is_undated: bool


def read_record(path: Path, source: Source, max_gap_s: float) -> LoggerRecord:
    """Read a file as the source's settings describe it, whatever kind they name."""
    kind = READABLE_KINDS[LOGGER]
    if unused := sorted({*source.columns, *source.units} - {*kind.required, *kind.optional}):
        raise InputError(f"{unused[0]} is not a column that a simulation reads. Remove it.")
    reading = read_source(path, source.model_copy(update={"kind": LOGGER}), Calendar("UTC"))
    rows = reading.tables[LOGGER]
    doubts = [*map(describe_note, reading.notes), *describe_rejected(reading)]
    if source.timezone is None and reading.layout.timezone == "UTC":
        doubts.append("Its stamps carry no offset, and are read as UTC. If not, give --timezone.")
    if is_undated := any(column.unit == PLAIN_SECONDS for column in reading.layout.columns):
        doubts.append("Its times are plain numbers, and are read as seconds.")
    if not rows["time"].is_sorted():
        doubts.append("Its rows are not in order of time. They were sorted for the simulation.")
    samples = _distinct(path, rows, doubts)
    since = pl.col("time") - pl.col("time").first()
    samples = samples.with_columns(time_s=since.dt.total_microseconds() / 1e6)
    doubts += _gaps(path, samples, max_gap_s)
    return LoggerRecord(rows["time"], samples, doubts, is_undated)


def _distinct(path: Path, rows: pl.DataFrame, doubts: list[str]) -> pl.DataFrame:
    samples = rows.unique("time", keep="first", maintain_order=True).sort("time")
    if repeats := rows.height - samples.height:
        conflicts = rows.drop("line").n_unique() - samples.height
        line = rows.filter(~pl.col("time").is_first_distinct())["line"][0]
        said = (
            f"{repeats:,} row(s) repeat a stamp, from line {line}; {conflicts:,} with other values."
        )
        if conflicts > max(1, _MAX_CONFLICTING_SHARE * rows.height):
            raise InputError(
                f"{path}: {said} Export the stamps with their seconds and fractions, and one "
                "turbine to a file."
            )
        doubts.append(f"{said} The first row of each stamp was used.")
    return samples


def _gaps(path: Path, samples: pl.DataFrame, max_gap_s: float) -> list[str]:
    known = samples.drop_nulls(["wind_speed_ms", "wind_direction_deg"])
    if known.is_empty():
        raise InputError(
            f"{path}: no row has a time, a wind speed and a direction. Export it again."
        )
    doubts = []
    if unknown := samples.height - known.height:
        line = samples.join(known, on="time", how="anti")["line"].min()
        doubts.append(
            f"{unknown:,} row(s) lack the wind's speed or direction, from line {line!s}. "
            "Their results are empty."
        )
    if known.height < 2:
        return doubts
    steps_s = np.diff(known["time_s"].to_numpy())
    usual_s = np.quantile(steps_s, 0.5, method="lower")
    if usual_s > max_gap_s:
        raise InputError(
            f"{path}: its wind is given every {usual_s:g} s, and the dynamic model needs it about "
            "once a second. Give a faster record, or raise --max-gap to interpolate this one."
        )
    if usual_s > 2:
        doubts.append(f"Its wind is given only every {usual_s:g} s, so the gusts are missing.")
    long = steps_s > max_gap_s
    for gaps, treatment in (
        (~long & (steps_s > 1.75 * usual_s), "The wind was interpolated"),
        (long, "The turbine starts again from rest"),
    ):
        if gaps.any():
            doubts.append(
                f"{gaps.sum():,} gap(s) of up to {steps_s[gaps].max():g} s, the first after line "
                f"{known['line'][int(gaps.argmax())]}. {treatment} there."
            )
    return doubts
