"""What a layout costs and earns: in full for a finalist, and roughly for a search."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from statistics import median

import numpy as np
import shapely
from shapely import Geometry, LineString, Point

from windcore.core.arrays import Floats
from windcore.studies.planning.costs.civil import lay_roads, mobilisation_eur, turbine_items_eur
from windcore.studies.planning.costs.collector import Cable, Network, design_networks
from windcore.studies.planning.costs.finance import Finance
from windcore.studies.planning.costs.hills import router_for
from windcore.studies.planning.costs.returns import Returns, returns_of
from windcore.studies.planning.costs.tables import Costs
from windcore.studies.planning.model import Land, Machine, Placement, RoughCosts, Yield

_CHECKED_EVERY_M = 25


@dataclass(frozen=True)
class Appraisal:
    """The new turbines alone. Energies are yearly."""

    finance: Finance
    investment_eur: dict[str, float]
    # After wakes and availability.
    gross_mwh: float
    lost_by_existing_mwh: float
    electrical_loss_mwh: float
    roads: list[LineString]
    # Over the ground, with any bends that a slope needs.
    road_lengths_m: list[float]
    networks: list[Network]
    notes: tuple[str, ...]

    @property
    def cables(self) -> list[Cable]:
        return [cable for network in self.networks for cable in network.cables]

    @property
    def substations(self) -> list[Point]:
        return [network.substation for network in self.networks]

    @property
    def total_investment_eur(self) -> float:
        return float(sum(self.investment_eur.values()))

    @property
    def net_mwh(self) -> float:
        return self.gross_mwh - self.lost_by_existing_mwh - self.electrical_loss_mwh

    @property
    def npv_parts_eur(self) -> dict[str, float]:
        return self.finance.npv_parts_eur(self.total_investment_eur, self.net_mwh)

    @property
    def npv_eur(self) -> float:
        return sum(self.npv_parts_eur.values())

    @cached_property
    def returns(self) -> Returns:
        return returns_of(self.finance, self.total_investment_eur, self.net_mwh)

    @property
    def lcoe_parts_eur_mwh(self) -> dict[str, float]:
        return self.finance.lcoe_parts_eur_mwh(self.total_investment_eur, self.net_mwh)

    @property
    def lcoe_eur_mwh(self) -> float | None:
        """None where the project adds no energy."""
        parts = self.lcoe_parts_eur_mwh
        return sum(parts.values()) if parts else None


def appraise(
    placement: Placement,
    land: Land,
    produced: Yield,
    lost_by_existing_mwh: float,
    costs: Costs,
    finance: Finance,
    export_eur: float | None = None,
    export_loss_mwh: float = 0,
) -> Appraisal:
    """Cost a layout. `export_eur` takes the place of the substation and the link to the grid."""
    new = ~placement.existing
    if not new.any():
        return Appraisal(finance, {}, 0.0, 0.0, 0.0, [], [], [], ("No new turbine is built.",))
    each_eur = turbine_items_eur(placement.only(new), land, costs)
    items = {name: float(eur.sum()) for name, eur in each_eur.items()}
    items["installation"] += mobilisation_eur(land, costs)
    roads, roads_m, notes = [], [], [*land.notes]
    if not land.offshore:
        roads = lay_roads(placement, land)
        roads_m = [router_for(land, "road").length_m(road) for road in roads]
        items["roads"] = costs.onshore.road_eur_per_m * sum(roads_m)
        if land.main_road.is_empty and new.all():
            notes.append("The site has no main road, so no road to one is counted.")
    elif not land.depth_m(placement.x_m[new], placement.y_m[new]).all():
        notes.append("Some turbines have no depth, so their foundations are priced at 0 m.")

    networks, cables, loss_mwh = [], [], float(export_loss_mwh)
    if _as_civil(land, costs):
        items["electrical works"] = items["foundations"] + items["roads"]
        notes.append("Electrical works are priced as the civil works, and lose no energy.")
    else:
        networks = design_networks(placement, land, produced, costs, finance, export_eur is None)
        cables = [cable for network in networks for cable in network.cables]
        items |= _network_items_eur(networks, cables, land, costs)
        loss_mwh += sum(cable.loss_mwh for cable in cables)
        loss_mwh += sum(each.transformers.loss_mwh for each in networks if each.transformers)
        if export_eur is None and land.grid_line.is_empty:
            notes.append("The site has no grid line, so no link to the grid is counted.")
        for kind in sorted({cable.kind for cable in cables if cable.count > 1}):
            notes.append(f"No single {kind} cable carries the load, so some are laid in parallel.")
    notes += _terrain_notes(land, placement, [*roads, *(cable.line for cable in cables)])
    if export_eur is not None:
        items["export link"] = export_eur
    gross_mwh = float(produced.energy_mwh[new].sum())
    energies_mwh = gross_mwh, lost_by_existing_mwh, loss_mwh
    return Appraisal(finance, items, *energies_mwh, roads, roads_m, networks, tuple(notes))


def _as_civil(land: Land, costs: Costs) -> bool:
    return not land.offshore and costs.onshore.electrical == "as_civil"


def _network_items_eur(
    networks: list[Network], cables: list[Cable], land: Land, costs: Costs
) -> dict[str, float]:
    items = {"collector cables": sum(c.cost_eur for c in cables if c.kind == "collector")}
    sizes = [network.transformers for network in networks if network.transformers]
    if sizes and land.offshore:
        items["platform"] = sum(size.count for size in sizes) * costs.offshore.platform_eur
    if sizes:
        items["transformers" if land.offshore else "substation"] = sum(size.eur for size in sizes)
    if links_eur := [cable.cost_eur for cable in cables if cable.kind == "link"]:
        items["link to the grid"] = sum(links_eur)
    if len(networks) > 1:
        items["further connections"] = (len(networks) - 1) * costs.further_connection_eur
    return items


def _terrain_notes(land: Land, placement: Placement, ways: list[LineString]) -> list[str]:
    if land.terrain is None:
        return []
    unknown, guessed_m = [], 0.0
    if count := int((~land.terrain.knows(np.c_[placement.x_m, placement.y_m])).sum()):
        unknown.append(f"{count} of the turbines")
    for way in shapely.segmentize(ways, _CHECKED_EVERY_M):
        xy = shapely.get_coordinates(way)
        step_m = np.linalg.norm(np.diff(xy, axis=0), axis=1)
        guessed_m += step_m[~land.terrain.knows((xy[1:] + xy[:-1]) / 2)].sum()
    if guessed_m:
        unknown.append(f"{guessed_m:,.0f} m of the roads and cables")
    guess = "so the ground there is guessed from the nearest"
    return [f"The terrain has no heights for {' and '.join(unknown)}, {guess}."] if unknown else []


def rough_costs(
    land: Land, machines: Sequence[Machine], costs: Costs, finance: Finance
) -> RoughCosts:
    """Price turbines exactly, and the roads and the electrical works by straight lines."""
    prices, as_civil = costs.prices(land.offshore), _as_civil(land, costs)

    def turbine_eur(placement: Placement) -> Floats:
        items = turbine_items_eur(placement, land, costs)
        total = np.sum(list(items.values()), axis=0) + as_civil * items["foundations"]
        return np.where(placement.existing, 0.0, total)

    def gap_m(line: Geometry) -> float:
        return 0.0 if line.is_empty else float(land.boundary.distance(line))

    road_eur_per_m = 0.0 if land.offshore else costs.onshore.road_eur_per_m * (1 + as_civil)
    fixed_eur = mobilisation_eur(land, costs) + road_eur_per_m * gap_m(land.main_road)
    cable_eur_per_m = eur_per_kw = 0.0
    if not as_civil:
        # A turbine larger than any cable needs several.
        largest_kw = costs.power_factor * max(row.rating_kva for row in prices.collector_cables)
        count = np.ceil(max(machine.curve.rated_kw for machine in machines) / largest_kw)
        cable_eur_per_m = count * median(row.eur_per_km for row in prices.collector_cables) / 1000
        # A line through the smallest and the largest substation.
        small, *_, large = sorted(prices.substations * 2, key=lambda row: row.rating_kva)
        if span_kw := costs.power_factor * (large.rating_kva - small.rating_kva):
            eur_per_kw = (large.eur - small.eur) / span_kw
        fixed_eur += small.eur - eur_per_kw * costs.power_factor * small.rating_kva
        fixed_eur += costs.offshore.platform_eur if land.offshore else 0.0
        link_eur_per_km = median(row.eur_per_km for row in prices.link_cables)
        fixed_eur += gap_m(land.grid_line) * link_eur_per_km / 1000
    return RoughCosts(
        finance.value_eur_per_yearly_mwh,
        turbine_eur,
        float(road_eur_per_m + cable_eur_per_m),
        fixed_eur,
        eur_per_kw,
        finance.npv_eur_per_invested_eur,
    )
