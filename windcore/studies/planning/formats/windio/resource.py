"""windIO's wind_resource: Weibull sectors, a table of probabilities, or a time series."""

import numpy as np

from windcore.core.arrays import Floats
from windcore.core.errors import InputError
from windcore.physics.air import STANDARD_DENSITY_KG_M3
from windcore.studies.planning.formats.windio.document import Part
from windcore.studies.planning.wind.grid import resource_grid
from windcore.studies.planning.wind.resource import Wind, gridded_wind, note_scaling
from windcore.studies.planning.wind.rose import Climate, Rose, Shear
from windcore.studies.planning.wind.sectors import SUM_TOLERANCE

_DIRECTION, _SPEED = "wind_direction", "wind_speed"
_ROSE = ("sector_probability", "weibull_a", "weibull_k")
# A table may leave out the winds in which no turbine runs.
_LEAST_TABLE_SUM = 0.7
_FEW_DIRECTIONS = 72
_SERIES_STEP_MS = 0.25
_AROUND_TURBINES_M = 50_000.0
_LIMITS = {
    _DIRECTION: (-360, 360),
    _SPEED: (0, 100),
    "weibull_a": (0, 30),
    "weibull_k": (0, 15),
    "probability": (0, 1),
    "sector_probability": (0, 1),
    "density": (0.6, 1.6),
    "z0": (1e-7, 3),
    "turbulence_intensity": (0, 1),
    "height": (1, 3000),
    "reference_height": (1, 3000),
    "h_ref": (1, 3000),
    "alpha": (-0.2, 1),
}


def values_of(table: Part, name: str) -> Floats:
    """Return a field's numbers, whether they are bare or under `data`."""
    part = table[name]
    if part.is_table:
        part.get("dims")
    values = (part["data"] if part.is_table else part).numbers()
    low, high = _LIMITS.get(name, (-np.inf, np.inf))
    if not values.size:
        raise part.error("is empty. Give it numbers.")
    if (odd := values[(values < low) | (values > high)]).size:
        raise part.error(f"has {odd[0]:g}. Give it values from {low:g} to {high:g}.")
    return values


def one_value(table: Part, name: str, notes: list[str]) -> float | None:
    if name not in table:
        return None
    values = values_of(table, name)
    if np.ptp(values):
        notes.append(f"{name} varies, and its plain mean, {values.mean():.4g}, is used throughout.")
    return float(values.mean())


def wind_of(resource: Part, own: Part | None, hubs_m: list[float], is_search: bool) -> Wind:
    """`own` holds what windcore wrote beside the standard's keys."""
    notes: list[str] = []
    fields = _Fields(resource, float(np.mean(hubs_m)), notes)
    shear = _shear(fields, own, hubs_m)
    density_kg_m3 = one_value(resource, "density", notes) or STANDARD_DENSITY_KG_M3
    name = resource.files[0].name
    if "weibull_a" in resource:
        return _weibull(fields, shear, density_kg_m3, name, is_search)
    if "probability" in resource:
        cases, source = _table(fields), f"the table of probabilities in {name}"
    elif "time" in resource:
        cases, source = _series(fields), f"the time series in {name}"
    else:
        raise resource.error("has no weibull_a, probability or time. Add one of them.")
    return Wind(Climate(*cases, shear, density_kg_m3), source, tuple(notes))


class _Fields:
    """A resource's fields, at the one of its heights that is nearest to the hubs."""

    def __init__(self, table: Part, hub_m: float, notes: list[str]) -> None:
        self.table, self.notes, self._level, self.height_m = table, notes, 0, None
        if "height" in table:
            heights_m = values_of(table, "height").ravel()
            self._level = int(abs(np.log(heights_m / hub_m)).argmin())
            self.height_m = float(heights_m[self._level])
            if np.ptp(heights_m):
                notes.append(f"Of the resource's heights, only {self.height_m:g} m is used.")

    def axis(self, name: str) -> Floats:
        return values_of(self.table, name).ravel()

    def dims(self, name: str) -> list[str]:
        dims = self.table[name].get("dims") if self.table[name].is_table else None
        return [each.text() for each in dims.each()] if dims else []

    def over(self, name: str, *axes: str) -> Floats:
        """Return a field with these axes, of which it may lack some."""
        part, values, dims = self.table[name], values_of(self.table, name), self.dims(name)
        if not dims and values.ndim == 1:
            dims = [name if name in axes else axes[-1]]
        if stray := [dim for dim in dims if dim not in (*axes, "height")]:
            raise part.error(
                f"varies with {stray[0]}, which cannot be honoured. Give it by "
                f"{' and '.join(axes)}, or give the site file a [wind] of its own."
            )
        sizes = {dim: self._size(dim) for dim in (*axes, *dims)}
        if values.shape != (wanted := tuple(sizes[d] for d in dims)) or len({*dims}) < len(dims):
            raise part.error(
                f"has the shape {list(values.shape)}, but its dims [{', '.join(dims)}] have "
                f"{list(wanted)}. Make them match."
            )
        if "height" in dims:
            values = np.asarray(values.take(self._level, dims.index("height")))
            dims.remove("height")
        values = values.transpose([dims.index(axis) for axis in axes if axis in dims])
        values = values.reshape([sizes[axis] if axis in dims else 1 for axis in axes])
        return np.broadcast_to(values, [sizes[axis] for axis in axes]).copy()

    def _size(self, dim: str) -> int:
        if dim != "time":
            return len(self.axis(dim))
        time = self.table[dim]  # which may be written as dates
        return time.raw.size if isinstance(time.raw, np.ndarray) else len(time.each())


