import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from windcore.studies.planning.costs.appraisal import Appraisal
from windcore.studies.planning.costs.returns import returns_of
from windcore.studies.planning.costs.tables import load_finance
from windcore.studies.planning.output.figures import describe_irr, describe_payback

PLAIN = {"price_eur_mwh": 100, "price_growth": 0, "upkeep_share_of_investment": 0}


def project(yearly_mwh, **values):
    """It costs 1,000, and each MWh brings 100 a year."""
    finance = load_finance(PLAIN | values, False, "site")
    return Appraisal(finance, {"all": 1000.0}, yearly_mwh, 0, 0, [], [], [], ())


def test_a_level_income_has_the_textbook_figures():
    money = project(3, life_years=5, discount_rate=0.1)
    assert money.returns.rates == pytest.approx([0.152382], abs=1e-6)
    assert money.returns.payback_years == pytest.approx(10 / 3)
    # Four years bring 950.96, and the fifth 186.28.
    assert money.returns.discounted_payback_years == pytest.approx(4 + 49.04 / 186.28, abs=1e-4)
    assert describe_irr(money) == "15.2 %"
    assert describe_payback(money) == "3.3 years; discounted, 4.3 years"


@settings(max_examples=40, deadline=None)
@given(
    st.fixed_dictionaries(
        {
            "life_years": st.integers(1, 100),
            "discount_rate": st.floats(-0.05, 0.3),
            "price_growth": st.floats(-0.1, 0.1),
            "upkeep_growth": st.floats(-0.1, 0.1),
            "upkeep_share_of_revenue": st.floats(0, 0.5),
            "upkeep_share_of_investment": st.floats(0, 0.1),
            "upkeep_eur_mwh": st.floats(0, 30),
            "dismantling_share": st.floats(0, 0.5),
            "resale_share": st.floats(0, 0.5),
        }
    ),
    st.floats(0, 10),
)
def test_the_npv_is_zero_at_the_irr(values, yearly_mwh):
    money = project(yearly_mwh, **values)
    finance, returns = money.finance, money.returns
    years, eur = finance.cash_flows_eur(1000, yearly_mwh)
    present_eur = eur / (1 + finance.discount_rate) ** years
    assert present_eur.sum() == pytest.approx(money.npv_eur, abs=1e-9 * abs(present_eur).sum())
    for rate in returns.rates:
        # The same money at the end of the life has another present value at this rate.
        moved = ((1 + finance.discount_rate) / (1 + rate)) ** finance.life_years
        shares = {key: values[key] * moved for key in ("dismantling_share", "resale_share")}
        parts = finance.model_copy(update={"discount_rate": rate, **shares}).npv_parts_eur
        parts_eur = np.array([*parts(1000, yearly_mwh).values()])
        assert abs(parts_eur.sum()) < 1e-8 * abs(parts_eur).sum()
    if abs(money.npv_eur) > 1e-3:
        assert (returns.discounted_payback_years is None) == (money.npv_eur < 0)
        assert money.npv_eur < 0 or returns.irr > finance.discount_rate


def test_cash_that_changes_sign_twice_has_two_rates_and_says_so():
    # −1,000, then 2,300, then 2,300 − 3,620: the NPV is zero at 10 % and at 20 %.
    finance = project(0, life_years=2, discount_rate=0).finance
    finance = finance.model_copy(update={"dismantling_share": 3.62, "resale_share": 0})
    money = Appraisal(finance, {"all": 1000.0}, 23, 0, 0, [], [], [], ())
    assert money.returns.rates == pytest.approx([0.1, 0.2])
    assert describe_irr(money).startswith("20.0 %, but late costs make the NPV zero at 10.0 % too")
    assert describe_payback(money) == "none within the life of 2 years"


def test_ordinary_dismantling_lowers_the_irr_and_raises_no_doubt():
    free, dear = project(1.5), project(1.5, dismantling_share=0.1)
    assert len(dear.returns.rates) == 2 and dear.returns.irr < free.returns.irr
    assert describe_irr(dear) == f"{100 * dear.returns.irr:.1f} %"


def test_resale_pays_back_no_sooner_than_it_comes():
    assert project(0.4, resale_share=0.5).returns.payback_years == 20


def test_a_project_that_never_pays_says_so():
    slow, never = project(0.6), project(0.1, upkeep_share_of_investment=0.03)
    assert describe_payback(slow) == "16.7 years; discounted, none within the life of 20 years"
    assert project(0.4).returns.irr < 0
    assert describe_irr(never) == "none: the NPV is below zero at any rate"
    assert returns_of(never.finance, 0, 1).irr is None
