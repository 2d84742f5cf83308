from datetime import date
from statistics import NormalDist

import numpy as np
import polars as pl
import pytest
from pydantic import ValidationError

from windcore.core.calendar import DAY, Calendar
from windcore.forecast.distribution import LEVELS, Distribution, Fitted
from windcore.market import optimum
from windcore.market.costs import ImbalanceCosts
from windcore.market.optimum import NotSolvedError, programme_mw, quantile_mw
from windcore.settings.model import PurchaseRules, Settings
from windcore.settings.trading_limits import Limits
from windcore.steps.job import Job, StepInputs
from windcore.steps.purchase import plan_purchase, purchase

CALENDAR, DELIVERY = Calendar("Europe/Paris", 60), date(2024, 6, 5)
SCORES = np.array([NormalDist().inv_cdf(level) for level in LEVELS])
# These costs ask for the quantile one standard deviation above the mean.
ONE_SD_UP = {"shortfall_cost_eur_mwh": 84.13, "surplus_cost_eur_mwh": 15.87, "lot_mw": 0}


def normal(mean_kw, sd_kw, periods=24, plain_kw=None):
    mean_kw = np.broadcast_to(mean_kw, periods)
    quantiles_kw = mean_kw[:, None] + sd_kw * SCORES
    return Distribution(mean_kw=mean_kw, quantiles_kw=quantiles_kw, plain_kw=plain_kw)


def outcome(data, rows=None, day=DELIVERY, before_mw=np.nan, **rules):
    return purchase(CALENDAR, PurchaseRules(**rules), day, StepInputs(rows or {}, data), before_mw)


def bought(*arguments, **rules):
    return outcome(*arguments, **rules).tables["purchases"]


def past_prices(short, long, days=60):
    rows = pl.DataFrame(CALENDAR.periods(DELIVERY - (days + 1) * DAY, DELIVERY - 2 * DAY).columns())
    rows = rows.with_columns(day_ahead_eur_mwh=-5.0, shortfall_eur_mwh=short - 5.0)
    rows = rows.with_columns(surplus_eur_mwh=-5.0 - long)
    return {"day_ahead_prices": rows, "imbalance_prices": rows}


def levels(prices):
    return bought({"wind a": normal(5000, 1000)}, prices)["level"].to_numpy()


def test_a_producer_sells_less_when_a_shortfall_is_dear():
    rows = bought({"wind a": normal(5000, 1000)}, **ONE_SD_UP)
    assert rows["buy_mwh"].to_numpy() == pytest.approx(-4, abs=0.01)
    assert rows["mean_buy_mwh"].to_list() == [-5] * 24
    assert rows["plain_buy_mwh"].is_nan().all()


@pytest.mark.parametrize(
    ("other", "sign", "sd_mw"),
    [("wind b", 1, 2), ("wind b", -1, 0.4), ("wind b", None, 3**0.5), ("demand", 1, 0.3)],
)
def test_errors_add_by_their_measured_correlation(other, sign, sd_mw):
    data = {"wind a": normal(9000, 1000), other: normal(9000, 1000)}
    if sign:
        past, days = np.random.default_rng(0).uniform(size=(365, 24)), list(range(365))
        data["fit of wind a"] = Fitted(past_days=days, past_levels=past)
        data[f"fit of {other}"] = Fitted(past_days=days, past_levels=0.5 + sign * (past - 0.5))
    rows = bought(data, **ONE_SD_UP)
    assert (rows["buy_mwh"] - rows["mean_buy_mwh"]).mean() == pytest.approx(sd_mw, abs=0.07)


@pytest.mark.parametrize("rules", [{}, {"max_mw": 5}], ids=["quantile", "programme"])
def test_the_same_forecasts_give_the_same_purchase_in_every_period(rules):
    data = {"wind a": normal(9000, 1000), "demand": normal([20000] + [9000] * 23, 1000)}
    buy_mw = bought(data, **ONE_SD_UP, **rules)["buy_mwh"].to_numpy()[1:]
    assert np.ptp(buy_mw) < 1e-6
    assert buy_mw[0] == pytest.approx(2**0.5, abs=0.06)


