"""Only what the grid's order took is billed."""

from datetime import timedelta

import numpy as np
import polars as pl
import pytest

from tests import farm
from tests.curtailment.test_losses import (
    LAST,
    POWER,
    SPELL,
    WIND,
    cut_mwh,
    losses,
    methods_for,
    total_mwh,
    unconstrained,
)
from tests.farm import at, during
from windcore.calibration.mu import mu_inputs
from windcore.core.causes import own_cause
from windcore.curtailment.losses import day_losses
from windcore.curtailment.other_losses import other_losses
from windcore.filtering.classify import classify, fit_reference_curves
from windcore.filtering.labels import State

NIGHT = at(LAST, 1), at(LAST, 5)
AT_NIGHT = ~pl.col("time").dt.hour().is_between(6, 21)
NOISE = {"starts": "22:00", "ends": "06:00", "limit_kw": 500, "turbines": ["T1", "T2"]}


def billed_and_own(hill=None, **files):
    methods = methods_for(hill, **files)
    today = methods.data.rows_of(LAST)
    own = other_losses(methods, today)
    own_mwh = dict(own.group_by("cause").agg(pl.sum("lost_mwh")).rows()) if own.height else {}
    return day_losses(methods, today), own_mwh


def night_stop(where=AT_NIGHT, limit_kw=500):
    scada = farm.capped(farm.capped(unconstrained(), where, limit_kw), during(*NIGHT), 0)
    return {"scada": scada, "orders": farm.orders((*NIGHT, 0))}


def free_mwh(spell):
    return unconstrained().filter(during(*spell))["power_kw"].sum() / 6000


@pytest.mark.parametrize(
    ("settings", "cause"),
    [({}, "recurring"), ({"recurring_limit": [NOISE | {"cause": "noise"}]}, "noise")],
)
def test_c1_a_nightly_noise_limit_is_deducted(settings, cause):
    lost, own_mwh = billed_and_own(farm.hill(**settings), **night_stop())
    ordered = lost.settled.filter(evidence="order")
    assert ordered["lost_mwh"].sum() == pytest.approx(2 * 0.5 * 4)
    assert ordered["deducted_for"].unique().to_list() == [cause]
    assert ordered["deducted_mwh"].sum() == pytest.approx(free_mwh(NIGHT) - 4, rel=0.05)
    assert ("noise" in own_mwh) == bool(settings)
    by_method = lost.by_method.filter(evidence="order").group_by("method").agg(pl.sum("lost_mwh"))
    assert by_method["lost_mwh"].max() <= 4 + 1e-9


@pytest.mark.parametrize(
    ("settings", "where"),
    [
        ({"learn_recurring_limits": False}, AT_NIGHT),
        ({}, AT_NIGHT & (pl.col("time") < at(LAST) - timedelta(days=8))),  # it has ended
        ({}, AT_NIGHT & (pl.col("time").dt.day() % 3 == 0)),
        ({}, during(at(LAST) - timedelta(days=8), at(LAST))),  # a cap all day is a fault
        ({"recurring_limit": [NOISE | {"months": [7]}]}, pl.lit(False)),
        ({"recurring_limit": [NOISE | {"below_wind_ms": 6}]}, pl.lit(False)),
    ],
)
def test_nothing_is_deducted_for_a_limit_that_would_not_have_held(settings, where):
    ordered = losses(farm.hill(**settings), **night_stop(where)).settled.filter(evidence="order")
    assert ordered["deducted_mwh"].sum() == 0
    assert ordered["lost_mwh"].sum() == pytest.approx(free_mwh(NIGHT), rel=0.05)


def test_c2_a_setpoint_that_trails_the_output_is_no_limit():
    methods = methods_for(scada=unconstrained().with_columns(setpoint_kw=POWER - 20))
    assert not methods.labels.curtailed_on_record.any()
    [problem] = methods.data.problems
    assert "setpoint_kw of T1, T2 follows the output" in problem.message


def by_setpoint(limit_kw=0.0, spell=SPELL):
    scada = farm.capped(unconstrained(), during(*spell), limit_kw)
    return scada.with_columns(setpoint_kw=pl.when(during(*spell)).then(limit_kw).otherwise(2000.0))


