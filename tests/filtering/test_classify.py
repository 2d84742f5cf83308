import numpy as np
import polars as pl
import pytest

from tests import farm
from tests.farm import START, at, during
from windcore.core.calendar import DAY
from windcore.filtering.band import Bell, fit_band
from windcore.filtering.classify import classify, fit_farm_band, fit_reference_curves
from windcore.filtering.labels import Evidence, State, names

DAY_9 = START + 8 * DAY
SPELL = at(DAY_9, 10), at(DAY_9, 14)
ROWS = slice(8 * 144 + 60, 8 * 144 + 84)
T1 = during(*SPELL, "T1")
POWER = pl.col("power_kw")


def windy_scada(speed_ms=9.0):
    wind_ms = farm.wind_ms(12 * 144)
    wind_ms[ROWS.start - 12 : ROWS.stop + 12] = speed_ms + 0.7 * np.sin(np.arange(48))
    return farm.scada(wind=wind_ms)


def states(hill=None, **files):
    data = farm.data(hill, **files)
    labels = classify(data, fit_reference_curves(data))
    words = [
        names(State, labels.state[ROWS, n])
        + "/"
        + names(Evidence, labels.evidence[ROWS, n]).fill_null("")
        for n in range(2)
    ]
    # The first reading of a frozen spell may be true.
    return [set(turbine[1:]) - {"outlier/"} for turbine in words]


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"power_kw": 400.0}, "curtailed/detected"),
        ({"power_kw": POWER * 0.6, "pitch_deg": 7.0}, "curtailed/detected"),
        ({"power_kw": 400.0, "setpoint_kw": 400.0}, "curtailed/setpoint"),
        ({"power_kw": 400.0, "setpoint_kw": 400.0, "wind_speed_ms": None}, "curtailed/setpoint"),
        ({"setpoint_kw": 1900.0}, "normal/"),
        ({"power_kw": None}, "bad_data/"),
        ({"power_kw": 9000.0}, "bad_data/"),
        ({"wind_speed_ms": 8.8}, "bad_data/"),
        ({"wind_speed_ms": 0.0}, "bad_data/"),
        ({"power_kw": -3.0}, "stopped/detected"),
        (
            {"power_kw": 0.0, "setpoint_kw": 0.0, "status": pl.lit("Gearbox fault")},
            "stopped/status",
        ),
        ({"power_kw": POWER * 0.6, "temperature_c": -2 + POWER / 1e4}, "iced/detected"),
        ({"yaw_error_deg": -20.0}, "misaligned/"),
    ],
)
def test_each_symptom_gets_its_state(changes, expected):
    assert states(scada=farm.edited(windy_scada(), T1, **changes)) == [{expected}, {"normal/"}]


def test_underproduction_with_no_cause_is_an_outlier():
    scada = farm.edited(windy_scada(), T1, power_kw=POWER * 0.6)
    assert states(scada=scada) == [set(), {"normal/"}]


@pytest.mark.parametrize(("speed_ms", "expected"), [(1.9, "normal/"), (22.5, "stopped/storm")])
def test_no_power_in_a_calm_or_a_storm(speed_ms, expected):
    scada = farm.edited(windy_scada(speed_ms), T1, power_kw=0.0)
    assert states(scada=scada)[0] == {expected}


def test_level_power_at_rating_is_normal():
    scada = farm.edited(windy_scada(16), pl.col("wind_speed_ms") > 13, power_kw=1800.0)
    assert states(scada=scada)[0] == {"normal/"}


def test_the_yaw_threshold_is_a_setting():
    scada = farm.edited(windy_scada(), T1, yaw_error_deg=20.0)
    assert states(farm.hill(calibration={"max_yaw_error_deg": 25}), scada=scada)[0] == {"normal/"}


def test_an_order_counts_only_where_it_binds():
    capped = farm.capped(windy_scada(), during(*SPELL), 300)
    assert states(scada=capped, orders=farm.orders((*SPELL, 600))) == [{"curtailed/order"}] * 2
    assert states(scada=windy_scada(), orders=farm.orders((*SPELL, 3500))) == [{"normal/"}] * 2


def test_a_turbine_that_was_down_before_an_order_is_stopped():
    scada = farm.capped(windy_scada(), during(*SPELL), 0)
    scada = farm.edited(scada, during(at(DAY_9, 8), SPELL[1], "T1"), power_kw=0.0)
    expected = [{"stopped/detected"}, {"curtailed/order"}]
    assert states(scada=scada, orders=farm.orders((*SPELL, 0))) == expected


def test_a_turbine_not_yet_commissioned_is_neither_stopped_nor_curtailed():
    hill = farm.hill(turbines=("T1", {"id": "T2", "commissioned": DAY_9 + DAY}))
    scada = farm.capped(windy_scada(), during(*SPELL), 0)
    scada = scada.filter(~during(at(START), at(DAY_9 + DAY), "T2"))
    data = farm.data(hill, scada=scada, orders=farm.orders((*SPELL, 0)))
    labels = classify(data, fit_reference_curves(data))
    assert labels.are(State.CURTAILED)[ROWS].tolist() == [[True, False]] * 24
    assert data.curve_kw[ROWS, 1].max() == data.power_kw[ROWS, 1].max() == 0


def test_the_band_recovers_its_curve_and_leaves_each_tail_outside():
    random, truth = np.random.default_rng(0), Bell(top_kw=2000, top_ms=15, width_ms=7.5)
    speed_ms = 5 + 4 * random.weibull(1.6, 20_000)
    power_kw = truth.power_kw(speed_ms + random.normal(0, 0.2, 20_000)) * random.normal(
        1, 0.01, 20_000
    )
    band = fit_band(speed_ms, power_kw)
    assert band.fitted.model_dump() == pytest.approx(truth.model_dump(), rel=0.02)
    assert np.mean(power_kw > band.upper.power_kw(speed_ms)) == pytest.approx(0.025, abs=0.002)
    assert np.mean(power_kw < band.lower.power_kw(speed_ms)) == pytest.approx(0.025, abs=0.002)
    middle_kw = band.fitted.power_kw(speed_ms)
    k_sup = np.mean(band.upper.power_kw(speed_ms) - middle_kw) / middle_kw.mean()
    assert band.k_sup == pytest.approx(k_sup, abs=0.002)


def test_the_farm_has_a_band_of_its_own():
    data = farm.data(scada=farm.scada())
    band = fit_farm_band(data, classify(data, fit_reference_curves(data)))
    speed_ms = np.array([9.0])
    assert band.fitted.power_kw(speed_ms) == pytest.approx(1.8 * farm.CURVE.at(speed_ms), rel=0.05)
    assert 0 < band.k_inf < 0.3
