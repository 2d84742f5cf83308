import numpy as np
import polars as pl
import pytest

from tests import farm
from tests.farm import START, at, during
from windcore.calibration.mu import mu_inputs
from windcore.core.calendar import DAY
from windcore.filtering.classify import classify, fit_reference_curves

LAST_DAY = at(START + 11 * DAY), at(START + 12 * DAY)


def mu(**files):
    data = farm.data(**files)
    labels = classify(data, fit_reference_curves(data))
    fitted = mu_inputs(data, labels).fit(data.grid.edges_s[-1:], 72)
    return fitted.value[0], fitted.window_hours[0]


def test_mu_finds_the_factor():
    assert mu(scada=farm.scada(factor=0.9)) == pytest.approx((0.9, 72), abs=0.005)


def test_curtailment_and_misalignment_stay_out():
    scada = farm.capped(farm.scada(), during(*LAST_DAY, "T1"), 100)
    skewed = {"yaw_error_deg": 30.0, "power_kw": pl.col("power_kw") * 0.7}
    scada = farm.edited(scada, during(*LAST_DAY, "T2"), **skewed)
    orders = farm.orders((*LAST_DAY, 100), turbine="T1")
    assert mu(scada=scada, orders=orders)[0] == pytest.approx(0.9, abs=0.005)


def test_a_stopped_turbine_counts_unless_its_outage_is_on_record():
    down = at(START + 8 * DAY), LAST_DAY[1]
    scada = farm.edited(farm.scada(), during(*down, "T1"), power_kw=0.0)
    assert mu(scada=scada)[0] == pytest.approx(0.45, abs=0.01)
    outages = farm.orders((*down, 0), turbine="T1").drop("limit_kw")
    assert mu(scada=scada, outages=outages)[0] == pytest.approx(0.9, abs=0.005)


def test_a_calm_widens_the_window_and_no_wind_at_all_gives_one():
    wind_ms = np.concatenate([np.full(144 * 7, 9.0), np.full(144 * 5, 2.0)])
    value, window_hours = mu(scada=farm.scada(wind=wind_ms))
    assert value == pytest.approx(0.9, abs=0.02) and 120 < window_hours < 130
    assert mu(scada=farm.scada(wind=wind_ms / 9)) == pytest.approx((1, np.nan), nan_ok=True)
