import tomllib

import numpy as np
import pytest

from windcore.core.errors import InputError
from windcore.settings.load import validate
from windcore.studies.planning.export import parts
from windcore.studies.planning.export.compare import compare_links
from windcore.studies.planning.export.designs import feasible_designs
from windcore.studies.planning.export.keys import ExportKeys, export_text
from windcore.studies.planning.risk import RiskKeys

COSTS = ExportKeys(distance_km=1).tables
VALUE_EUR = 1600
SPEED_MS = np.linspace(0.01, 30, 3000)
SURE = {"wind_sd": 0, "price_sd": 0, "cost_sd": 0}


def farm(rated_mw, wind=1.0):
    weight = SPEED_MS * np.exp(-((SPEED_MS / (10 * wind)) ** 2))
    return 1000 * rated_mw * np.minimum(SPEED_MS / 12, 1) ** 3, weight / weight.sum()


def compare(rated_mw, risk=None, **keys):
    return compare_links(
        validate(ExportKeys, keys, "site"),
        1000 * rated_mw,
        lambda wind: farm(rated_mw, wind),
        0.95,
        VALUE_EUR,
        validate(RiskKeys, risk or {}, "site"),
    )


def line(row, km, sea_share=0.0):
    return parts.AcLine(COSTS.ac[1], row, km, sea_share, COSTS.cable)


def breakdown_meur(rated_mw, km, name):
    designs, _ = feasible_designs(ExportKeys(distance_km=km), rated_mw)
    design = next(design for design in designs if design.name.startswith(name))
    return {k: eur / 1e6 for stage in design.stages for k, eur in stage.investment_eur.items()}


@pytest.mark.parametrize(
    ("rated_mw", "count", "km", "section", "expected_meur"),
    [(500, 2, 20, 630, 28.500), (500, 2, 20, 500, 26.904), (900, 3, 80, 800, 180.576)],
)
def test_reference_ac_cables(rated_mw, count, km, section, expected_meur):
    meur = breakdown_meur(rated_mw, km, f"HVAC 220 kV, {count} × {section} mm²")
    assert meur["cable supply"] + meur["cable laying"] == pytest.approx(expected_meur, abs=5e-4)


def test_reference_dc_laying():
    meur = breakdown_meur(1000, 80, "HVDC 300 kV, 1 × 2000 mm²")
    assert meur["cable laying"] == pytest.approx(42.408, abs=5e-4)


def test_reference_converter():
    stage = parts.converters(1, 376, True, COSTS)
    assert stage.loss_mw(np.array([376.0]), 1) == pytest.approx([5.64], abs=0.005)


def test_transformers_beyond_two_cost_more():
    two, four = (parts.sea_transformers(n, 400 / n, COSTS).investment_eur for n in (2, 4))
    assert four["transformers at sea"] == pytest.approx(1.4 * two["transformers at sea"])
    assert four["platform"] == two["platform"]


def test_charging_current_takes_up_a_long_cable():
    assert line(3, 0.01).capacity_mw == pytest.approx(359, rel=1e-4)
    assert line(3, 160).capacity_mw == 0 < line(3, 160, 0.5).capacity_mw
    assert line(3, 400, 0.5).capacity_mw == 0


@pytest.mark.parametrize(("km", "sea_share"), [(10, 0), (100, 0), (200, 0.5)])
def test_at_capacity_a_ladder_of_short_pieces_reaches_the_rated_current(km, sea_share):
    cable, omega, piece_km = line(3, km, sea_share), 2 * np.pi * 50, km / 5000
    volts = 220e3 / np.sqrt(3)
    amps = [1e6 * complex(cable.capacity_mw, sea_share * cable.charging_mvar) / (3 * volts)]
    for _ in range(5000):
        volts -= amps[-1] * complex(0.027, omega * 0.386e-3) * piece_km
        amps.append(amps[-1] - volts * omega * 177e-9 * complex(0.001, 1) * piece_km)
    assert np.abs(amps).max() == pytest.approx(359e6 / (np.sqrt(3) * 220e3), rel=1e-4)


def test_cable_losses_match_ohms_law():
    amps = 359e6 / (np.sqrt(3) * 220e3)
    dielectric_w = 220e3**2 * 2 * np.pi * 50 * 177e-9 * 0.001
    idle_w, half_w, full_w = 1e6 * line(3, 1).loss_mw(np.array([0, 359 / 2, 359]))
    assert idle_w == pytest.approx(dielectric_w, rel=0.001)
    assert full_w == pytest.approx(3 * 0.027 * amps**2 + dielectric_w, rel=0.001)
    assert 0.19 < (half_w - idle_w) / (full_w - idle_w) < 0.22
    pair = parts.dc_cables(COSTS.dc[1], 0, 1, 1, COSTS)
    hot_w = 2 * 0.0224 * (986e6 / 600e3) ** 2
    assert 1e6 * pair.loss_mw(np.array([986.0]), 1) == pytest.approx([hot_w])
    # Nearly idle, it is 1000 mm² of copper at the ground's 15 °C: 16.9 mΩ a km if it were solid.
    cold_w = 2 * 0.0169 * (10e6 / 600e3) ** 2
    assert 1e6 * pair.loss_mw(np.array([10.0]), 1) == pytest.approx([cold_w], rel=0.03)


