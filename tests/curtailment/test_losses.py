from datetime import timedelta
from functools import cache

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests import farm
from tests.farm import START, at, during
from windcore.calibration.power_models import FarmFit, TurbineFit, recalibrate
from windcore.core.calendar import DAY
from windcore.curtailment.losses import day_losses
from windcore.curtailment.nacelle import NacelleBias, fit_nacelle_bias
from windcore.curtailment.other_losses import other_losses
from windcore.curtailment.potential.methods import Methods
from windcore.curtailment.uncertainty import method_errors
from windcore.filtering.classify import classify, fit_reference_curves

LAST = START + 19 * DAY
SPELL = at(LAST, 10), at(LAST, 14)
POWER, WIND = pl.col("power_kw"), pl.col("wind_speed_ms")


@cache
def unconstrained():
    wind_ms = farm.wind_ms(20 * 144)
    wind_ms[-144:] = 9 + 0.8 * np.sin(np.arange(144) / 7)
    return farm.scada(days=20, wind=wind_ms)


def methods_for(hill=None, nacelle=None, **files):
    data = farm.data(hill, **files)
    reference_curves = fit_reference_curves(data)
    labels = classify(data, reference_curves)
    unfitted = FarmFit(until=START, units=[TurbineFit() for _ in data.farm.units])
    models = recalibrate(data, labels, unfitted, LAST)
    return Methods(data, labels, models, reference_curves, nacelle or NacelleBias())


def losses(hill=None, nacelle=None, **files):
    methods = methods_for(hill, nacelle, **files)
    return day_losses(methods, methods.data.rows_of(LAST))


def cut_mwh(scada):
    return (unconstrained()["power_kw"] - scada["power_kw"]).sum() / 6000


def total_mwh(lost):
    return lost.settled["lost_mwh"].sum() if lost.settled.height else 0


def test_each_method_that_has_its_inputs_comes_close():
    scada = farm.capped(unconstrained(), during(*SPELL, "T1"), 300)
    mast = unconstrained().filter(turbine="T2").select("time", WIND, height_m=100.0)
    lost = losses(scada=scada, mast=mast, orders=farm.orders((*SPELL, 300), turbine="T1"))
    by_method = dict(lost.by_method.group_by("method").agg(pl.sum("lost_mwh")).rows())
    assert set(by_method) == {
        "best",
        "bins",
        "reference",
        "empirical",
        "pauschal",
        "spitz",
        "spitz_light",
    }
    del by_method["pauschal"]  # it ignores the wind, and is checked by hand below
    tolerance = {"spitz_light": 0.15}  # one hour of another turbine's wind sets its factor
    for name, lost_mwh in by_method.items():
        assert lost_mwh == pytest.approx(cut_mwh(scada), rel=tolerance.get(name, 0.06)), name
    [event] = lost.events.to_dicts()
    assert event["lost_p05_mwh"] < cut_mwh(scada) < event["lost_p95_mwh"] < 1.2 * cut_mwh(scada)


def test_the_german_formulas_by_hand():
    on_curve_kw = pl.Series(farm.CURVE.at(unconstrained()["wind_speed_ms"].to_numpy()))
    steady = farm.edited(unconstrained(), during(at(LAST, 8), SPELL[0]), power_kw=0.8 * on_curve_kw)
    scada = farm.capped(steady, during(*SPELL), 0)
    rows = losses(scada=scada, orders=farm.orders((*SPELL, 0))).by_method.filter(turbine="T1")
    before_kw = steady.filter(during(at(LAST, 9 + 2 / 3), SPELL[0], "T1"))["power_kw"]
    p0_kw = (before_kw[0] + 2 * before_kw[1]) / 3  # 09:45 to 10:00
    assert rows.filter(method="pauschal")["lost_mwh"].sum() == pytest.approx(4 * p0_kw / 1000)
    # The blocks before and after are equally near, so KF is the 0.8 of the one before.
    theory_kw = farm.CURVE.at(steady.filter(during(*SPELL, "T1"))["wind_speed_ms"].to_numpy())
    spitz_mwh = rows.filter(method="spitz")["lost_mwh"].sum()
    assert spitz_mwh == pytest.approx(0.8 * theory_kw.sum() / 6000, rel=1e-4)


