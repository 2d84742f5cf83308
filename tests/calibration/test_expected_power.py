"""A made-up turbine that follows the published Cp surface, with a noisy anemometer."""

import numpy as np
import polars as pl
import pytest

from tests import farm
from tests.blank import blank_database
from tests.calibration.test_cp import PUBLISHED
from tests.farm import START, at
from windcore.calibration.cp.drift import drift
from windcore.calibration.cp.signals import missing_signals
from windcore.calibration.expected_power import expected_power_rows, with_cp_drift
from windcore.calibration.health import HealthBaseline, health_rows
from windcore.calibration.power_models import FarmFit, fit_farm, recalibrate
from windcore.core.calendar import DAY
from windcore.filtering.classify import classify, fit_reference_curves
from windcore.store.connection import frame, insert

HILL = farm.hill(turbines=({"id": "T1", "gear_ratio": 100},))
ONSET, LAST = START + 30 * DAY, START + 59 * DAY


def labelled(loss=0.0):
    scada = farm.scada(days=60, turbines=("T1",))
    wind_ms, pitch_deg = scada["wind_speed_ms"].to_numpy(), scada["pitch_deg"].to_numpy()
    rotor_rpm = wind_ms.clip(4.5, 9.5) * 8 / 45 * 30 / np.pi
    power_kw = PUBLISHED.power_kw(wind_ms, rotor_rpm, pitch_deg, np.array(1.225), 90)
    power_kw *= np.where(scada["time"] >= at(ONSET), 1 - loss, 1)
    noise = np.random.default_rng(5).normal(1, 0.015, (2, scada.height))
    scada = scada.with_columns(
        rotor_speed_rpm=100 * rotor_rpm,
        power_kw=power_kw.clip(max=2000) * noise[0],
        wind_speed_ms=wind_ms * noise[1],
    )
    data = farm.data(HILL, scada=scada)
    past = farm.data(HILL, scada=scada.filter(pl.col("time") < at(ONSET)))
    return data, classify(data, fit_reference_curves(past))


@pytest.fixture(scope="module")
def sound():
    return labelled()


@pytest.fixture(scope="module")
def worn():
    return labelled(loss=0.05)


@pytest.fixture(scope="module")
def fit(sound):
    return FarmFit.from_json(fit_farm(*sound, ONSET).to_json())


def health(case, fit, day):
    rows = health_rows(*case, HealthBaseline(), day)
    return with_cp_drift(rows, *case, recalibrate(*case, fit, day), day)


def shown(view, rows):
    with blank_database() as db:
        insert(db, view, rows.with_columns(farm=pl.lit("hill"), day=LAST))
        return frame(db, f"FROM {view} ORDER BY ALL")


def test_rotor_speed_brings_the_cp_surface_and_its_gps(sound, fit):
    [models] = recalibrate(*sound, fit, LAST)
    rmse_kw = {name: model.holdout_rmse_kw for name, model in models.by_name.items()}
    assert rmse_kw["gp_hybrid"] < rmse_kw["cp"] < 150 and rmse_kw["gp_published"] < 60
    assert models.in_use in ("gp", "bins")


def test_the_view_gives_each_intervals_ratio_cp_and_expected_power(worn, fit):
    models = recalibrate(*worn, fit, LAST)
    rows = shown("expected_power", expected_power_rows(*worn, models, LAST))
    assert rows["starts_at"].to_list() == farm.times(LAST, 1, "10m").to_list()
    tracking = rows.filter(pl.col("wind_speed_ms").is_between(5, 9))
    assert tracking["tip_speed_ratio"].median() == pytest.approx(8, rel=0.01)
    assert tracking["measured_cp"].median() == pytest.approx(0.95 * 0.456, rel=0.015)
    share = {
        name: tracking["power_kw"].sum() / tracking[name].sum()
        for name in ("cp_kw", "baseline_kw", "hybrid_kw")
    }
    assert share["cp_kw"] == pytest.approx(0.95, abs=0.02)
    assert share["baseline_kw"] == pytest.approx(0.95, abs=0.005)
    # The nightly process has taken in most of the loss, so it could not be the judge.
    assert share["hybrid_kw"] > 0.975


def test_sound_running_is_never_flagged(sound, fit):
    rows = pl.concat(health(sound, fit, ONSET + n * DAY) for n in range(0, 30, 3))
    assert rows["cp_drift"].to_list() == [False] * 10
    assert rows["vs_cp_baseline_pct"].abs().max() < 0.5


def test_a_loss_of_five_per_cent_is_flagged_in_ten_days_and_not_in_two(worn, fit):
    assert health(worn, fit, ONSET + DAY)["cp_drift"].item() is False
    row = shown("turbine_health", health(worn, fit, ONSET + 9 * DAY)).row(0, named=True)
    assert row["cp_drift"] is True and row["cp_hours"] == 144
    assert row["vs_cp_baseline_pct"] == pytest.approx(-5, abs=0.5)


@pytest.mark.parametrize("loss", [0.05, 0.2])
def test_the_flag_outlasts_a_refit_on_the_worn_weeks(loss):
    data, _ = labelled(loss)
    worn = data, classify(data, fit_reference_curves(data))
    row = health(worn, fit_farm(*worn, LAST - 6 * DAY), LAST).row(0, named=True)
    assert row["cp_drift"] is True
    assert row["vs_cp_baseline_pct"] == pytest.approx(-100 * loss, rel=0.2)


def test_a_calm_does_not_clear_the_flag_and_too_few_hours_leave_it_open():
    baseline_kw = np.repeat([1000.0, 50.0], [100, 300])
    power_kw, hours = np.where(baseline_kw > 50, 930.0, 50.0), np.ones(400)
    found = drift(power_kw, baseline_kw, hours, 2000)
    assert (found.hours, round(found.change_pct), found.is_lasting) == (100, -7, True)
    assert drift(power_kw[60:], baseline_kw[60:], hours[60:], 2000).is_lasting is None


def test_a_fit_stored_without_a_baseline_still_gives_expected_power(sound, fit):
    old = FarmFit.from_json(fit.model_dump_json(exclude={"units": {0: {"cp_baseline"}}}))
    rows = expected_power_rows(*sound, recalibrate(*sound, old, LAST), LAST)
    rows = shown("expected_power", rows)
    assert rows["hybrid_kw"].count() == 144 and rows["baseline_kw"].count() == 0
    assert shown("turbine_health", health(sound, old, LAST))["cp_drift"].item() is None


def test_without_rotor_speed_nothing_is_stored():
    data = farm.data(scada=farm.scada(days=1))
    labels = classify(data, fit_reference_curves(data))
    models = recalibrate(data, labels, fit_farm(data, labels, START), START)
    assert expected_power_rows(data, labels, models, START).is_empty()


def test_the_missing_signal_is_named_with_its_setting():
    there, absent = np.array([np.nan, 1.0]), np.full(2, np.nan)
    assert missing_signals(there, there) is None
    no_pitch, no_speed = missing_signals(there, absent), missing_signals(absent, there)
    assert "no pitch." in no_pitch and "{ pitch_deg = " in no_pitch and "rotor" not in no_pitch
    assert "{ rotor_speed_rpm = " in no_speed and "pitch" not in no_speed
    assert "no pitch and no rotor speed" in missing_signals(absent, absent)
