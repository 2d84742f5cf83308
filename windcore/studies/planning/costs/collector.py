"""Designs the collector network, its substations, and their links to the grid."""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass
from typing import Literal

import numpy as np
import shapely
from shapely import Geometry, LineString, Point

from windcore.core.arrays import Floats, Ints
from windcore.core.errors import InputError
from windcore.studies.planning.costs.finance import Finance
from windcore.studies.planning.costs.groups import splits
from windcore.studies.planning.costs.hills import router_for
from windcore.studies.planning.costs.sizing import Catalogue, Size
from windcore.studies.planning.costs.tables import CableType, Costs, SubstationType
from windcore.studies.planning.costs.wiring import (
    SUBSTATION,
    WiringProblem,
    greedy_strings,
    search_wiring,
    served,
)
from windcore.studies.planning.model import Land, Placement, Yield

_COMPASS = np.array([(np.sin(a), np.cos(a)) for a in np.radians(np.arange(0, 360, 45))])
_FINEST_STEP_M = 10.0
# Quick wirings are rough, so a split that seems dearer by up to this factor is designed too.
_DOUBT = 1.05


@dataclass(frozen=True)
class Cable:
    """A run of `count` cables side by side, drawn the way that the power flows."""

    line: LineString
    kind: Literal["collector", "link"]
    voltage_kv: float
    section_mm2: float
    count: int
    # The rated power of the turbines behind it.
    load_kw: float
    loss_mwh: float
    cost_eur: float
    # Over the ground, which the line on the map is not.
    length_m: float


@dataclass(frozen=True)
class Network:
    """One substation, and all that is joined to it."""

    cables: list[Cable]
    substation: Point
    # None where an export link brings its own.
    transformers: Size | None
    turbines: int
    load_kw: float


def design_networks(
    placement: Placement, land: Land, produced: Yield, costs: Costs, finance: Finance, link: bool
) -> list[Network]:
    """Wire the new turbines. With `link`, add the transformers and the ways to the grid line."""
    whole = _Designer(placement, land, produced, costs, finance, link)
    one = [whole.best_design()]
    # Without a grid line, a second substation's link would seem to be free.
    if not whole.grid:
        return one

    def fixed_eur(parts: list[_Designer]) -> float:
        bays_eur = costs.further_connection_eur * (len(parts) - 1)
        return bays_eur + sum(part.substation_eur() for part in parts)

    def quick_eur(parts: list[_Designer]) -> float:
        return fixed_eur(parts) + sum(part.quick_cables_eur() for part in parts)

    one_eur = fixed_eur([whole]) + whole.cables_eur(one[0])
    groups = splits(whole.points, whole.between_m, whole.rated_kw, costs.max_substations)
    rivals = [[whole.only(group) for group in split] for split in groups]
    rivals = [parts for parts in rivals if fixed_eur(parts) < one_eur]
    parts = min(rivals, key=quick_eur, default=[])
    if not parts or quick_eur(parts) > _DOUBT * quick_eur([whole]):
        return one
    several = [part.best_design() for part in parts]
    return several if fixed_eur(parts) + sum(map(whole.cables_eur, several)) < one_eur else one


