"""Gathers weather, which comes one quantity and height at a time, into canonical rows."""

from dataclasses import dataclass

import polars as pl

from windcore.core.errors import InputError
from windcore.sources.reading import ColumnUse, Note

# Each unit's factor and offset to the canonical one.
_SPEED = {
    **dict.fromkeys(("m/s", "ms", "ms-1", "meter/second"), (1.0, 0.0)),
    **dict.fromkeys(("km/h", "kmh", "kmh-1"), (1 / 3.6, 0.0)),
    **dict.fromkeys(("mp/h", "mph"), (0.44704, 0.0)),
    **dict.fromkeys(("kn", "kt", "knot", "knots"), (1852 / 3600, 0.0)),
}
_UNITS = {
    "wind_speed_ms": _SPEED,
    "u_ms": _SPEED,
    "v_ms": _SPEED,
    "wind_direction_deg": dict.fromkeys(("°", "deg", "degrees"), (1.0, 0.0)),
    "temperature_c": {
        **dict.fromkeys(("°c", "c", "degc", "celsius", "degree_celsius"), (1.0, 0.0)),
        **dict.fromkeys(("k", "kelvin"), (1.0, -273.15)),
        **dict.fromkeys(("°f", "degf"), (5 / 9, -160 / 9)),
    },
    "pressure_pa": {"pa": (1.0, 0.0), "hpa": (100.0, 0.0), "mbar": (100.0, 0.0)},
    "irradiance_w_m2": dict.fromkeys(("w/m²", "w/m2"), (1.0, 0.0)),
}
_POSSIBLE = {
    "wind_speed_ms": (0, 120),
    "u_ms": (-120, 120),
    "v_ms": (-120, 120),
    "wind_direction_deg": (0, 360),
    "temperature_c": (-90, 65),
    "pressure_pa": (40_000, 115_000),
    "irradiance_w_m2": (-20, 1600),
}
_KEYS = ("model", "issued_at", "time", "height_m")
# Surface pressure has no height of its own, so it shares the row of the screen temperature.
SURFACE_M = 2.0


@dataclass(frozen=True)
class Variable:
    """One quantity of a file. Its rows have `time`, `height_m`, `line` and `value`.

    They may also have `model` and `issued_at`.
    """

    header: str
    column: str
    unit: str
    rows: pl.DataFrame

    @property
    def use(self) -> ColumnUse:
        return ColumnUse(self.column, self.header, self.unit)


def gather(variables: list[Variable]) -> tuple[pl.DataFrame, list[Note]]:
    """Return a row for each instant and height that has a value, in canonical units."""
    notes: list[Note] = []
    long = pl.concat([_converted(variable, notes) for variable in variables], how="diagonal")
    keys = [key for key in _KEYS if key in long.columns]
    columns = dict.fromkeys(variable.column for variable in variables)
    rows = (
        long.filter(pl.any_horizontal(pl.col(*columns).is_not_null()))
        .group_by(keys)
        .agg(pl.col("line").min().cast(pl.Int64), pl.col(*columns).drop_nulls().first())
    )
    return rows.sort(keys), notes


def _converted(variable: Variable, notes: list[Note]) -> pl.DataFrame:
    column, known = variable.column, _UNITS[variable.column]
    unit = variable.unit.lower().translate(str.maketrans("", "", " *^"))
    if unit not in known:
        raise InputError(
            f"the unit of {variable.header}, {variable.unit!r}, is not one of {', '.join(known)}. "
            f'Give it in its [[source]], as in units = {{ {column} = "{next(iter(known))}" }}.'
        )
    factor, offset = known[unit]
    values = variable.rows["value"].cast(pl.Float64).fill_nan(None) * factor + offset
    possible = values.is_between(*_POSSIBLE[column])
    if impossible := int((~possible).sum()):
        if impossible > values.count() / 2:
            raise InputError(
                f"most values of {variable.header} are impossible in {variable.unit}. Give the "
                f"true unit in its [[source]], with units = {{ {column} = ... }}."
            )
        message = f"{impossible:,} impossible values of {variable.header} became NULL."
        notes.append(Note("impossible", message, column, impossible))
    return variable.rows.drop("value").with_columns(pl.when(possible).then(values).alias(column))