def prices(eur_mwh):
    rows = pl.DataFrame({"time": farm.times(LAST, 1, "1h")})
    return rows.with_columns(
        day_ahead_eur_mwh=pl.when(during(*SPELL)).then(eur_mwh).otherwise(50.0)
    )


@pytest.mark.parametrize(
    ("settings", "eur_mwh", "cause"),
    [({}, 30.0, None), ({}, -5.0, "market"), ({"setpoint_cause": "operator"}, 30.0, "operator")],
)
def test_c3_a_setpoint_is_billed_unless_it_is_the_operators(settings, eur_mwh, cause):
    scada = by_setpoint()
    lost, own_mwh = billed_and_own(farm.hill(**settings), scada=scada, prices=prices(eur_mwh))
    cut = pytest.approx(cut_mwh(scada), rel=0.03)
    assert (total_mwh(lost), own_mwh) == ((0, {cause: cut}) if cause else (cut, {}))


def test_an_order_at_a_negative_price_is_billed_down_to_its_own_limit_only():
    orders = farm.orders((*SPELL, 600))
    obeyed = losses(scada=by_setpoint(300.0), orders=orders, prices=prices(-5.0))
    assert total_mwh(obeyed) == pytest.approx(cut_mwh(by_setpoint(300.0)), rel=0.03)
    assert total_mwh(losses(scada=by_setpoint(0.0), orders=orders, prices=prices(-5.0))) == 0


def test_a_setpoint_under_the_operators_own_limit_is_billed_for_the_difference():
    hill = farm.hill(recurring_limit=[NOISE])
    assert total_mwh(losses(hill, scada=by_setpoint(500.0, NIGHT))) == 0
    assert total_mwh(losses(hill, scada=by_setpoint(200.0, NIGHT))) == pytest.approx(2 * 0.3 * 4)


@pytest.mark.parametrize("told_by", ["order", "status"])
def test_c4_an_order_over_a_market_stop_takes_nothing(told_by):
    scada, orders = farm.capped(unconstrained(), during(*SPELL), 0), farm.orders((*SPELL, 0))
    if told_by == "order":
        orders = pl.concat([orders, farm.orders((*SPELL, 0), cause="market")], how="diagonal")
    else:
        scada = farm.edited(scada, during(*SPELL), status=pl.lit("Stop: negative price"))
    lost, own_mwh = billed_and_own(scada=scada, orders=orders)
    [event] = lost.events.to_dicts()
    assert (event["lost_mwh"], event["lost_p95_mwh"], own_mwh) == (0, 0, {})
    assert event["deducted_mwh"] == pytest.approx(cut_mwh(scada), rel=0.03)
    # The forecast still learns what the wind would have given.
    assert lost.on_record_kw.sum() / 6000 == pytest.approx(event["deducted_mwh"])


@pytest.mark.parametrize(
    ("cause", "reason", "expected"),
    [
        (None, "Negative price", "market"),
        (None, "prix négatifs", "market"),
        (None, "Fledermausabschaltung", "bat"),
        (None, "market-based redispatch", None),
        (None, "battery at the substation", None),
        (None, "operator's request", None),
        ("Grid", "negative price", None),
        ("system operator", None, None),
        ("Market", None, "market"),
        ("noise curtailment", None, "noise"),
        ("economic curtailment", None, "market"),
        ("derating", None, "derating"),
    ],
)
def test_a_cause_is_the_grids_unless_stated(cause, reason, expected):
    assert own_cause(cause, reason) == expected


def test_c5_a_derating_is_not_what_the_german_formulas_start_from():
    before = at(LAST, 6), SPELL[0]
    scada = farm.capped(farm.capped(unconstrained(), during(*before), 300), during(*SPELL), 0)
    outages = farm.orders((*before, 600)).rename({"limit_kw": "available_kw"})
    mast = unconstrained().filter(turbine="T2").select("time", WIND, height_m=100.0)
    rows = losses(
        scada=scada, mast=mast, orders=farm.orders((*SPELL, 0)), outages=outages
    ).by_method
    for method, within in (("spitz", 0.03), ("spitz_light", 0.06), ("pauschal", 0.35)):
        lost_mwh = rows.filter(method=method)["lost_mwh"].sum()
        assert lost_mwh == pytest.approx(free_mwh(SPELL), rel=within), method


