"""Faulty days are left out of the demand forecast, and steps are followed."""

from datetime import date

import numpy as np
import pytest

from tests.forecast.test_demand import (
    DAYS,
    DEMAND_KW,
    FITTED_TO,
    FRANCE,
    TUESDAY,
    error_kw,
    fit,
    forecast,
    history,
    span,
)
from windcore.core.calendar import DAY
from windcore.forecast.demand.screening import screen
from windcore.forecast.distribution import P90

NOISE = np.random.default_rng(2).normal(size=len(DEMAND_KW))
STEADY_KW = (5000 - 800 * np.cos(2 * np.pi * DAYS.minute / 1440)) * (1 + 0.02 * NOISE)
MARCH = date(2024, 3, 1)


def scaled(demand_kw, factor, first, last=DAYS.last):
    demand_kw = demand_kw.copy()
    demand_kw[span(first, last)] *= factor
    return demand_kw


def screened(demand_kw):
    return screen(history(DAYS.first, DAYS.last, DAYS.last, demand_kw), FRANCE)


@pytest.fixture(scope="module")
def model():
    return fit(MARCH, demand_kw=STEADY_KW)


@pytest.mark.parametrize("factor", [1.3, 0.7, 3])
def test_a_step_is_followed_from_its_fourth_day(model, factor):
    demand_kw = scaled(STEADY_KW, factor, TUESDAY)
    for day in (TUESDAY + n * DAY for n in range(3, 8)):
        made, actual_kw = forecast(model, day, demand_kw=demand_kw), demand_kw[span(day, day)]
        assert made.distribution.mean_kw.mean() == pytest.approx(actual_kw.mean(), rel=0.02)
        assert (actual_kw > made.distribution.quantiles_kw[:, P90]).mean() < 0.3
        [note] = made.notes
        assert f"% on {TUESDAY}" in note


@pytest.mark.parametrize("factor", [0, 2.2])
def test_faulty_days_do_not_move_the_forecast_but_stay_in_the_baseline(model, factor):
    first = TUESDAY - 7 * DAY
    demand_kw = scaled(STEADY_KW, factor, first, first + DAY)
    demand_kw = scaled(demand_kw, factor, TUESDAY - 2 * DAY, TUESDAY - DAY)
    made = forecast(model, demand_kw=demand_kw)
    assert error_kw(made, demand_kw=STEADY_KW) < 100
    assert made.distribution.plain_kw == pytest.approx(demand_kw[span(first, first)])
    [note] = made.notes
    assert "2024-06-04, 2024-06-05, 2024-06-09, 2024-06-10" in note


def test_a_fit_learns_neither_faults_nor_steps(model):
    demand_kw = scaled(STEADY_KW, 0.5, DAYS.first, date(2024, 4, 15))
    demand_kw = scaled(demand_kw, 0, FITTED_TO - 4 * DAY, FITTED_TO - 3 * DAY)
    sizes = [
        each.regression.unit * each.regression.error_size.mean()
        for each in (model, fit(MARCH, demand_kw=demand_kw))
    ]
    assert sizes[1] == pytest.approx(sizes[0], rel=0.1)


def test_zeros_are_a_fault_for_a_week_and_then_believed():
    found = screened(scaled(STEADY_KW, 0, TUESDAY, TUESDAY + 20 * DAY))
    assert found.faulty_days == [TUESDAY + n * DAY for n in range(7)]
    assert found.steps == []


def test_a_step_over_the_year_end_leaves_no_day_at_the_old_size():
    found = screened(scaled(STEADY_KW, 1.5, date(2024, 1, 1)))
    assert [step.change for step in found.steps] == [pytest.approx(0.5, abs=0.02)]
    assert np.nanmin(found.history.hourly_kw.mean(axis=1)) > 7300


@pytest.mark.parametrize(
    "demand_kw",
    [DEMAND_KW, DEMAND_KW - 5500, scaled(STEADY_KW, 0.1, date(2024, 8, 15), date(2024, 8, 15))],
    ids=["weather", "either sign", "shut on a holiday"],
)
def test_sound_demand_is_left_alone(demand_kw):
    found = screened(demand_kw)
    assert len(found.faulty_days) <= 2
    assert date(2024, 8, 15) not in found.faulty_days
    assert found.steps == []
