"""Designs the collector network, its substation, and the link to the grid."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import shapely
from shapely import Geometry, LineString, Point

from windcore.core.arrays import Floats, Ints
from windcore.core.errors import InputError
from windcore.studies.planning.costs.finance import Finance
from windcore.studies.planning.costs.routes import Destination, router_around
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

    @property
    def length_m(self) -> float:
        return float(self.line.length)


@dataclass(frozen=True)
class Network:
    cables: list[Cable]
    substation: Point
    # None where an export link brings its own.
    transformers: Size | None


def design_network(
    placement: Placement, land: Land, produced: Yield, costs: Costs, finance: Finance, link: bool
) -> Network:
    """Wire the new turbines. With `link`, add the transformers and the way to the grid line."""
    designer = _Designer(placement, land, produced, costs, finance, link)
    rows = costs.prices(land.offshore).collector_cables
    voltages_kv = sorted({row.voltage_kv for row in rows})
    designs = [designer.design([r for r in rows if r.voltage_kv == kv]) for kv in voltages_kv]
    return min(designs, key=designer.lifetime_eur)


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
        self.loss_eur = max(finance.value_eur_per_yearly_mwh / finance.npv_eur_per_invested_eur, 0)
        self.router = router_around(land.no_cables)
        self.between_m = self.router.lengths_m(self.points, self.points)
        self.router.check_reach(self.points, self.between_m[0], "cable", "the other turbines")
        # The mean of each pair's product: any group's mean square is a sum of these.
        power_kw = produced.turbine_kw[:, new]
        self.products_kw2 = produced.availability * (power_kw.T * produced.weight) @ power_kw
        load_kw = float(self.rated_kw.sum()), float(np.sqrt(self.products_kw2.sum()))
        self.transformers = self.catalogue(self.prices.substations).size(*load_kw) if link else None
        self.link = self.catalogue(self.prices.link_cables).size(*load_kw)
        joins = link and not land.grid_line.is_empty
        self.grid = Destination(self.router, land.grid_line) if joins else None
        if np.isinf(self.link_eur(self.points[0])):
            raise InputError(
                "No cable can reach the grid line: zones that forbid cables cover it, or cut it "
                "off from the turbines. Leave a gap in them, or move the grid line."
            )
        self.room = self.substation_room(every, land, costs.substation_clearance_m)

    def catalogue(self, rows: Sequence[CableType | SubstationType]) -> Catalogue:
        return Catalogue(rows, self.power_factor, self.loss_eur)

    def lifetime_eur(self, network: Network) -> float:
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

    def design(self, rows: list[CableType]) -> Network:
        catalogue = self.catalogue(rows)
        centre = np.average(self.points, axis=0, weights=self.rated_kw)
        spot = self.in_room(centre[None])[0]
        if self.offshore:
            wiring = greedy_strings(self.problem(spot, catalogue))
        else:
            spot = self.first_spot(spot, catalogue)
            wiring = search_wiring(self.problem(spot, catalogue))
            spot = self.best_spot(spot, wiring, catalogue)
        cables = []
        for turbine, (load_kw, rms_kw) in enumerate(zip(*self.loads_kw(wiring), strict=True)):
            end = spot if wiring[turbine] == SUBSTATION else self.points[wiring[turbine]]
            line = self.router.way(self.points[turbine], end)
            cables.append(_cable(line, "collector", rows, catalogue.size(load_kw, rms_kw), load_kw))
        if self.grid:
            line = self.router.way(spot, self.grid.nearest(spot)[1])
            total_kw = self.rated_kw.sum()
            cables.append(_cable(line, "link", self.prices.link_cables, self.link, total_kw))
        return Network(cables, Point(spot), self.transformers)

    def loads_kw(self, wiring: Ints) -> tuple[Floats, Floats]:
        """Return the rated power, and the root mean square power, in each turbine's cable."""
        carries = served(wiring).astype(float)
        squares_kw2 = ((carries @ self.products_kw2) * carries).sum(axis=1)
        return carries @ self.rated_kw, np.sqrt(squares_kw2)

    def first_spot(self, centre: Floats, catalogue: Catalogue) -> Floats:
        """Try places from the centre to the grid line, each with a quick wiring."""
        if not self.grid:
            return centre

        def quick_eur(spot: Floats) -> float:
            problem = self.problem(spot, catalogue)
            wiring_eur = problem.lifetime_eur(greedy_strings(problem)[None])[0]
            return float(wiring_eur) + self.link_eur(spot)

        edge = self.in_room(self.grid.nearest(centre)[1][None])[0]
        return np.asarray(min(self.in_room(np.linspace(centre, edge, 5)), key=quick_eur))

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


def _cable(
    line: LineString,
    kind: Literal["collector", "link"],
    rows: list[CableType],
    size: Size,
    load_kw: float,
) -> Cable:
    row = rows[size.row]
    totals = size.loss_mwh * line.length, size.eur * line.length
    return Cable(line, kind, row.voltage_kv, row.section_mm2, size.count, float(load_kw), *totals)
