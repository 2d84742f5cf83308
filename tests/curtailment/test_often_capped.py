"""Farms whose free hours are no fair sample, and the controller's own estimate."""

import numpy as np
import polars as pl
import pytest
from scipy.signal import lfilter

from tests import farm
from tests.curtailment.test_losses import (
    LAST,
    POWER,
    SPELL,
    cut_mwh,
    losses,
    methods_for,
    total_mwh,
    unconstrained,
)
from tests.farm import START, at, during
from windcore.core.calendar import DAY
from windcore.curtailment.losses import day_losses
from windcore.curtailment.uncertainty import method_errors

METERED = {"turbines": (), "capacity_kw": 4000}


def island(seed):
    """A farm under a moving cap, whose mast is a metre per second off the wind at its rotors."""
    hill, time = farm.hill(**METERED), farm.times(START, 20, "10m")
    random = np.random.default_rng(seed)
    mast_ms = farm.wind_ms(len(time), seed, mean=8.5)
    rotors_ms = mast_ms + lfilter([0.7], [1, -0.7], random.normal(size=len(time)))
    possible_kw = hill.units[0].curve.at(rotors_ms.clip(0))
    limit_kw = np.repeat(random.uniform(1000, 2400, len(time) // 12), 12)
    rows = pl.DataFrame({"time": time, "power_kw": np.minimum(possible_kw, limit_kw)})
    starts_at = time[::12]
    orders = {
        "starts_at": starts_at,
        "ends_at": starts_at.dt.offset_by("2h"),
        "limit_kw": limit_kw[::12],
    }
    mast = pl.DataFrame({"time": time, "height_m": 100.0, "wind_speed_ms": mast_ms})
    methods = methods_for(hill, meter=rows, mast=mast, orders=pl.DataFrame(orders))
    return methods, (possible_kw - limit_kw).clip(0).reshape(20, -1).sum(axis=1) / 6000


@pytest.mark.parametrize("seed", [0, 1])
def test_capped_hours_are_learned_from_as_lower_bounds(seed):
    methods, true_mwh = island(seed)
    days = [day_losses(methods, methods.data.rows_of(START + n * DAY)) for n in range(0, 20, 2)]
    true_mwh = true_mwh[::2]
    by_method = pl.concat([day.by_method for day in days if day.by_method.height])
    for method in ("best", "empirical", "theoretical"):
        lost_mwh = by_method.filter(method=method, evidence="order")["lost_mwh"].sum()
        assert lost_mwh == pytest.approx(true_mwh.sum(), rel=0.08), method
    for day, mwh in zip(days, true_mwh, strict=True):
        if mwh > 1:
            event = day.events.filter(evidence="order").sum().row(0, named=True)
            assert event["lost_p05_mwh"] < mwh < event["lost_p95_mwh"] < 3 * mwh + 3
    # Trials on its few free hours would flatter every method.
    assert method_errors(methods).is_empty()


def logged(scada, bias=1.0):
    noise = np.random.default_rng(5).normal(1, 0.01, scada.height)
    return scada.with_columns(possible_kw=bias * unconstrained()["power_kw"] * noise)


@pytest.mark.parametrize("where", ["scada", "meter", "meter beside scada"])
def test_the_controllers_estimate_is_a_method_whose_bias_is_shown_and_taken_out_of_best(where):
    held = farm.capped(unconstrained(), during(*SPELL), 300)
    scada = logged(farm.edited(held, during(*SPELL), wind_speed_ms=None), bias=1.08)
    meter = scada.group_by("time", maintain_order=True).agg(pl.sum("power_kw", "possible_kw"))
    hill, files = {
        "scada": (None, {"scada": scada}),
        "meter": (farm.hill(**METERED), {"meter": meter}),
        "meter beside scada": (None, {"scada": scada.drop("possible_kw"), "meter": meter}),
    }[where]
    methods = methods_for(hill, orders=farm.orders((*SPELL, 600)), **files)
    lost = day_losses(methods, methods.data.rows_of(LAST))
    as_logged_mwh = (scada["possible_kw"] - scada["power_kw"]).filter(
        scada.select(during(*SPELL)).to_series()
    ).sum() / 6000
    assert lost.by_method.filter(method="controller")["lost_mwh"].sum() == pytest.approx(
        as_logged_mwh
    )
    assert total_mwh(lost) == pytest.approx(cut_mwh(held), rel=0.015)
    [bias_pct] = method_errors(methods).filter(method="controller")["bias_pct"]
    assert bias_pct == pytest.approx(8, abs=0.5)


def test_a_cap_that_the_controllers_estimate_does_not_reach_loses_nothing():
    meter = farm.meter(unconstrained()).with_columns(possible_kw=1.03 * POWER)
    rows = meter.filter(during(*SPELL))
    orders = rows.select(
        starts_at="time", ends_at=pl.col("time").dt.offset_by("5m"), limit_kw="possible_kw"
    )
    assert total_mwh(losses(farm.hill(**METERED), meter=meter, orders=orders)) == 0


@pytest.mark.parametrize(
    ("possible_kw", "finding"),
    [(POWER, "falls to the limit under orders"), (pl.col("possible_kw") / 1000, "Set units")],
)
def test_an_estimate_that_is_none_is_told_and_not_used(possible_kw, finding):
    held = farm.capped(unconstrained(), during(*SPELL), 300)
    scada = logged(held).with_columns(possible_kw=possible_kw)
    methods = methods_for(scada=scada, orders=farm.orders((*SPELL, 600)))
    [problem] = methods.data.problems
    assert finding in problem.message
    lost = day_losses(methods, methods.data.rows_of(LAST))
    assert "controller" not in lost.by_method["method"]
    assert total_mwh(lost) == pytest.approx(cut_mwh(held), rel=0.03)


@pytest.mark.parametrize("in_event", [0.0, 1.3])
def test_an_estimate_that_copies_free_output_does_not_outweigh_the_anemometers(in_event):
    held = farm.capped(unconstrained(), during(*SPELL), 0)
    factor = pl.when(during(at(LAST, 10), at(LAST, 14))).then(in_event).otherwise(1.0)
    scada = held.with_columns(possible_kw=factor * unconstrained()["power_kw"])
    lost = losses(scada=scada, orders=farm.orders((*SPELL, 0)))
    assert total_mwh(lost) == pytest.approx(cut_mwh(held), rel=0.03)