def _shear(fields: _Fields, own: Part | None, hubs_m: list[float]) -> Shear:
    table, notes = fields.table, fields.notes
    height_m = fields.height_m or one_value(table, "reference_height", notes)
    is_log = own is not None and "log_law" in own and own["log_law"].text().lower() == "true"
    if law := table.get("shear"):
        stated_m, exponent = (values_of(law, key).mean() for key in ("h_ref", "alpha"))
        height_m = height_m or float(stated_m)
        if not is_log:
            return Shear(height_m, exponent=float(exponent))
    if height_m and (roughness_m := one_value(table, "z0", notes)):
        if height_m < 3 * roughness_m:
            raise table["z0"].error(f"is too near the wind's height, {height_m:g} m. Check both.")
        return Shear(height_m, roughness_m)
    if len({*hubs_m, height_m or hubs_m[0]}) > 1:
        given = f"given for {height_m:g} m" if height_m else "that it gives"
        notes.append(f"The resource has no shear, so the wind {given} holds at every hub height.")
    return Shear(height_m or hubs_m[0])


def _weibull(
    fields: _Fields, shear: Shear, density_kg_m3: float, name: str, is_search: bool
) -> Wind:
    table, notes, centres_deg = fields.table, fields.notes, fields.axis(_DIRECTION) % 360
    order, width_deg = np.argsort(centres_deg), 360 / len(centres_deg)
    if not np.allclose(np.diff(centres_deg[order]), width_deg, atol=0.11):
        raise table[_DIRECTION].error(
            "does not go round the compass in equal steps. Give the centre of every sector."
        )
    dims = {dim for key in _ROSE for dim in fields.dims(key)}
    places = ["wind_turbine"] if "wind_turbine" in dims else ["x", "y"] * bool(dims & {"x", "y"})
    roses = [fields.over(key, *places, _DIRECTION).reshape(-1, len(order)) for key in _ROSE]
    probability, scale_ms, shape = (each[:, order] for each in roses)
    offset_deg = float(centres_deg.min())
    if len(probability) > 1:
        x_m, y_m = (fields.over(key, *places).ravel() for key in "xy")
        # Roses at the turbines serve that layout, though they leave the land around it bare.
        cell_m = _AROUND_TURBINES_M if places == ["wind_turbine"] and not is_search else None
        try:
            grid = resource_grid(x_m, y_m, probability, scale_ms, shape, cell_m=cell_m)
        except InputError as error:
            raise InputError(f"{table.where}: {error}") from None
        return gridded_wind(grid, shear, f"the roses in {name}", density_kg_m3, notes, offset_deg)
    _check_sum(table["sector_probability"], total := probability.sum(), 1 - SUM_TOLERANCE)
    note_scaling(total, notes)
    for key, values, least in (("weibull_a", scale_ms, 0.01), ("weibull_k", shape, 0.5)):
        values[probability == 0] = values[probability == 0].clip(1)  # such a sector has no law
        if values.min() < least:
            raise table[key].error(f"has {values.min():g}. Give it {least} or more.")
    rose = Rose(probability[0] / total, scale_ms[0], shape[0], shear, density_kg_m3, offset_deg)
    return Wind(rose, f"the Weibull sectors in {name}", tuple(notes))


def _table(fields: _Fields) -> tuple[Floats, Floats, Floats]:
    table, notes = fields.table, fields.notes
    directions_deg, speeds_ms = fields.axis(_DIRECTION) % 360, fields.axis(_SPEED)
    weight = fields.over("probability", _SPEED, _DIRECTION).T
    # Beside the sectors' own shares, each row may be the speeds' shares within its sector.
    if "sector_probability" in table and weight.sum() > 1 + SUM_TOLERANCE:
        weight *= fields.over("sector_probability", _DIRECTION)[:, None]
    _check_sum(table["probability"], total := weight.sum(), _LEAST_TABLE_SUM)
    if abs(total - 1) >= 0.0005:
        mend = "were scaled to 100 %" if total > 1 else "the rest of the time counts as calm"
        notes.append(f"The probabilities add up to {100 * total:.1f} %, and {mend}.")
    if len(directions_deg) < _FEW_DIRECTIONS:
        notes.append(
            f"The wind blows from the table's {len(directions_deg)} direction(s) alone, so a "
            "layout can hide from wakes between them, as it could not in real wind."
        )
    order = np.argsort(speeds_ms)
    return directions_deg, speeds_ms[order], weight[:, order] / max(total, 1)


def _series(fields: _Fields) -> tuple[Floats, Floats, Floats]:
    from_deg, speed_ms = (fields.over(name, "time") for name in (_DIRECTION, _SPEED))
    directions_deg, row = np.unique(from_deg.round() % 360, return_inverse=True)
    steps, column = np.unique((speed_ms / _SERIES_STEP_MS).round(), return_inverse=True)
    weight = np.zeros((len(directions_deg), len(steps)))
    np.add.at(weight, (row, column), 1 / len(row))
    fields.notes.append(
        f"The series' {len(row):,} time(s) count alike, and stand for every year. They are "
        f"rounded to 1° and {_SERIES_STEP_MS} m/s."
    )
    return directions_deg, steps * _SERIES_STEP_MS, weight


def _check_sum(part: Part, total: float, least: float) -> None:
    if not least <= total <= 1 + SUM_TOLERANCE:
        raise part.error(f"adds up to {total:.4g} over all the wind. Give shares that add up to 1.")
