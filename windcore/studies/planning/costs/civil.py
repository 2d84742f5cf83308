"""What each turbine costs to buy and put up, and the roads that reach it."""

from dataclasses import replace

import numpy as np
import shapely
from scipy.sparse.csgraph import minimum_spanning_tree
from shapely import Geometry, LineString

from windcore.core.arrays import Floats
from windcore.core.errors import InputError
from windcore.studies.planning.costs import routes
from windcore.studies.planning.costs.hills import router_for
from windcore.studies.planning.costs.tables import Costs, SeaInstallation
from windcore.studies.planning.model import Land, Placement


def turbine_items_eur(placement: Placement, land: Land, costs: Costs) -> dict[str, Floats]:
    """Return each turbine's own costs, as if all were new."""
    if land.offshore:
        each_eur = _sea_installation_eur(costs.offshore.installation, land.port_distance_km)
    else:
        each_eur = costs.onshore.installation_eur
    return {
        "turbines": np.array([m.price_eur for m in placement.machines])[placement.machine],
        "towers": costs.prices(land.offshore).tower_eur_per_m * placement.hub_height_m,
        "foundations": _foundations_eur(placement, land, costs),
        "installation": np.full(len(placement), each_eur),
    }


def mobilisation_eur(land: Land, costs: Costs) -> float:
    """Return the part of the installation that is paid once."""
    fleet = costs.offshore.installation
    return fleet.calibration * fleet.ships * fleet.mobilisation_eur if land.offshore else 0.0


def _sea_installation_eur(fleet: SeaInstallation, port_distance_km: float) -> float:
    sailing_days = 2 * port_distance_km / (24 * fleet.ship_speed_kmh * fleet.sailing_odds)
    lifting_days = fleet.lifting_days / fleet.lifting_odds
    days = sailing_days + fleet.loading_days + lifting_days + fleet.preparing_days
    return fleet.calibration * fleet.ship_eur_per_day * days


def _foundations_eur(placement: Placement, land: Land, costs: Costs) -> Floats:
    prices = costs.prices(land.offshore)
    tall = prices.tall_tower_extra * (placement.hub_height_m > prices.tall_tower_m)
    weak = prices.weak_soil_extra * land.is_weak(placement.x_m, placement.y_m)
    if not land.offshore:
        return np.asarray(costs.onshore.foundation_eur * (1 + tall + weak))
    depth_m = land.depth_m(placement.x_m, placement.y_m)
    cheapest = np.full(len(placement), np.inf)
    for kind in costs.offshore.foundations:
        eur = kind.eur + kind.eur_per_m * depth_m + kind.eur_per_m3 * depth_m**3
        eur = eur * (1 + tall + (0 if kind.floats else weak))
        reaches = depth_m <= (kind.deepest_m or np.inf)
        cheapest = np.minimum(cheapest, np.where(reaches, eur, np.inf))
    if (depth_m < 0).any():
        raise InputError(f"A depth is {depth_m.min():g} m. Give depths as positive numbers.")
    if np.isinf(cheapest).any():
        raise InputError(
            f"No foundation reaches a depth of {depth_m.max():g} m. "
            "Add one to offshore.foundations, or forbid turbines in the deep water."
        )
    return np.asarray(cheapest * placement.rated_kw / 1000)


def lay_roads(placement: Placement, land: Land) -> list[LineString]:
    """Return the shortest tree that joins the new turbines to the roads that there are.

    Those are the main road and, since each has a road already, the existing turbines.
    """
    every = np.c_[placement.x_m, placement.y_m].astype(float)
    points, count = every[~placement.existing], int((~placement.existing).sum())
    router = router_for(land, "road")
    served = _paved(land, placement)
    # The last node stands for all of the roads that there are.
    length_m = np.full((count + 1, count + 1), np.inf)
    length_m[:count, :count] = router.lengths_m(points, points)
    if served.is_empty:
        router.check_reach(points, length_m[0, :count], "road", "the other turbines")
    else:
        destination = router.towards(served)
        junctions = [destination.nearest(point) for point in points]
        length_m[:count, count] = [way_m for way_m, _ in junctions]
        goal = "the existing turbines" if land.main_road.is_empty else "the main road"
        router.check_reach(points, length_m[:count, count], "road", goal)
    tree = minimum_spanning_tree(np.triu(length_m + routes.SHORTEST_EDGE_M, 1))
    ends = (sorted(pair) for pair in zip(*tree.nonzero(), strict=True))
    return [router.way(points[i], points[j] if j < count else junctions[i][1]) for i, j in ends]


def _paved(land: Land, placement: Placement) -> Geometry:
    standing = placement.only(placement.existing)
    return shapely.union_all([land.main_road, *shapely.points(standing.x_m, standing.y_m)])


def within_reach(land: Land, existing: Placement) -> Land:
    """Forbid turbines wherever no road or cable can go, so that a search puts none there."""
    # One substation must reach all turbines, while roads may join the main road anywhere.
    no_cables = routes.out_of_reach(land.no_cables, land.grid_line, land.boundary, one_piece=True)
    barred = [land.no_turbines, no_cables]
    if not land.offshore:
        paved = _paved(land, existing)
        barred.append(routes.out_of_reach(land.no_roads, paved, land.boundary, one_piece=False))
    return replace(land, no_turbines=shapely.union_all(barred))