def test_a_method_without_its_inputs_names_its_stand_in_or_leaves_the_loss_unknown():
    hill, stopped = farm.hill(curtailment_method="bins"), {"power_kw": 0.0, "wind_speed_ms": None}
    scada = farm.edited(unconstrained(), during(*SPELL, "T1"), **stopped)
    rows = losses(hill, scada=scada, orders=farm.orders((*SPELL, 0), turbine="T1")).settled
    assert rows.select("method", "flag").unique().rows() == [("best", "bins lacks its inputs")]
    assert rows["lost_mwh"].sum() == pytest.approx(cut_mwh(scada), rel=0.05)

    scada = farm.edited(unconstrained(), during(*SPELL), **stopped)
    lost = losses(hill, scada=scada, orders=farm.orders((*SPELL, 0)))
    assert lost.settled.select("method", "flag").unique().rows() == [(None, "no method applies")]
    assert lost.settled["lost_mwh"].is_nan().all() and lost.events["unknown_intervals"][0] == 48


def test_a_farm_limit_binds_on_the_total_whichever_turbine_gives_way():
    spare_kw = 1200 - pl.col("power_kw").filter(pl.col("turbine") == "T2").first().over("time")
    scada = farm.edited(unconstrained(), during(*SPELL, "T1"), power_kw=spare_kw.clip(0))
    lost = losses(scada=scada, orders=farm.orders((*SPELL, 1200)))
    assert total_mwh(lost) == pytest.approx(cut_mwh(scada), rel=0.015)


def test_an_order_that_starts_inside_an_interval_answers_for_its_share():
    start = SPELL[0] + timedelta(minutes=6)
    scada = farm.edited(
        farm.capped(unconstrained(), during(start, SPELL[1]), 0),
        pl.col("time") == SPELL[0],
        power_kw=0.6 * POWER,
    )
    rows = losses(scada=scada, orders=farm.orders((start, SPELL[1], 0))).settled
    first = rows.filter(starts_at=SPELL[0]).sum()
    assert first["lost_mwh"][0] == pytest.approx(0.4 / 0.6 * first["produced_mwh"][0], rel=0.08)


def test_no_loss_beyond_the_export_limit_or_a_derating():
    scada, orders = farm.capped(unconstrained(), during(*SPELL), 0), farm.orders((*SPELL, 0))
    assert total_mwh(
        losses(farm.hill(export_limit_kw=1000), scada=scada, orders=orders)
    ) == pytest.approx(4)
    outages = farm.orders((*SPELL, 250), (*SPELL, 0), turbine=pl.Series(["T1", "T2"]))
    outages = outages.rename({"limit_kw": "available_kw"})
    assert total_mwh(losses(scada=scada, orders=orders, outages=outages)) == pytest.approx(1)


def test_a_plant_that_steers_itself_is_not_paid_for_going_under_its_ceiling():
    files = {
        "scada": farm.capped(unconstrained(), during(*SPELL), 200),
        "orders": farm.orders((*SPELL, 900)),
    }
    steered, itself = (losses(farm.hill(grid_steers=flag), **files) for flag in (True, False))
    assert total_mwh(steered) - total_mwh(itself) == pytest.approx(4 * 0.5)


def test_detected_curtailment_and_stops_are_kept_apart():
    scada = farm.capped(unconstrained(), during(*SPELL, "T1"), 300)
    stopped = farm.edited(scada, during(*SPELL, "T2"), power_kw=0.0)
    methods = methods_for(scada=stopped)
    lost = day_losses(methods, methods.data.rows_of(LAST))
    assert lost.settled.select("turbine", "evidence").unique().rows() == [("T1", "detected")]
    assert not lost.on_record_kw.any()
    [stop] = other_losses(methods, methods.data.rows_of(LAST)).rows()
    assert stop[:2] == ("T2", "unexplained_stop")
    assert stop[2:] == pytest.approx((4, cut_mwh(stopped) - cut_mwh(scada)), rel=0.02)


