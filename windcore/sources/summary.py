"""Describes what was read from a file: its canonical rows, steps, gaps and duplicates."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import polars as pl

from windcore.core.kinds import DEALS, KINDS, TABLE_KEYS
from windcore.sources.reading import Note, Reading

_STEPS_SHOWN = 4
_NAMES_SHOWN = 12


def turbines_in(reading: Reading) -> list[str]:
    named = (rows["turbine"] for rows in reading.tables.values() if "turbine" in rows.columns)
    return sorted({name for names in named for name in names.drop_nulls().unique()})


def describe_note(note: Note) -> str:
    """Return a note's message, with its column and count if the message leaves them out."""
    extras = []
    if note.column and note.column not in note.message:
        extras.append(note.column)
    if note.count and str(note.count) not in note.message.replace(",", ""):
        extras.append(f"{note.count:,} row(s)")
    return f"{note.message} ({', '.join(extras)})" if extras else note.message


def describe_rejected(reading: Reading) -> list[str]:
    """Return a sentence on the rejected rows, or none if there are none."""
    return [
        f"{reading.rejected.height:,} row(s) rejected, the first on line {line}: "
        f"{reason.rstrip('.')}."
        for line, reason in reading.rejected.select("line", "reason").head(1).rows()
    ]


def canonical_rows(reading: Reading, kind: str, timezone: str) -> pl.DataFrame:
    """Return the rows under their canonical columns, in order of time, duplicates included.

    A status log gives outages and orders together, told apart by a column `kind`.
    """
    tables, names = list(reading.tables.values()), list(KINDS[kind].columns)
    if not tables:
        return pl.DataFrame(schema=list(KINDS[kind].required))
    rows = tables[0]
    if kind == "status":
        labelled = [part.with_columns(kind=pl.lit(name)) for name, part in reading.tables.items()]
        rows = pl.concat(labelled, how="diagonal_relaxed")
        names = ["kind", "starts_at", "ends_at", "turbine", "limit_kw", "available_kw", "reason"]
    elif kind == "trades":
        rows = pl.concat(tables, how="diagonal")
    elif len(tables) > 1:  # prices
        keys = ["starts_at", "ends_at", "line"]
        rows = rows.join(tables[1], on=keys, how="full", coalesce=True)
    elif "issued_at" in names:
        names = list(dict.fromkeys(["issued_at", *names]))
        if "model" in rows.columns and (rows["model"] == "").all():
            names.remove("model")
    if not any(use.name == "available_at" for use in reading.layout.columns):
        rows = rows.drop("available_at")
    order = ("issued_at", "starts_at", "turbine", "height_m", "line")
    rows = rows.sort([name for name in order if name in rows.columns], maintain_order=True)
    rows = rows.with_columns(time="starts_at")
    rows = rows.select(name for name in names if name in rows.columns)
    return rows.with_columns(pl.selectors.datetime().dt.convert_time_zone(timezone))


def table_facts(table: str, rows: pl.DataFrame, timezone: str) -> Iterator[tuple[str, str]]:
    """Yield labelled facts about the rows that one stored table would get."""
    if rows.is_empty():
        return
    zone = ZoneInfo(timezone)
    first, last = rows.select(
        pl.min("starts_at"), last=pl.max_horizontal("starts_at", "ends_at").max()
    ).row(0)
    yield "Span", f"{_instant(first, zone)} to {_instant(last, zone)}"
    keys = [name for name in TABLE_KEYS[table] if name in rows.columns]
    if table not in ("orders", "outages", *DEALS):
        intervals = _intervals(table, rows, keys)
        yield "Step", _steps(intervals)
        yield "Gaps", _gaps(intervals, zone)
    for name, label in (("turbine", "Turbines"), ("height_m", "Heights"), ("model", "Models")):
        if name in keys and (found := [v for v in rows[name].unique().sort() if v]):
            shown = [f"{v:g} m" if name == "height_m" else v for v in found[:_NAMES_SHOWN]]
            more = " ..." if len(found) > _NAMES_SHOWN else ""
            yield label, f"{len(found):,}: {', '.join(shown)}{more}"
    if "issued_at" in keys:
        yield "Runs", f"{rows['issued_at'].n_unique():,}"
    yield "Duplicates", _duplicates(rows, ["starts_at", "available_at", *keys])


def _intervals(table: str, rows: pl.DataFrame, keys: list[str]) -> pl.DataFrame:
    """Return each distinct interval with its `step`, and the `gap` to the next of its series."""
    series = [pl.col(name) for name in keys] or [pl.lit(0)]
    ordered = rows.unique([*keys, "starts_at"]).sort("starts_at")
    to_next = pl.col("starts_at").shift(-1).over(series) - pl.col("starts_at")
    ordered = ordered.with_columns(to_next=to_next, step=pl.col("ends_at") - pl.col("starts_at"))
    if table == "weather":
        # Instants have no length. A spacing is a step when it comes twice running, or is usual.
        spacing = pl.col("to_next")
        before, after = spacing.shift(1).over(series), spacing.shift(-1).over(series)
        repeats = (spacing == before) | (spacing == after)
        usual = spacing.drop_nulls().mode().min()
        step = pl.when(repeats).then(spacing).otherwise(pl.min_horizontal(spacing, usual))
        ordered = ordered.with_columns(step=step)
    return ordered.select("starts_at", "step", gap=pl.col("to_next") - pl.col("step"))


def _steps(intervals: pl.DataFrame) -> str:
    counts = intervals["step"].drop_nulls().value_counts().sort("count", "step", descending=True)
    if counts.height == 1:
        return _duration(counts["step"][0])
    shown = [f"{_duration(step)} ({n:,} rows)" for step, n in counts.head(_STEPS_SHOWN).rows()]
    return ", ".join(shown) + (" ..." if counts.height > _STEPS_SHOWN else "") or "none"


def _gaps(intervals: pl.DataFrame, zone: ZoneInfo) -> str:
    gaps = intervals.filter(pl.col("gap") > timedelta(0), pl.col("step") > timedelta(0))
    if gaps.is_empty():
        return "none"
    missing = gaps.select((pl.col("gap") / pl.col("step")).ceil().sum()).item()
    start, step, length = gaps.sort("gap", "starts_at", descending=[True, False]).row(0)
    return (
        f"{gaps.height:,}, with {missing:,.0f} rows missing; the longest is "
        f"{_duration(length)} from {_instant(start + step, zone)}"
    )


def _duplicates(rows: pl.DataFrame, keys: list[str]) -> str:
    repeated = rows.height - rows.n_unique(keys)
    if not repeated:
        return "none"
    values = rows.drop("line", "ends_at", *keys).columns
    has_value = pl.any_horizontal(False, *(pl.col(name).is_not_null() for name in values))
    filled = rows.drop("line").filter(has_value)
    conflicts = filled.n_unique() - filled.n_unique(keys) if filled.height else 0
    rule = " (the last line wins)" if conflicts else ""
    return f"{repeated - conflicts:,} exact, {conflicts:,} conflicting{rule}"


def _instant(instant: datetime, zone: ZoneInfo) -> str:
    return instant.astimezone(zone).isoformat(" ", "seconds" if instant.second else "minutes")


def _duration(length: timedelta) -> str:
    parts, rest_s = [], round(length.total_seconds())
    for unit, unit_s in (("d", 86400), ("h", 3600), ("min", 60), ("s", 1)):
        count, rest_s = divmod(rest_s, unit_s)
        if count:
            parts.append(f"{count} {unit}")
    return " ".join(parts) or "0 s"
