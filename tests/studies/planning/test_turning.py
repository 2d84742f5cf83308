"""Risk in the wind's direction, and the least acceptable NPV."""

import numpy as np
import pytest

from tests.studies.planning.layouts import ROSE
from tests.studies.planning.test_plan import AREA, SEA, TYPE, planned, scenario, site, turbine
from tests.studies.planning.test_wasp import tab
from windcore.core.errors import InputError
from windcore.studies.planning.design import choice_among
from windcore.studies.planning.output.figures import finalist_rows, headlines
from windcore.studies.planning.wind.resource import Wind

__all__ = ["site"]
AIR = "[wind]\nheight_m = 50\nroughness_m = 0.05\ndensity_kg_m3 = 1.1\n"
STEADY = "speed_ms = 8\ndirections_deg = [270]\n"
ROW = TYPE + turbine(100, 400) + turbine(500, 400) + turbine(900, 400)


def rose(sector, scale_ms=8):
    probability = np.roll([89, *[1] * 11], sector).tolist()
    return f"probability = {probability}\nscale_ms = {scale_ms}\nshape = 2\n"


def npv_eur(path):
    return planned(path).chosen.appraisal.npv_eur


def test_a_turn_moves_the_weights_clockwise_and_loses_none():
    wind = Wind(ROSE, "")
    weight = wind.climate().weight
    assert wind.climate(turn_deg=-270).weight == pytest.approx(np.roll(weight, 90, axis=0))
    between = 0.75 * np.roll(weight, 7, axis=0) + 0.25 * np.roll(weight, 8, axis=0)
    assert wind.climate(turn_deg=7.25).weight == pytest.approx(between)


@pytest.mark.parametrize(
    ("own", "turned"), [(rose(9), rose(10)), (STEADY, STEADY.replace("270", "300"))]
)
def test_a_turned_scenario_is_worth_what_a_site_with_that_wind_is(site, own, turned):
    futures = scenario(0.5), scenario(0.5, turn_deg=30)
    best = planned(site(AIR, own, AREA, ROW, *futures)).chosen
    expected_eur = best.appraisal.npv_eur, npv_eur(site(AIR, turned, AREA, ROW))
    assert best.npv_by_scenario_eur == pytest.approx(expected_eur, rel=0.01)
    assert expected_eur[1] > 1.2 * expected_eur[0]


def test_a_scenario_brings_a_rose_by_hand_or_a_file_in_the_sites_air(site, tmp_path):
    (tmp_path / "mast.tab").write_text("\n".join(tab()), encoding="utf-8")
    by_hand, by_file = "height_m = 50\n" + rose(0, 7), 'file = "mast.tab"\n'
    futures = scenario(0.5, wind=1.1), "[risk.scenario.rose]\n", by_hand
    futures += scenario(0.5), "[risk.scenario.rose]\n", by_file
    plan = planned(site(AIR, rose(9), AREA, ROW, *futures))
    expected_eur = [npv_eur(site(AIR, wind, AREA, ROW)) for wind in (rose(0, 7.7), by_file)]
    assert plan.chosen.npv_by_scenario_eur == pytest.approx(expected_eur, rel=0.01)
    assert any("the WAsP file mast.tab" in note for note in plan.notes)


def test_an_export_link_is_valued_in_a_scenarios_own_rose(site):
    head = AIR, rose(9), AREA, SEA, ROW, "[export]\ndistance_km = 20\n"
    own = scenario(1), "[risk.scenario.rose]\nheight_m = 50\n", rose(9, 10)
    one, other = (planned(site(*head, *futures)) for futures in (own, scenario(1, wind=1.25)))
    cost_eur = one.chosen.links.chosen.expected_cost_eur
    assert cost_eur == pytest.approx(other.chosen.links.chosen.expected_cost_eur)
    assert cost_eur > one.chosen.links.chosen.lifetime_cost_eur


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ('file = "none.tab"', "rose of scenario .*none.tab: it cannot be read"),
        (STEADY, "must both be roses"),
        ("scale_ms = 8\nshape = 2", "height_m is missing"),
    ],
)
def test_a_scenarios_bad_rose_is_refused(site, keys, reason):
    with pytest.raises(InputError, match=reason):
        planned(site(AIR, rose(9), AREA, ROW, scenario(1), "[risk.scenario.rose]\n", keys))


def test_drawn_directions_spread_the_npv_as_turns_do(site):
    sure = "[risk]\nwind_sd = 0\nprice_sd = 0\ncost_sd = 0\ndraws = 20\ndirection_sd_deg = 12\n"
    plan = planned(site(AIR, rose(9), AREA, ROW, sure))
    turns = (scenario(0.05, turn_deg=deg) for deg in plan.futures.turn_deg.tolist())
    listed_eur = planned(site(AIR, rose(9), AREA, ROW, *turns)).chosen.npv_by_scenario_eur
    assert plan.chosen.npv_by_scenario_eur == pytest.approx(
        listed_eur, abs=0.02 * np.ptp(listed_eur)
    )
    assert np.ptp(listed_eur) > 0.1 * listed_eur.mean()


def test_the_cautious_layout_differs_from_the_best_on_average(site):
    # So tight that no layout is clear of wakes in both winds.
    area = "[area]\nboundary = [[0, 0], [450, 0], [450, 450], [0, 450]]\n"
    search = "[search]\nseconds = 0.3\nmin_turbines = 4\nmax_turbines = 4\n"
    futures = scenario(0.9), scenario(0.1, turn_deg=45)
    bold, cautious = (
        planned(site(AIR, rose(9), area, TYPE, search, f"[risk]\n{attitude}\n", *futures))
        for attitude in ("", 'criterion = "utility"')
    )
    both = choice_among([bold.chosen, cautious.chosen], bold.futures, cautious.brief.risk)
    assert both.expected_eur[0] > both.expected_eur[1]
    assert both.worst_eur[1] > 1.02 * both.worst_eur[0]
    assert both.index == 1


def test_a_search_follows_a_wind_that_surely_turns(site):
    search = "[search]\nseconds = 0.1\nmin_turbines = 3\nmax_turbines = 3\n"
    for turn_deg, along in ((0, 1), (90, 0)):
        futures = scenario(1, turn_deg=turn_deg)
        layout = planned(site(AIR, rose(9), AREA, TYPE, search, futures)).chosen.layout
        assert np.ptp([layout.x_m, layout.y_m], axis=1).argmax() == along


def test_the_plan_warns_if_the_npv_can_fall_under_the_least(site):
    futures = scenario(0.7), scenario(0.3, price=0.5)
    npv = planned(site(AIR, rose(0), AREA, ROW, *futures)).chosen.npv_by_scenario_eur
    for least_eur, chance in ((npv.mean(), 0.3), (npv.min() - 1, 0)):
        plan = planned(
            site(AIR, rose(0), AREA, ROW, f"[risk]\nleast_npv_eur = {least_eur}\n", *futures)
        )
        assert plan.risk.shortfall_probability == pytest.approx([chance])
        assert any("30 % of falling under" in note for note in plan.notes) == bool(chance)
        assert f"{100 * chance:.1f} % chance" in headlines(plan)["Least NPV"]
        assert finalist_rows(plan)["under_least_npv_pct"][0] == pytest.approx(100 * chance)
