"""Fills in a [[type]] that names a WAsP turbine file."""

from pathlib import Path
from typing import Any

from windcore.core.errors import InputError
from windcore.sources.turbine_wtg import Generator, Mode, read_wtg


def with_its_file(keys: Any, folder: Path, density_kg_m3: float, notes: list[str]) -> Any:
    """Add the figures of the table that is nearest to the site's air. The keys go first."""
    if not isinstance(keys, dict) or not isinstance(name := keys.get("file"), str):
        return keys
    if Path(name).suffix.lower() != ".wtg":
        raise InputError(
            f"[[type]]: {name} is not a .wtg file. For a curve in CSV, use `windcore turbines "
            "add` and model; for windIO's turbines, use [windio]."
        )
    for key in ("model", "power_curve", "rotor_diameter_m"):
        if key in keys:
            raise InputError(f"[[type]]: {name} gives the turbine's figures. Remove {key}.")
    generator = read_wtg(folder / Path(name).expanduser())
    mode = _mode(generator, keys.get("mode"), name)
    table_kg_m3, found = mode.nearest(density_kg_m3)
    if len(generator.modes) > 1 and "mode" not in keys:
        notes.append(f"{name} has the modes {_listed(generator)}. The first is used: set mode.")
    if len(mode.tables) > 1 or abs(table_kg_m3 - density_kg_m3) >= 0.0005:
        notes.append(
            f"{name}: the table for {table_kg_m3:g} kg/m³ is used, in the site's air of "
            f"{density_kg_m3:.3f} kg/m³."
        )
    if found.note:
        notes.append(f"{name}: {found.note}")
    figures = found.model_dump(
        include={"rated_kw", "rotor_diameter_m", "power_curve", "thrust_curve"}
    )
    figures |= {"id": generator.name, "cut_out_ms": min(found.power_curve[-1][0], 40.0)}
    if generator.hub_heights_m:
        figures["hub_heights_m"] = generator.hub_heights_m
    return figures | keys


def _mode(generator: Generator, asked: object, name: str) -> Mode:
    for number, mode in enumerate(generator.modes, start=1):
        if asked in (None, number) or str(asked).casefold() == mode.name.casefold():
            return mode
    raise InputError(f"[[type]]: {name} has no mode {asked!r}. Choose from {_listed(generator)}.")


def _listed(generator: Generator) -> str:
    named = enumerate(generator.modes, start=1)
    return ", ".join(f"{n} ({mode.name!r})" if mode.name else str(n) for n, mode in named)
