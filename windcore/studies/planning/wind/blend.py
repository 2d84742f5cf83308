"""The winds that scenarios stand for, and one climate that has each for its share of the time."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from windcore.core.arrays import Floats
from windcore.studies.planning.wind.grid import LocalRoses, ResourceGrid
from windcore.studies.planning.wind.resource import Wind
from windcore.studies.planning.wind.rose import Climate


class WindCase(NamedTuple):
    speed_factor: float = 1.0
    turn_deg: float = 0.0
    # The scenario whose own rose this is, or None for the site's.
    scenario: str | None = None


def blend(
    winds: Mapping[str | None, Wind], cases: Sequence[WindCase], shares: Floats, hub_m: float
) -> Climate:
    """A climate has one shear and one density, the site's. Others become a speed at `hub_m`."""
    used = {case.scenario: winds[case.scenario] for case in cases}
    if any(wind.grid for wind in used.values()):
        used = {name: _as_grid(wind) for name, wind in used.items()}
    site = winds[None].climate()
    each = []
    for case in cases:
        wind, own = used[case.scenario], used[case.scenario].pattern
        alike = float(own.shear.factor(hub_m) / site.shear.factor(hub_m))
        alike *= (own.density_kg_m3 / site.density_kg_m3) ** (1 / 3)
        climate = wind.climate(
            speed_factor=case.speed_factor * alike,
            turn_deg=case.turn_deg,
            direction_deg=None if wind is winds[None] else site.direction_deg,
        )
        each.append(climate)
    if winds[None].rose is None:
        return _side_by_side(site, each, shares)
    weight = np.sum([share * it.weight for share, it in zip(shares, each, strict=True)], axis=0)
    local: dict[tuple[str | None, float], LocalRoses] = {}
    for case, share, climate in zip(cases, shares, each, strict=True):
        for part in climate.local:
            # Turns of one wind differ only in their directions' shares.
            key = case.scenario, case.speed_factor
            so_far = local[key].shares if key in local else 0
            local[key] = replace(part, shares=so_far + share * part.shares)
    return replace(site, weight=weight, local=tuple(local.values()))


def _as_grid(wind: Wind) -> Wind:
    """A single point's rose holds everywhere."""
    if wind.grid or (rose := wind.rose) is None:
        return wind
    laws = rose.probability[None], rose.scale_ms[None], rose.shape[None]
    return replace(wind, grid=ResourceGrid(np.zeros((1, 2)), *laws))


def _side_by_side(site: Climate, steady: list[Climate], shares: Floats) -> Climate:
    directions = dict.fromkeys(deg for climate in steady for deg in climate.direction_deg)
    speeds = dict.fromkeys(ms for climate in steady for ms in climate.speed_ms)
    row, column = ({value: n for n, value in enumerate(each)} for each in (directions, speeds))
    weight = np.zeros((len(row), len(column)))
    for share, climate in zip(shares, steady, strict=True):
        rows = np.array([[row[deg]] for deg in climate.direction_deg])
        columns = np.array([column[ms] for ms in climate.speed_ms])
        np.add.at(weight, (rows, columns), share * climate.weight)
    direction_deg, speed_ms = np.array(list(row)), np.array(list(column))
    return replace(site, direction_deg=direction_deg, speed_ms=speed_ms, weight=weight)
