"""Reads a CSV or Parquet file whose columns are canonical, or are mapped to those that are."""

from pathlib import Path

import polars as pl

from windcore.errors import InputError
from windcore.kinds import KINDS, TEXT_COLUMNS, TIME_COLUMNS
from windcore.market.calendar import Calendar
from windcore.settings.model import Farm, Source
from windcore.sources.canonical import to_tables
from windcore.sources.reading import Reading
from windcore.timeline import INSTANT

_FACTORS = {
    "kw": {"W": 1e-3, "kW": 1.0, "MW": 1e3},
    "mwh": {"kWh": 1e-3, "MWh": 1.0},
    "ms": {"m/s": 1.0, "km/h": 1 / 3.6},
    "pa": {"Pa": 1.0, "hPa": 100.0},
}


def read_source(
    path: Path, source: Source, calendar: Calendar, farm: Farm | None = None
) -> Reading:
    """Read one file of a source. Raises InputError, naming the file, if that cannot be done."""
    try:
        rows = _typed(_read_table(path), source, source.timezone or calendar.timezone)
        return Reading(to_tables(rows, source, calendar), rows.height)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def guess_kind(path: Path) -> str:
    """Tell a file's kind from its headers. Raises InputError when they do not show it."""
    headers = set(_read_table(path).columns)
    fitting = [name for name, kind in KINDS.items() if set(kind.required) <= headers]
    if not fitting:
        raise InputError(f"{path}: its kind cannot be told from its headers. Name it with --kind.")
    return max(fitting, key=lambda name: len(headers & set(KINDS[name].columns)))


def _read_table(path: Path) -> pl.DataFrame:
    try:
        if path.suffix == ".parquet":
            return pl.read_parquet(path.read_bytes())
        return pl.read_csv(path.read_bytes(), infer_schema=False)
    except pl.exceptions.PolarsError as error:
        reason = str(error).splitlines()[0]
        raise InputError(f"it cannot be read ({reason}). Save it as UTF-8 CSV.") from None


def _typed(table: pl.DataFrame, source: Source, timezone: str) -> pl.DataFrame:
    kind = KINDS[source.kind]
    constants = {"turbine": source.turbine, "height_m": source.height_m}
    columns = {"line": pl.int_range(2, table.height + 2, eager=True)}
    for name in kind.columns:
        header = source.columns.get(name, name)
        if header in table.columns:
            columns[name] = _parse(name, table[header], source, timezone)
        elif constants.get(name) is not None:
            columns[name] = pl.Series([constants[name]] * table.height)
        elif name in kind.required or name in source.columns:
            raise InputError(
                f"it has no column {header!r}. Its columns are {', '.join(table.columns)}. "
                f'Name the right one with columns = {{ {name} = "..." }} in its [[source]].'
            )
    for name in {"time", "starts_at", "turbine", "height_m", "limit_kw"} & set(kind.required):
        if columns[name].has_nulls():
            line = columns[name].is_null().arg_true()[0] + 2
            raise InputError(f"line {line} has no {name}. Fill it in, or remove the line.")
    return pl.DataFrame(columns)


def _parse(name: str, cells: pl.Series, source: Source, timezone: str) -> pl.Series:
    if name in TEXT_COLUMNS:
        return cells.cast(pl.String)
    if name in TIME_COLUMNS:
        parsed, wanted = _instants(cells, timezone), f"a time in {timezone}, as 2025-03-01T12:00"
    else:
        factors, unit = _FACTORS.get(name.rpartition("_")[2], {}), source.units.get(name)
        if unit is not None and unit not in factors:
            raise InputError(f"{unit!r} is not a unit of {name}. Correct units in its [[source]].")
        parsed = cells.cast(pl.Float64, strict=False) * (factors[unit] if unit else 1.0)
        wanted = "a number"
    unread = (parsed.is_null() & cells.is_not_null()).arg_true()
    if len(unread):
        raise InputError(
            f"line {unread[0] + 2} has {cells[unread[0]]!r} in {cells.name}. Make it {wanted}."
        )
    return parsed


def _instants(cells: pl.Series, timezone: str) -> pl.Series:
    text = (
        pl.col("cell")
        .cast(pl.String)
        .str.replace("T", " ")
        .str.replace("Z", "+00:00")
        .str.replace(r" (\d\d:\d\d)($|[+-])", " ${1}:00${2}")
    )
    with_offset = text.str.to_datetime("%F %T%.f%#z", strict=False, time_zone="UTC")
    local = text.str.to_datetime("%F %T%.f", strict=False).dt.replace_time_zone(
        timezone, ambiguous="null", non_existent="null"
    )
    either = pl.coalesce(with_offset.cast(INSTANT), local.dt.convert_time_zone("UTC").cast(INSTANT))
    return cells.to_frame("cell").select(either).to_series()
