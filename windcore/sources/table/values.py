"""Brings a numeric column into its canonical unit, and blanks what cannot be a measurement."""

import numpy as np
import polars as pl

from windcore.core.errors import InputError
from windcore.core.kinds import LOGGER, QUANTILE_COLUMNS
from windcore.settings.model import Source
from windcore.sources.reading import Note
from windcore.sources.table.columns import Pick
from windcore.sources.table.numbers import Numbers
from windcore.sources.table.units import FileUnit, find_set_unit, find_unit, units_of

_SENTINELS = (-9999.0, -99999.0, -9999.9, -9999.99, -32768.0)
# These can be a real price or volume.
_SENSOR_SENTINELS = (-999.0, -999.9, -999.99, -99.99, -273.2, -273.15)
LIMITS = {
    "wind_speed_ms": (0, 75),
    "u_ms": (-75, 75),
    "v_ms": (-75, 75),
    "wind_direction_deg": (-360, 720),
    "yaw_error_deg": (-360, 360),
    "pitch_deg": (-30, 130),
    "rotor_speed_rpm": (-10, 5000),
    "temperature_c": (-60, 60),
    "pressure_pa": (50_000, 110_000),
    "irradiance_w_m2": (-20, 1600),
    "height_m": (0.1, 1000),
    "lead_hours": (0, 2000),
    "limit_kw": (0, 1e9),
    "available_kw": (0, 1e9),
    "setpoint_kw": (-1e3, 1e6),
}
_ANY = (-1e12, 1e12)
_LARGEST_TURBINE_KW = 30_000
_STORM_MS = 30
# Columns whose values are never in the thousands.
SMALL = tuple(name for name, (_, high) in LIMITS.items() if high <= 720)


def _refuse(header: str, name: str, why: str) -> InputError:
    choices = ", ".join(unit.name for unit in units_of(name))
    return InputError(
        f'column {header!r} {why}. Set units = {{ {name} = "..." }} in its [[source]], '
        f"to one of {choices}."
    )


def without_sentinels(
    name: str, header: str, values: pl.Series, source: Source, notes: list[Note]
) -> pl.Series:
    stated = pl.Series(source.missing, dtype=pl.String).cast(pl.Float64, strict=False).drop_nulls()
    sentinels = [*_SENTINELS, *(() if name.endswith("mwh") else _SENSOR_SENTINELS), *stated]
    # Rounded, since loggers keep them in single precision.
    suspects = (values <= np.nanmax(sentinels) + 1).arg_true()
    flagged = suspects.filter(values[suspects].round(2).is_in(sentinels))
    if not (count := len(flagged)):
        return values
    example = values[flagged[0]]
    message = f"{count:,} values of {header!r} stand for no reading, as {example:g} does."
    notes.append(Note("sentinel", f"{message} They are NULL.", name, count))
    return values.clone().scatter(flagged, None)


def unit_of(
    name: str, header: str, pick: Pick, numbers: Numbers, source: Source
) -> FileUnit | None:
    """Return the unit that the settings, the cells or the header state, in that order."""
    goes_with_power = name in QUANTILE_COLUMNS and name not in source.units
    if (text := source.units.get("power_kw" if goes_with_power else name)) is not None:
        unit = find_set_unit(name, text)
        if unit is None:
            raise _refuse(header, name, f"cannot be in {text!r}")
        return unit
    in_cells = find_unit(name, numbers.unit_text)
    if numbers.unit_text and in_cells is None:
        raise _refuse(header, name, f"has cells in {numbers.unit_text!r}, which is not known")
    if pick.match.aside and pick.match.unit is None and len(pick.match.aside) <= 6:
        raise _refuse(header, name, f"seems to be in {pick.match.aside!r}, which is not known")
    return in_cells or pick.match.unit


def assumed_unit(name: str, values: pl.Series) -> FileUnit:
    """Choose a unit for a column that states none: only air's values can tell theirs."""
    units = units_of(name)
    if name in ("temperature_c", "pressure_pa") and isinstance(middle := values.median(), float):
        low, high = LIMITS[name]
        fitting = (u for u in units if low <= middle * u.factor + u.offset <= high)
        return next((unit for unit in fitting if unit.name != "°F"), units[0])
    return units[0]


def check_power(
    header: str,
    unit: FileUnit,
    power_kw: pl.Series,
    wind_ms: pl.Series | None,
    rated_kw: float | None,
) -> None:
    """Refuse power that is out by a factor of a thousand from the size that the settings give."""
    peak_kw = power_kw.quantile(0.9)
    if peak_kw is None or rated_kw is None:
        return
    why = f"reaches {peak_kw:,.4g} kW when read as {unit.name}, against {rated_kw:,g} kW rated"
    windy = wind_ms is not None and (wind_ms.quantile(0.9) or 0) > 7
    too_low = windy and 0 < peak_kw < rated_kw / 500 and _follows(power_kw, wind_ms)
    if peak_kw > 3 * rated_kw or too_low:
        raise _refuse(header, "power_kw", why)


def _follows(power_kw: pl.Series, wind_ms: pl.Series | None) -> bool:
    """Tell a turbine that runs from one that stands and reads a little noise."""
    pair = pl.DataFrame({"power": power_kw, "wind": wind_ms}).drop_nulls()
    return bool(pair.select(pl.corr("power", "wind").fill_nan(0) > 0.5).item())


def within_limits(
    name: str, header: str, unit: FileUnit, values: pl.Series, kind: str, notes: list[Note]
) -> pl.Series:
    """Blank impossible values. When most are, the unit is wrong, and that is an error."""
    is_turbine_power = (kind, name) == ("scada", "power_kw")
    low, high = (-1e3, _LARGEST_TURBINE_KW) if is_turbine_power else LIMITS.get(name, _ANY)
    impossible = (~values.is_between(low, high)).fill_null(False)
    count, known = int(impossible.sum()), values.count()
    gale = name == "wind_speed_ms" and known > 20 and (values.quantile(0.75) or 0) > _STORM_MS
    gale &= kind != LOGGER  # whose few minutes may all be of one storm
    if not (count or gale):
        return values % 360 if name == "wind_direction_deg" else values
    middle = (float(values.quantile(0.5) or 0) - unit.offset) / unit.factor
    # One value repeated, which no unit explains, is a dead sensor.
    explained = any(low <= middle * u.factor + u.offset <= high for u in units_of(name))
    dead = not explained and count > 1 and values.filter(impossible).n_unique() == 1
    # Sunshine in joules is no reason to refuse the wind beside it.
    if (count > known / 2 or gale) and not dead and name != "irradiance_w_m2":
        raise _refuse(header, name, f"has values around {middle:g}, which cannot be {unit.name}")
    if count:
        message = f"{count:,} values of {header!r} are outside {low:g} to {high:g}. They are NULL."
        notes.append(Note("impossible", message, name, count))
        values = values.set(impossible, None)
    return values % 360 if name == "wind_direction_deg" else values
