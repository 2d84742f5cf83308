"""μ against the fixed model, on a farm that is simulated over La Haute Borne's measured wind."""

from datetime import date
from importlib.resources import files

import numpy as np
import polars as pl
import pytest

from tests import farm
from tests.farm import at, during
from windcore.calibration.mu import mu_inputs
from windcore.calibration.sweep import sweep_mu
from windcore.core.calendar import DAY
from windcore.filtering.classify import classify, fit_reference_curves

# The last has no data for five days in the winter, so the scenarios stop the others.
TURBINES = ("R80711", "R80736", "R80790", "R80721")
EVENT = date(2015, 2, 20)


@pytest.fixture(scope="module")
def year():
    """The bundled wind, with the power of a farm that keeps to its curve but for noise."""
    path = files("windcore.operations.demo") / "data" / "scada.parquet"
    rows = pl.read_parquet(path, columns=["time", "turbine", "wind_speed_ms"]).drop_nulls()
    noise = np.random.default_rng(0).normal(1, 0.03, rows.height)
    return rows.with_columns(power_kw=farm.CURVE.at(rows["wind_speed_ms"].to_numpy()) * noise)


@pytest.fixture(scope="module")
def winter(year):
    return year.filter(pl.col("time") < at(date(2015, 4, 1)))


def inputs(scada, **others):
    data = farm.data(farm.hill(TURBINES), scada=scada, **others)
    return mu_inputs(data, classify(data, fit_reference_curves(data)))


def mu_on(of_inputs, *days):
    return of_inputs.fit(np.array([int(at(day).timestamp()) for day in days]), 72).value


def day_ahead(of_inputs, h_opt_hours=72):
    [horizon] = sweep_mu(of_inputs, [h_opt_hours], [24])
    return horizon.best, horizon.fixed


def test_mu_follows_efficiency_that_decays_over_years(year):
    hourly = year.group_by(pl.col("time").dt.truncate("1h"), "turbine", maintain_order=True).mean()
    hourly = hourly.with_columns(power_kw=farm.CURVE.at(hourly["wind_speed_ms"].to_numpy()))
    years = pl.concat(hourly.with_columns(pl.col("time") + 365 * n * DAY) for n in range(3))
    age_years = (pl.col("time") - pl.min("time")).dt.total_days() / 365
    worn = inputs(years.with_columns(pl.col("power_kw") * (1 - 0.04 * age_years)))
    assert mu_on(worn, date(2016, 7, 1), date(2017, 7, 1)) == pytest.approx([0.94, 0.9], abs=0.01)
    mu, fixed = day_ahead(worn)
    assert mu.nrmse_pct < 0.2 * fixed.nrmse_pct and abs(mu.nmbe_pct) < 0.1 * -fixed.nmbe_pct


def test_mu_follows_a_turbine_that_is_taken_out(winter):
    gone = during(at(EVENT), at(date(2016, 1, 1)), TURBINES[1])
    fewer = inputs(farm.edited(winter, gone, power_kw=0.0))
    before, after = mu_on(fewer, EVENT, EVENT + 5 * DAY)
    assert before == pytest.approx(1, abs=0.01) and after == pytest.approx(0.75, abs=0.04)
    mu, fixed = day_ahead(fewer)
    assert mu.nrmse_pct < 0.6 * fixed.nrmse_pct and mu.nmae_pct < 0.5 * fixed.nmae_pct


def test_mu_follows_a_maintenance_stop_and_recovers(winter):
    stop = during(at(EVENT), at(EVENT + 21 * DAY)) & pl.col("turbine").is_in(TURBINES[:2])
    stopped = inputs(farm.edited(winter, stop, power_kw=0.0))
    within, after = mu_on(stopped, EVENT + 5 * DAY, EVENT + 30 * DAY)
    assert within == pytest.approx(0.5, abs=0.05) and after == pytest.approx(1, abs=0.02)
    mu, fixed = day_ahead(stopped)
    assert mu.nrmse_pct < 0.7 * fixed.nrmse_pct and mu.rrmse_pct < 0.7 * fixed.rrmse_pct


def test_a_curtailed_day_does_not_move_mu(winter):
    daily = winter.group_by(pl.col("time").dt.date()).agg(pl.mean("power_kw"))
    windiest = daily.sort("power_kw")["time"][-1]
    span = at(windiest), at(windiest + DAY)
    held = farm.edited(winter, during(*span), power_kw=pl.col("power_kw").clip(upper_bound=200))
    assert held.filter(during(*span))["power_kw"].mean() < 0.2 * daily["power_kw"].max()
    curtailed = inputs(held, orders=farm.orders((*span, 800)))
    days = [windiest + n * DAY for n in range(4)]
    assert mu_on(curtailed, *days) == pytest.approx(mu_on(inputs(winter), *days), abs=0.01)