def test_a_farm_known_only_by_its_meter():
    scada = farm.capped(unconstrained(), during(*SPELL), 300)
    mast = unconstrained().filter(turbine="T2").select("time", WIND, height_m=100.0)
    hill = farm.hill(turbines=(), capacity_kw=4000)
    lost = losses(hill, meter=farm.meter(scada, 1), mast=mast, orders=farm.orders((*SPELL, 600)))
    assert lost.settled["turbine"].is_null().all()
    assert total_mwh(lost) == pytest.approx(cut_mwh(scada), rel=0.05)


def test_an_anemometer_that_reads_high_is_found_and_corrected():
    spells = [(at(START + n * DAY, 10), at(START + n * DAY, 14)) for n in range(1, 20)]
    inside = pl.any_horizontal(during(*spell, "T1") for spell in spells)
    scada = farm.edited(farm.capped(unconstrained(), inside, 0), inside, wind_speed_ms=1.05 * WIND)
    files = {
        "scada": scada,
        "orders": farm.orders(*((*spell, 0) for spell in spells), turbine="T1"),
    }
    methods = methods_for(**files)
    bias = fit_nacelle_bias(methods.data, methods.labels)
    assert np.exp(bias.log_ratio) == pytest.approx(1.05, abs=0.007)
    true_mwh = unconstrained().filter(during(*SPELL, "T1"))["power_kw"].sum() / 6000
    unknown, known = losses(**files), losses(nacelle=bias, **files)
    assert total_mwh(known) == pytest.approx(true_mwh, rel=0.02)
    assert total_mwh(unknown) > 1.05 * true_mwh
    widths_mwh = [
        lost.events["lost_p95_mwh"][0] - lost.events["lost_p05_mwh"][0] for lost in (known, unknown)
    ]
    assert widths_mwh[0] < widths_mwh[1] / 2


def test_synthetic_stops_rank_the_methods():
    errors = dict(
        method_errors(methods_for(scada=unconstrained())).select("method", "error_pct").rows()
    )
    assert errors["best"] < 1 < 5 < errors["pauschal"] and errors["reference"] < 5


@settings(max_examples=20)
@given(
    start_min=st.integers(-300, 1200),
    minutes=st.integers(5, 600),
    split=st.floats(0.05, 0.95),
    limit_kw=st.sampled_from([0, 300, 900, 1500]),
    turbine=st.sampled_from(["T1", None]),
    method=st.sampled_from(["best", "bins", "pauschal", "spitz"]),
)
def test_invariants(start_min, minutes, split, limit_kw, turbine, method):
    start = at(LAST) + timedelta(minutes=start_min)
    middle, end = (start + timedelta(minutes=round(share * minutes)) for share in (split, 1))
    hill, ordered_kw = farm.hill(curtailment_method=method), limit_kw * (1 if turbine else 2)
    named = {"turbine": turbine} if turbine else {}
    scada = farm.capped(unconstrained(), during(start, end, turbine), limit_kw)
    whole, halves = (
        losses(hill, scada=scada, orders=farm.orders(*spans, **named))
        for spans in (
            [(start, end, ordered_kw)],
            [(start, middle, ordered_kw), (middle, end, ordered_kw)],
        )
    )
    assert total_mwh(halves) == pytest.approx(total_mwh(whole), abs=1e-9)
    if limit_kw == 1500:  # the wind never gave that much
        assert whole.settled.is_empty()
    if whole.settled.height:
        for rows in (whole.settled, whole.by_method):
            assert rows["lost_mwh"].min() >= 0 and rows["possible_mwh"].max() <= 2 / 6 + 1e-12
        events = whole.events
        assert events["lost_mwh"].sum() == pytest.approx(total_mwh(whole))
        assert events["lost_mwh"].is_between(events["lost_p05_mwh"], events["lost_p95_mwh"]).all()