def metered(scada):
    mast = unconstrained().filter(turbine="T2").select("time", WIND, height_m=100.0)
    return {"meter": farm.meter(scada, 1), "mast": mast}


def test_c6_plateaus_on_a_meter_are_filtered_against_the_mast():
    hill = farm.hill(turbines=(), capacity_kw=4000)
    scada = farm.capped(unconstrained(), pl.col("time").dt.day() % 2 == 0, 700)
    sound, data = (farm.data(hill, **metered(rows)) for rows in (unconstrained(), scada))
    [sound_curve], [curve] = (fit_reference_curves(each) for each in (sound, data))
    speeds_ms = np.array([7.0, 9.0, 10.5])
    found_kw, sound_kw = (each.band.fitted.power_kw(speeds_ms) for each in (curve, sound_curve))
    assert found_kw == pytest.approx(sound_kw, rel=0.04)
    flagged = classify(data, [curve]).are(State.CURTAILED)
    assert flagged[sound.power_kw - data.power_kw > 300].mean() > 0.9
    sound_labels, end_s = classify(sound, [sound_curve]), data.grid.edges_s[[-145]]
    assert sound_labels.are(State.CURTAILED).mean() < 0.005
    mu, sound_mu = (
        mu_inputs(*pair).fit(end_s, 72).value
        for pair in ((data, classify(data, [curve])), (sound, sound_labels))
    )
    assert mu == pytest.approx(sound_mu, rel=0.05)


def test_a_meter_at_its_export_limit_is_not_curtailed():
    hill = farm.hill(turbines=(), capacity_kw=4000, export_limit_kw=2400)
    data = farm.data(hill, **metered(farm.capped(unconstrained(), pl.lit(True), 1200)))
    at_limit = data.power_kw == 2400
    assert at_limit.sum() > 200
    assert not classify(data, fit_reference_curves(data)).are(State.CURTAILED)[at_limit].any()


def test_c7_theoretical_is_calibrated_with_or_without_scada():
    scada, orders = farm.capped(unconstrained(), during(*SPELL), 0), farm.orders((*SPELL, 0))
    files = metered(scada)
    mast = files["mast"].with_columns(
        WIND * 1.12, wind_direction_deg=(pl.int_range(pl.len()) * 0.1)
    )
    placed = [{"id": f"T{n}", "latitude": 48 + n / 100, "longitude": 5.0} for n in (1, 2)]
    for hill, measured in (
        (farm.hill(turbines=(), capacity_kw=4000), {"meter": files["meter"]}),
        (farm.hill(placed), {"scada": scada}),
    ):
        rows = losses(hill, mast=mast, orders=orders, **measured).by_method
        lost_mwh = rows.filter(method="theoretical")["lost_mwh"].sum()
        assert lost_mwh == pytest.approx(cut_mwh(scada), rel=0.05)


@pytest.mark.parametrize("limit_kw", [0, 300])
def test_c8_the_meter_stands_in_for_a_turbine_that_sent_nothing(limit_kw):
    scada = farm.capped(unconstrained(), during(*SPELL), limit_kw)
    lost = losses(
        scada=scada.filter(~during(*SPELL, "T2")),
        meter=farm.meter(scada),
        orders=farm.orders((*SPELL, 2 * limit_kw)),
    )
    assert total_mwh(lost) == pytest.approx(cut_mwh(scada), rel=0.03)
    assert lost.events["unknown_intervals"].sum() == 0
    flags = lost.settled.filter(evidence="order").select("turbine", "flag").unique().sort("turbine")
    [(_, none), (_, flag)] = flags.rows()
    assert none is None and "taken from the meter" in flag
    assert np.isfinite(lost.settled["wind_speed_ms"].to_numpy()).all()
