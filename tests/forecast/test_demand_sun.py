"""Customers with solar panels."""

from dataclasses import replace
from datetime import date

import numpy as np
import polars as pl
import pytest

from tests.farm import at
from tests.forecast import test_demand as demand
from tests.forecast.test_demand import DAYS, DEMAND_KW, FITTED_TO, FRANCE, TUESDAY, span
from windcore.core.calendar import DAY, Calendar
from windcore.forecast.demand.history import LocalDays
from windcore.forecast.demand.model import fit_demand, predict_demand
from windcore.forecast.demand.weather import day_ahead_irradiance_w_m2

CLEARNESS = np.random.default_rng(3).uniform(0.1, 1, len(DAYS.dates))[DAYS.day]
SUN_W_M2 = 900 * CLEARNESS * np.maximum(-np.cos(2 * np.pi * DAYS.minute / 1440), 0)
NET_KW = DEMAND_KW - 4 * SUN_W_M2


def history(first, last, as_of, sun_w_m2):
    past = demand.history(first, last, as_of, NET_KW)
    past = replace(past, irradiance_w_m2=past.days.table(sun_w_m2[span(first, last)]))
    return past, FRANCE, np.full(len(past.demand_kw), np.nan)


def test_irradiance_sharpens_the_forecast_and_its_lack_is_told():
    model = fit_demand(*history(date(2024, 1, 1), FITTED_TO, FITTED_TO + DAY, SUN_W_M2))

    def week(sun_w_m2):
        days = [TUESDAY + n * DAY for n in range(7)]
        made = [predict_demand(model, *history(d - 56 * DAY, d, d - DAY, sun_w_m2)) for d in days]
        errors_kw = [demand.error_kw(*pair, NET_KW) for pair in zip(made, days, strict=True)]
        return np.mean(errors_kw), made[0]

    (sunny_kw, sunny), (blind_kw, blind) = week(SUN_W_M2), week(SUN_W_M2 * np.nan)
    assert sunny_kw < 0.6 * blind_kw
    assert demand.width_kw(sunny) < demand.width_kw(blind)
    assert sunny.notes == ()
    assert blind.notes == ("demand is forecast without irradiance, which is missing",)


def test_each_day_gets_the_mean_of_the_runs_known_at_its_cutoff():
    def run(model, issued_at, w_m2, hours=48):
        times = pl.DataFrame({"starts_at": [at(TUESDAY, hour) for hour in range(hours + 1)]})
        return times.with_columns(
            model=pl.lit(model),
            issued_at=pl.lit(issued_at, times["starts_at"].dtype),
            available_at=issued_at or at(date(1900, 1, 1)),
            height_m=2.0,
            irradiance_w_m2=pl.lit(w_m2, pl.Float64),
        )

    eve = TUESDAY - DAY
    runs = [
        run("a", at(eve), 100),
        run("a", at(eve, 12), 500),
        run("b", at(eve), 300),
        run("windy", at(eve), None),
        run("", None, 900, hours=72),
    ]
    days = LocalDays(Calendar("UTC", 60), TUESDAY, TUESDAY + 2 * DAY)
    noons_w_m2 = day_ahead_irradiance_w_m2(days, pl.concat(runs))[12::24]
    assert noons_w_m2 == pytest.approx([200, 400, 900])
    assert np.isnan(day_ahead_irradiance_w_m2(days, runs[3])).all()