@pytest.mark.parametrize(("rated_mw", "km"), [(7, 3), (500, 60), (1000, 150), (2500, 300)])
def test_every_design_carries_the_farm_and_some_have_a_spare(rated_mw, km):
    designs, _ = feasible_designs(ExportKeys(distance_km=km), rated_mw)
    assert len({design.name for design in designs}) == len(designs)
    assert all(s.count * s.unit_mw >= rated_mw for design in designs for s in design.stages)
    assert any(all((s.count - 1) * s.unit_mw >= rated_mw for s in d.stages) for d in designs)


def test_energies_match_a_sum_over_the_unbinned_cases():
    links = compare(500, SURE, distance_km=50, max_units=2)
    power_kw, weight = farm(500)
    power_mw, hours = np.append(power_kw / 1000, 0), 8760 * np.append(0.95 * weight, 0.05)
    assert {link.technology for link in links.ranked} == {"HVAC", "HVDC"}
    for link in links.ranked[::15]:
        stages = link.design.stages
        sound_mwh = hours @ sum(s.loss_mw(power_mw, s.count) for s in stages)
        lost_mwh, unsent_mwh = sound_mwh, 0
        for out in stages:
            down = out.count * out.unit_faults_per_year * out.repair_days / 365
            sent_mw = np.minimum(power_mw, (out.count - 1) * out.unit_mw)
            faulty_mwh = hours @ sum(s.loss_mw(sent_mw, s.count - (s is out)) for s in stages)
            lost_mwh += down * (faulty_mwh * (out.count > 1) - sound_mwh)
            unsent_mwh += down * hours @ (power_mw - sent_mw)
        assert link.loss_mwh == pytest.approx(lost_mwh, rel=1e-3)
        assert link.not_supplied_mwh == pytest.approx(unsent_mwh, rel=1e-3)
        whole_eur = link.investment_eur + VALUE_EUR * (lost_mwh + unsent_mwh)
        assert link.lifetime_cost_eur == pytest.approx(whole_eur, rel=1e-3)
        assert link.expected_cost_eur == pytest.approx(link.lifetime_cost_eur)
    costs = [link.expected_cost_eur for link in links.ranked]
    assert costs == sorted(costs)


def test_faults_spread_the_cost_as_a_poisson_law_does():
    sound = {"faults": {"converter": {"per_year": 0}, "repair_sd": 0}}
    link = compare(300, SURE, distance_km=200, technology="HVDC", max_units=1, costs=sound).chosen
    faults = 0.08 * 2 * 20
    each_eur = VALUE_EUR * link.not_supplied_mwh / faults
    # A link that is off saves its losses, which are a few per cent.
    assert 0.92 < link.sd_eur / (each_eur * np.sqrt(faults)) < 1


def test_aversion_pays_for_fewer_outages():
    site = {"distance_km": 60, "max_units": 3, "technology": "HVAC"}
    neutral = compare(200, SURE, **site).chosen
    averse = compare(200, SURE | {"criterion": "utility", "tolerance": 0.002}, **site).chosen
    assert averse.investment_eur > neutral.investment_eur
    assert averse.not_supplied_mwh < neutral.not_supplied_mwh
    assert averse.sd_eur < neutral.sd_eur


def test_a_scenario_scales_wind_price_and_cost():
    site = {"distance_km": 30, "max_units": 1}
    risk = {"scenario": [{"name": "a", "probability": 1, "wind": 0.8, "price": 2, "cost": 1.1}]}
    link = compare(150, risk, **site).chosen
    calm = compare_links(
        ExportKeys(**site), 150e3, lambda _: farm(150, 0.8), 0.95, VALUE_EUR, RiskKeys()
    )
    same = next(other for other in calm.ranked if other.name == link.name)
    wasted_eur = same.lifetime_cost_eur - same.investment_eur
    assert link.expected_cost_eur == pytest.approx(1.1 * same.investment_eur + 2 * wasted_eur)


@pytest.mark.parametrize(("km", "technology"), [(130, "HVAC"), (140, "HVDC")])
def test_the_documented_crossover(km, technology):
    assert compare(1000, SURE, distance_km=km, max_units=5).chosen.technology == technology


def test_too_far_for_ac():
    links = compare(300, distance_km=500, max_units=2)
    assert [link.technology for link in links.best_of_each_voltage] == ["HVDC", "HVDC"]
    assert "HVAC at 220 kV is ruled out: charging current alone fills the cable." in links.notes


def test_overrides_are_merged_into_the_tables():
    keys = ExportKeys(distance_km=1, costs={"faults": {"cable": {"repair_days": 9}}})
    assert keys.tables.faults.cable.repair_days == 9
    assert keys.tables.faults.cable.per_year_per_100_km == 0.08
    assert ExportKeys(distance_km=1, **tomllib.loads(export_text())["export"]).tables == COSTS


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ({"distance_km": 500, "technology": "HVAC"}, "300 MW over 500 km.*charging current"),
        ({"distance_km": 200, "technology": "HVAC", "max_units": 1}, "max_units = 1"),
        ({"grid_kv": 380}, "nearest of 132, 220, 400"),
        ({"costs": {"converter": {"meur_per_kw": 1}}}, "converter.meur_per_kw is not a setting"),
        ({"costs": {"dc": [COSTS.dc[0].model_dump() | {"rating_mw": [1]}]}}, "1 entries for 5"),
    ],
)
def test_impossible_links_are_refused(keys, reason):
    with pytest.raises(InputError, match=reason):
        compare(300, **{"distance_km": 20} | keys)
