import tomllib

import numpy as np
import pytest

from windcore.core.errors import InputError
from windcore.studies.planning.costs.tables import costs_text, load_costs, load_finance


def test_the_thesis_rates_give_their_annuities():
    onshore, offshore = (load_finance({}, at_sea, "site") for at_sea in (False, True))
    assert round(onshore.annuity(onshore.price_growth), 2) == 14.56
    assert round(offshore.annuity(offshore.price_growth), 2) == 19.23


def test_npv_is_the_discounted_cash_of_each_year():
    finance = load_finance(
        {"life_years": 2, "upkeep_eur_mwh": 5, "upkeep_share_of_revenue": 0.1, "resale_share": 0},
        False,
        "site",
    )
    first = 0.9 * 700 - (30 + 50)
    second = 0.9 * 700 * 1.03 - (30 + 50) * 1.02
    assert finance.npv_eur(1000, 10) == pytest.approx(-1030 + first / 1.06 + second / 1.06**2)


def test_npv_takes_arrays():
    finance = load_finance({}, True, "site")
    cases = np.array([[1e6, 500, 1.0], [2e6, 900, 0.8]])
    each_eur = [float(finance.npv_eur(*case)) for case in cases]
    assert finance.npv_eur(*cases.T) == pytest.approx(each_eur)


@pytest.mark.parametrize("seed", range(10))
def test_npv_is_zero_at_a_level_price_equal_to_the_cost_of_energy(seed):
    rng = np.random.default_rng(seed)
    keys = "discount_rate upkeep_share_of_revenue upkeep_share_of_investment upkeep_growth"
    keys += " upkeep_eur_mwh dismantling_share resale_share"
    values = {key: float(rng.uniform(0, 0.2)) for key in keys.split()}
    values |= {"price_growth": 0, "life_years": int(rng.integers(1, 40))}
    lcoe = sum(load_finance(values, False, "site").lcoe_parts_eur_mwh(3e6, 5000).values())
    at_cost = load_finance(values | {"price_eur_mwh": lcoe}, False, "site")
    assert at_cost.npv_eur(3e6, 5000) == pytest.approx(0, abs=1e-4)


@pytest.mark.parametrize(
    ("values", "mend"),
    [
        ({"discount_rate": 6}, "0.06 for 6 %"),
        ({"price_eur_mwh": 0.07}, "Write 70"),
        ({"life_year": 20}, "life_years"),
    ],
)
def test_a_slip_in_the_finance_is_refused(values, mend):
    with pytest.raises(InputError, match=mend):
        load_finance(values, False, "site")


def test_changed_costs_keep_the_rest():
    changes = {"onshore": {"turbine_eur_per_kw": 900}, "finance": {"onshore": {"life_years": 30}}}
    costs = load_costs(changes, "mine")
    assert costs.turbine_price_eur(2000) == 1_800_000
    assert costs.turbine_price_eur(5000, offshore=True) == 5_000_000
    assert costs.vintage.endswith("with the site file's changes")
    assert load_costs(changes | {"vintage": "2026"}, "mine").vintage == "2026"
    assert costs.onshore.road_eur_per_m == 100
    assert load_finance({}, False, "site", costs).life_years == 30
    assert load_costs(tomllib.loads(costs_text())["costs"], "mine") == load_costs({}, "mine")


def test_a_misspelt_cost_is_refused():
    with pytest.raises(InputError, match=r"mine: onshore.substations\[1\].euro is not a setting"):
        load_costs({"onshore": {"substations": [{"euro": 1}]}}, "mine")
