"""The wind that a WAsP file stands for: a rose from a .tab, or a grid of them from a .wrg."""

from pathlib import Path

import numpy as np

from windcore.core.errors import InputError
from windcore.physics.air import STANDARD_DENSITY_KG_M3
from windcore.studies.planning.formats.tab import holds_readings, read_tab
from windcore.studies.planning.formats.wrg import read_wrg
from windcore.studies.planning.wind.fit import MEAN_LIMITS_MS, fit_histogram
from windcore.studies.planning.wind.resource import (
    Wind,
    WindKeys,
    assumed_shear,
    gridded_wind,
    note_scaling,
)
from windcore.studies.planning.wind.rose import Rose, Shear


def is_wasp(path: Path) -> bool:
    suffix = path.suffix.lower()
    return suffix == ".wrg" or (suffix == ".tab" and not holds_readings(path))


def wasp_wind(keys: WindKeys, path: Path) -> Wind:
    named = keys.model_dump(include={"source", "latitude", "longitude"}, exclude_none=True)
    try:
        if stray := [*keys.reading, *named]:
            raise InputError(f"{stray[0]} is for a table of readings. Remove it from [wind].")
        wind = (_from_tab if path.suffix.lower() == ".tab" else _from_wrg)(keys, path)
        assert wind.rose is not None
        if keys.sectors not in (None, count := len(wind.rose.probability)):
            raise InputError(f"it has {count} sectors, not {keys.sectors}. Remove sectors.")
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return wind


def _from_tab(keys: WindKeys, path: Path) -> Wind:
    table = read_tab(path)
    if not (height_m := table.height_m or keys.height_m):
        raise InputError("line 2: the height is 0. Correct it, or set height_m.")
    notes = [
        f"Fitted to a histogram of the wind at {height_m:g} m. No long-term correction is made, "
        "nor one for the terrain about the mast."
    ]
    note_scaling(total := table.probability.sum(), notes)
    scale_ms, shape = np.transpose([fit_histogram(table.edges_ms, each) for each in table.shares])
    air = _air(keys, height_m, notes)
    rose = Rose(table.probability / total, scale_ms, shape, *air, table.offset_deg)
    mean_ms = rose.probability @ rose.mean_speeds_ms
    if not MEAN_LIMITS_MS[0] <= mean_ms <= MEAN_LIMITS_MS[1]:
        raise InputError(
            f"its mean wind is {mean_ms:.1f} m/s, which no site has. Check the speed factor on "
            "line 3, which turns the speeds into m/s."
        )
    source = f"the WAsP file {path.name}"
    return Wind(rose.at_height(keys.height_m or height_m), source, tuple(notes))


def _from_wrg(keys: WindKeys, path: Path) -> Wind:
    notes: list[str] = []
    grid, height_m = read_wrg(path, keys.height_m, notes)
    shear, density_kg_m3 = _air(keys, height_m, notes)
    return gridded_wind(grid, shear, f"the resource grid {path.name}", density_kg_m3, notes)


def _air(keys: WindKeys, height_m: float, notes: list[str]) -> tuple[Shear, float]:
    """Neither file gives the shear or the air's density."""
    if keys.roughness_m and height_m < 3 * keys.roughness_m:
        raise InputError(
            f"its height, {height_m:g} m, is too near roughness_m for the log law. Check both."
        )
    if keys.density_kg_m3 is None:
        notes.append(
            f"The air density is taken as {STANDARD_DENSITY_KG_M3} kg/m³, that at sea level. "
            "Set density_kg_m3 if the site differs."
        )
    shear = keys.shear(height_m) or assumed_shear(height_m, notes)
    return shear, keys.density_kg_m3 or STANDARD_DENSITY_KG_M3