def test_a_cvar_weight_moves_the_purchase_without_jitter():
    data = {"wind a": normal(9000, 1000), "demand": normal([np.nan] + [9000] * 23, 1000)}
    buy_mw = bought(data, **ONE_SD_UP, cvar_weight=0.8)["buy_mwh"].to_numpy()
    assert np.isnan(buy_mw[0])
    assert buy_mw[1:].mean() > 2**0.5 + 0.1
    assert np.abs(np.diff(buy_mw[1:])).mean() < 0.07


def test_the_level_does_not_jump_on_the_hour():
    evening = pl.col("starts_at").dt.convert_time_zone(CALENDAR.timezone).dt.hour() >= 18
    prices = past_prices(pl.when(evening).then(30.0).otherwise(5.0), 10)
    inputs = StepInputs(prices, {"wind a": normal(5000, 1000, 96)})
    rows = purchase(Calendar(CALENDAR.timezone), PurchaseRules(), DELIVERY, inputs).tables
    level = rows["purchases"]["level"].to_numpy()
    assert np.abs(np.diff(level)).max() < 0.1 * np.ptp(level)


@pytest.mark.parametrize(
    ("before_mw", "rules", "first_mw"),
    [
        (-2, {}, [-3, -4, -5, -5]),
        (-7.04, {}, [-6.1, -5.1, -5, -5]),
        (-9, {"min_mw": -6}, [-6, -5, -5, -5]),
    ],
    ids=["down", "up from part of a lot", "out of reach"],
)
def test_the_ramp_starts_from_the_day_before(before_mw, rules, first_mw):
    result = outcome({"wind a": normal(5000, 100)}, before_mw=before_mw, max_ramp_mw=1, **rules)
    rows = result.tables["purchases"]
    assert rows["buy_mwh"][:4].to_list() == rows["mean_buy_mwh"][:4].to_list() == first_mw
    assert bool(result.notes) == bool(rules)


def test_a_flat_block_is_free_of_the_day_before():
    result = outcome({"wind a": normal(5000, 100)}, before_mw=-2, max_ramp_mw=0)
    assert (set(result.tables["purchases"]["buy_mwh"]), result.notes) == ({-5}, ())


def test_a_long_day_in_lots_with_unknown_demand():
    day, demand_kw = date(2024, 10, 27), np.array([np.nan] + [7030.0] * 24)
    data = {
        "wind a": normal(2000, 300, 25, plain_kw=np.full(25, 1000.0)),
        "demand": normal(demand_kw, 100, 25, plain_kw=np.full(25, 7520.0)),
    }
    schedule = pl.DataFrame(CALENDAR.periods(day).columns()).with_columns(power_kw=1000.0)
    rows = bought(data, {"generation": schedule}, day)
    assert rows["buy_mwh"].is_nan().to_list() == [True] + [False] * 24
    assert set(rows["buy_mwh"][1:]) <= {4.0, 4.1}
    assert set(rows["plain_buy_mwh"]) == {5.5}
    assert rows.equals(bought(data, {"generation": schedule}, day))


def test_estimated_levels_are_shrunk_and_bounded():
    few, many = levels(past_prices(30, 10, days=3)), levels(past_prices(30, 10))
    assert 0.5 < few[0] < 0.6 < many[0] < 0.75
    assert set(levels(past_prices(30, -1))) == {0.8}


def test_levels_follow_the_local_time_of_day():
    evening = pl.col("starts_at").dt.convert_time_zone(CALENDAR.timezone).dt.hour() >= 18
    level = levels(past_prices(pl.when(evening).then(30.0).otherwise(5.0), 10))
    assert level[16] < 0.5 < level[19]


@pytest.mark.parametrize(
    "prices",
    [{}, past_prices(8, -8), {name: rows.clear() for name, rows in past_prices(9, 1).items()}],
    ids=["no source", "single pricing", "none published"],
)
def test_the_median_is_bought_without_dual_prices(prices):
    assert set(levels(prices)) == {0.5}


