from dataclasses import replace

import numpy as np
import pytest
from shapely import LineString, Polygon, box

from tests.studies.planning.test_appraisal import COSTS, GRID, LAND, SEA, appraised, farm

ONE = COSTS.model_copy(update={"max_substations": 1})
WIDE = {"boundary": box(0, 0, 90_000, 5000), "grid_line": LineString([(0, -900), (90_000, -900)])}


def clusters(*east_m):
    return [(x_m + 500 * i, 300 + 500 * j) for x_m in east_m for i in range(2) for j in range(3)]


@pytest.mark.parametrize(("land", "rated_kw"), [(LAND, 2000), (SEA, 8000)])
def test_two_distant_clusters_get_a_substation_each(land, rated_kw):
    land, placement = replace(land, **WIDE), farm(clusters(0, 40_000), rated_kw)
    two, one = appraised(placement, land), appraised(placement, land, ONE)
    assert [network.turbines for network in two.networks] == [6, 6]
    assert sorted(round(spot.x / 40_000) for spot in two.substations) == [0, 1]
    assert [cable.load_kw for cable in two.cables if cable.kind == "link"] == [6 * rated_kw] * 2
    assert two.investment_eur["further connections"] == 250_000
    assert two.investment_eur.get("platform", 0) == land.offshore * 2 * 14_820_000
    assert len(one.substations) == 1 and two.npv_eur > one.npv_eur


@pytest.mark.parametrize(("land", "placement"), [(LAND, farm(GRID[:15])), (SEA, farm(GRID, 5000))])
def test_a_compact_farm_keeps_one(land, placement):
    result = appraised(placement, land)
    assert len(result.substations) == 1 and "further connections" not in result.investment_eur


def test_their_number_is_capped():
    land, placement = replace(SEA, **WIDE), farm(clusters(0, 40_000, 80_000), 8000)
    capped = COSTS.model_copy(update={"max_substations": 2})
    assert [len(appraised(placement, land, c).substations) for c in (COSTS, capped)] == [3, 2]


def test_there_is_one_where_a_second_link_has_no_price():
    land, placement = replace(SEA, **WIDE), farm(clusters(0, 40_000), 8000)
    assert len(appraised(placement, land, export_eur=7e7).substations) == 1
    assert len(appraised(placement, replace(land, grid_line=Polygon())).substations) == 1


@pytest.mark.parametrize("seed", range(8))
def test_the_choice_is_never_worse_than_one_substation(seed):
    rng = np.random.default_rng(seed)
    land = replace(SEA if seed % 4 else LAND, **WIDE)
    points = rng.uniform(0, (rng.uniform(5000, 60_000), 5000), (9, 2))
    placement = farm(points, 8000 if land.offshore else 3000)
    assert appraised(placement, land).npv_eur >= appraised(placement, land, ONE).npv_eur