class _Designer:
    def __init__(
        self,
        placement: Placement,
        land: Land,
        produced: Yield,
        costs: Costs,
        finance: Finance,
        link: bool,
    ) -> None:
        every, new = np.c_[placement.x_m, placement.y_m].astype(float), ~placement.existing
        self.points, self.rated_kw = every[new], placement.rated_kw[new]
        self.offshore, self.power_factor = land.offshore, costs.power_factor
        self.prices = costs.prices(land.offshore)
        self.platform_eur = costs.offshore.platform_eur if land.offshore else 0.0
        self.loss_eur = max(finance.value_eur_per_yearly_mwh / finance.npv_eur_per_invested_eur, 0)
        self.router = router_for(land, "cable")
        self.between_m = self.router.lengths_m(self.points, self.points)
        self.router.check_reach(self.points, self.between_m[0], "cable", "the other turbines")
        # The mean of each pair's product: any group's mean square is a sum of these.
        power_kw = produced.turbine_kw[:, new]
        self.products_kw2 = produced.availability * (power_kw.T * produced.weight) @ power_kw
        self.has_transformers = link
        self.size_for_load()
        joins = link and not land.grid_line.is_empty
        self.grid = self.router.towards(land.grid_line) if joins else None
        if np.isinf(self.link_eur(self.points[0])):
            raise InputError(
                "No cable can reach the grid line: zones that forbid cables cover it, or cut it "
                "off from the turbines. Leave a gap in them, or move the grid line."
            )
        self.room = self.substation_room(every, land, costs.substation_clearance_m)

    def size_for_load(self) -> None:
        load_kw = float(self.rated_kw.sum()), float(np.sqrt(self.products_kw2.sum()))
        self.transformers = self.catalogue(self.prices.substations).size(*load_kw)
        self.link = self.catalogue(self.prices.link_cables).size(*load_kw)

    def only(self, group: Ints) -> "_Designer":
        """Return the designer of a substation that serves some of the turbines."""
        part, pairs = copy(self), np.ix_(group, group)
        part.points, part.rated_kw = self.points[group], self.rated_kw[group]
        part.between_m, part.products_kw2 = self.between_m[pairs], self.products_kw2[pairs]
        part.size_for_load()
        return part

    def catalogue(self, rows: Sequence[CableType | SubstationType]) -> Catalogue:
        return Catalogue(rows, self.power_factor, self.loss_eur)

    def voltages(self) -> list[list[CableType]]:
        """Return the collector cables of each voltage."""
        rows = self.prices.collector_cables
        voltages_kv = sorted({row.voltage_kv for row in rows})
        return [[row for row in rows if row.voltage_kv == kv] for kv in voltages_kv]

    def substation_eur(self) -> float:
        """Return a lifetime cost, as the methods below do: the price, and the losses' worth."""
        return self.transformers.lifetime_eur + self.transformers.count * self.platform_eur

    def quick_cables_eur(self) -> float:
        return min(self.first_spot(self.catalogue(rows))[0] for rows in self.voltages())

    def cables_eur(self, network: Network) -> float:
        return sum(cable.cost_eur + self.loss_eur * cable.loss_mwh for cable in network.cables)

    def link_eur(self, spot: Floats) -> float:
        return self.link.lifetime_eur * self.grid.nearest(spot)[0] if self.grid else 0.0

    def substation_room(self, turbines: Floats, land: Land, clearance_m: float) -> Geometry:
        """Return where a turbine could stand or, on a plot too small, the ground around it."""
        taken = shapely.multipoints(turbines).buffer(clearance_m).union(self.router.zone)
        around = shapely.multipoints(turbines).convex_hull.buffer(2 * clearance_m + 1)
        for area in land.buildable, around:
            parts = shapely.get_parts(area.difference(taken))
            parts = parts[~shapely.is_empty(parts)]
            inside = shapely.get_coordinates(shapely.point_on_surface(parts))
            reached = np.isfinite(self.router.lengths_m(self.points[:1], inside)[0])
            if reached.any():
                return shapely.union_all(parts[reached])
        raise InputError(
            "Zones that forbid cables leave no room for the substation. "
            "Make them smaller, or lower substation_clearance_m."
        )

    def in_room(self, spots: Floats) -> Floats:
        moves = shapely.shortest_line(self.room, shapely.points(spots))
        return np.asarray(shapely.get_coordinates(moves)[::2])

    def problem(self, spot: Floats, catalogue: Catalogue) -> WiringProblem:
        length_m = np.c_[self.between_m, self.router.lengths_m(spot[None], self.points)[0]]
        rms_kw = np.sqrt(self.products_kw2.diagonal())
        return WiringProblem(length_m, self.rated_kw, rms_kw, catalogue)

    def best_design(self) -> Network:
        return min(map(self.design, self.voltages()), key=self.cables_eur)

    def design(self, rows: list[CableType]) -> Network:
        catalogue = self.catalogue(rows)
        _, spot = self.first_spot(catalogue)
        if self.offshore:
            wiring = greedy_strings(self.problem(spot, catalogue))
        else:
            wiring = search_wiring(self.problem(spot, catalogue))
            spot = self.best_spot(spot, wiring, catalogue)
        cables = []
        for turbine, (load_kw, rms_kw) in enumerate(zip(*self.loads_kw(wiring), strict=True)):
            end = spot if wiring[turbine] == SUBSTATION else self.points[wiring[turbine]]
            line = self.router.way(self.points[turbine], end)
            size = catalogue.size(load_kw, rms_kw)
            cables.append(self.cable(line, "collector", rows, size, load_kw))
        total_kw = float(self.rated_kw.sum())
        if self.grid:
            line = self.router.way(spot, self.grid.nearest(spot)[1])
            cables.append(self.cable(line, "link", self.prices.link_cables, self.link, total_kw))
        transformers = self.transformers if self.has_transformers else None
        return Network(cables, Point(spot), transformers, len(self.points), total_kw)

    def cable(
        self,
        line: LineString,
        kind: Literal["collector", "link"],
        rows: list[CableType],
        size: Size,
        load_kw: float,
    ) -> Cable:
        row, length_m = rows[size.row], self.router.length_m(line)
        totals = float(load_kw), size.loss_mwh * length_m, size.eur * length_m, length_m
        return Cable(line, kind, row.voltage_kv, row.section_mm2, size.count, *totals)

    def loads_kw(self, wiring: Ints) -> tuple[Floats, Floats]:
        """Return the rated power, and the root mean square power, in each turbine's cable."""
        carries = served(wiring).astype(float)
        squares_kw2 = ((carries @ self.products_kw2) * carries).sum(axis=1)
        return carries @ self.rated_kw, np.sqrt(squares_kw2)

    def first_spot(self, catalogue: Catalogue) -> tuple[float, Floats]:
        """Return the cost with a quick wiring, and the place, of the best on the way to the grid.

        At sea, only the centre is tried.
        """

        def quick_eur(spot: Floats) -> float:
            problem = self.problem(spot, catalogue)
            wiring_eur = problem.lifetime_eur(greedy_strings(problem)[None])[0]
            return float(wiring_eur) + self.link_eur(spot)

        spots = self.in_room(np.average(self.points, axis=0, weights=self.rated_kw)[None])
        if self.grid and not self.offshore:
            edge = self.in_room(self.grid.nearest(spots[0])[1][None])[0]
            spots = self.in_room(np.linspace(spots[0], edge, 5))
        eur = [quick_eur(spot) for spot in spots]
        return min(eur), spots[np.argmin(eur)]

    def best_spot(self, spot: Floats, wiring: Ints, catalogue: Catalogue) -> Floats:
        """Move the substation in ever smaller steps, while its feeders and link get cheaper."""
        heads = wiring == SUBSTATION
        eur_per_m = catalogue.lifetime_eur(*self.loads_kw(wiring))[heads]
        step_m = float(np.ptp(self.points, axis=0).max()) / 4 + 10 * _FINEST_STEP_M
        while step_m > _FINEST_STEP_M:
            spots = np.vstack([spot, self.in_room(spot + step_m * _COMPASS)])
            eur = self.router.lengths_m(spots, self.points[heads]) @ eur_per_m
            eur += [self.link_eur(trial) for trial in spots]
            if eur.min() < eur[0] - 1:
                spot = spots[eur.argmin()]
            else:
                step_m /= 2
        return spot