def scenarios_mw():
    return np.random.default_rng(1).lognormal(size=(8, 53)) + 4 * (np.arange(8) % 3)[:, None]


COSTS = ImbalanceCosts(np.linspace(0.2, 0.8, 8), np.linspace(10, 40, 8))


def test_the_programme_equals_the_quantile_when_nothing_binds():
    solved_mw = programme_mw(scenarios_mw(), COSTS, Limits(0, -99, 99, 99))
    assert solved_mw == pytest.approx(quantile_mw(scenarios_mw(), COSTS.level))


def test_limits_hold_after_rounding():
    net_mw, limits = scenarios_mw(), Limits(0.1, 4.04, 5.56, 0.77)
    net_mw[3] = np.nan
    solved_mw = programme_mw(net_mw, COSTS, limits)
    buy_mw = limits.tradable_mw(solved_mw)
    assert np.flatnonzero(np.isnan(buy_mw)).tolist() == [3]
    assert 4.04 <= np.nanmin(buy_mw) < np.nanmax(buy_mw) <= 5.56
    assert np.nanmax(np.abs(np.diff(buy_mw))) == pytest.approx(0.7)
    assert np.nanmax(np.abs(buy_mw - solved_mw)) <= 0.05
    assert buy_mw * 10 == pytest.approx(np.round(buy_mw * 10), nan_ok=True)


def test_a_cvar_weight_pays_on_average_for_better_worst_days():
    def regrets(weight):
        gap = scenarios_mw() - programme_mw(scenarios_mw(), COSTS, Limits(), weight, 0.9)[:, None]
        return np.sort(COSTS.spread_eur_mwh @ (gap * (COSTS.level[:, None] - (gap < 0))))

    neutral, wary = regrets(0), regrets(0.9)
    assert wary[-5:].mean() < neutral[-5:].mean()
    assert wary.mean() > neutral.mean()


def test_a_solver_that_gives_up_is_noticed(monkeypatch):
    monkeypatch.setattr(optimum, "TIME_LIMIT_S", 0)
    with pytest.raises(NotSolvedError):
        programme_mw(scenarios_mw(), COSTS, Limits(ramp_mw=1))


def test_without_the_solver_the_quantile_is_cut_to_the_limits(monkeypatch):
    def give_up(*_):
        raise NotSolvedError("maxTimeLimit")

    monkeypatch.setattr("windcore.steps.purchase.programme_mw", give_up)
    result = outcome({"wind a": normal(5000, 1000)}, min_mw=-3)
    assert set(result.tables["purchases"]["buy_mwh"]) == {-3}
    assert "maxTimeLimit" in result.notes[0]


@pytest.mark.parametrize(
    ("rules", "message"),
    [
        ({"min_mw": 2, "max_mw": 1}, "Lower min_mw"),
        ({"min_mw": 1.01, "max_mw": 1.09}, "in lots of 0.1"),
        ({"max_ramp_mw": 0.05}, "under one lot"),
        ({"surplus_cost_eur_mwh": 5}, "give both"),
    ],
)
def test_limits_that_cannot_be_met_are_refused(rules, message):
    with pytest.raises(ValidationError, match=message):
        PurchaseRules(**rules)


def test_the_plan_keeps_to_the_cutoff_and_follows_its_settings():
    fit = Job("wind_model", "a", DELIVERY, print, "")
    wind = Job("wind_forecast", "a", DELIVERY, print, "", uses={"wind_model": fit})

    def plan(**rules):
        keys = {"farm": [{"id": "a"}], "source": [{"kind": "prices", "path": "-"}]}
        settings = Settings.model_validate({"timezone": "UTC", "purchase": rules, **keys})
        return plan_purchase(settings, "", DELIVERY, {"a": wind}, None)

    assert {window.as_of for window in plan().reads.values()} == {DELIVERY - DAY}
    assert plan().uses == {"wind a": wind, "fit of wind a": fit}
    assert plan().settings_hash != plan(lot_mw=1).settings_hash
