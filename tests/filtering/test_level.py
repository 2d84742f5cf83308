"""A lasting change becomes a turbine's new normal, and a cap or a curtailment does not."""

import numpy as np
import polars as pl
import pytest

from tests import farm
from tests.farm import START, at, during
from windcore.calibration.mu import mu_inputs
from windcore.calibration.power_models import fit_farm, recalibrate
from windcore.core.calendar import DAY
from windcore.curtailment.losses import day_losses
from windcore.curtailment.nacelle import NacelleBias
from windcore.curtailment.potential.methods import Methods
from windcore.filtering.classify import classify, fit_reference_curves
from windcore.filtering.labels import State

POWER, WIND, PITCH = pl.col("power_kw"), pl.col("wind_speed_ms"), pl.col("pitch_deg")
DAYS = 36
LAST = START + (DAYS - 1) * DAY
WIND_MS = farm.wind_ms(DAYS * 144)
WIND_MS[-144:] = 10.5 + 3 * np.sin(np.arange(144) / 7)
SOUND = farm.scada(days=DAYS, wind=WIND_MS, factor=0.97)


def last(days, turbine=None):
    return during(at(START + (DAYS - days) * DAY), at(START + DAYS * DAY), turbine)


@pytest.fixture(scope="module")
def curves():
    return fit_reference_curves(farm.data(scada=SOUND.filter(~last(14))))


def labelled(scada, curves, **files):
    data = farm.data(scada=scada, **files)
    return data, classify(data, curves)


@pytest.mark.parametrize("factor", [0.5, 0.8, 1.25])
def test_a_change_is_normal_within_a_week_from_its_first_day(curves, factor):
    scada = farm.edited(SOUND, last(6, "T1"), power_kw=(POWER * factor).clip(None, 2000))
    _, labels = labelled(scada, curves)
    level, since = labels.level.part_load, -6 * 144
    assert level[since:, 0] == pytest.approx(factor, rel=0.01)
    assert (level[:since] == 1).all() and (level[:, 1] == 1).all()
    assert labels.normal[since:, 0].mean() > 0.9


@pytest.mark.parametrize("spell", [last(14) & ~last(6), last(2)], ids=["repair", "two days"])
def test_a_loss_that_does_not_last_leaves_the_level_at_one(curves, spell):
    _, labels = labelled(farm.edited(SOUND, spell, power_kw=POWER * 0.8), curves)
    assert (labels.level.in_wind[-6 * 144 :] == 1).all()


def test_a_worn_turbine_that_still_reaches_its_top_is_expected_to(curves):
    scada = farm.edited(SOUND, last(10), wind_speed_ms=WIND * 1.08)
    data, labels = labelled(scada, curves)
    gale = data.wind_speed_ms[-1440:] > 14
    assert labels.level.part_load[-1] == pytest.approx(0.78, abs=0.03)
    assert labels.reference_kw[-1440:][gale].mean() == pytest.approx(1940, rel=0.01)


RAGGED = 1 + 0.08 * (2.4 * pl.int_range(pl.len())).sin()


@pytest.mark.parametrize(
    "scada",
    [
        farm.capped(SOUND, last(12), 800),
        farm.edited(SOUND, last(12), power_kw=pl.min_horizontal(POWER, 400 * RAGGED)),
        farm.edited(SOUND, last(12), power_kw=POWER * 0.8, pitch_deg=PITCH + 5),
        farm.edited(SOUND, last(12), power_kw=POWER * 0.8, setpoint_kw=POWER * 0.8),
        farm.edited(SOUND, last(12), power_kw=POWER * 0.7, temperature_c=RAGGED - 4),
        farm.edited(SOUND, last(12), power_kw=0.0),
    ],
    ids=["cap", "ragged cap without pitch", "pitched reserve", "setpoint", "ice", "stop"],
)
def test_being_held_back_is_no_new_normal(curves, scada):
    _, labels = labelled(scada, curves)
    assert not labels.level.changed_units.any()


def test_a_cap_on_a_worn_turbine_is_still_a_curtailment(curves):
    worn = farm.edited(SOUND, last(14), power_kw=POWER * 0.8)
    data, labels = labelled(farm.capped(worn, last(6), 800), curves)
    assert labels.level.in_wind[-144:] == pytest.approx(0.8, abs=0.03)
    assert labels.are(State.CURTAILED)[-144:][data.wind_speed_ms[-144:] > 10].all()


@pytest.mark.parametrize("days", [10, 18, 26])
def test_a_reference_fitted_across_a_change_fits_both_sides(days):
    data = farm.data(scada=farm.edited(SOUND, last(days), power_kw=POWER * 0.8))
    labels = classify(data, fit_reference_curves(data))
    before, after = labels.level.part_load[[0, -1]]
    assert after / before == pytest.approx(0.8, abs=0.02)
    assert labels.normal.mean() > 0.93


def test_lost_energy_is_true_a_week_after_a_loss_and_mu_still_shows_it():
    # One turbine's loss falls inside the fit, and the other's after it.
    worn = farm.edited(SOUND, last(17, "T1") | last(8, "T2"), power_kw=POWER * 0.8)
    spell = at(LAST, 8), at(LAST, 18)
    scada = farm.capped(worn, during(*spell), 300)
    past = farm.data(scada=scada.filter(~last(8)))
    curves = fit_reference_curves(past)
    fit = fit_farm(past, classify(past, curves), LAST - 7 * DAY)
    data, labels = labelled(scada, curves, orders=farm.orders((*spell, 600)))
    models = recalibrate(data, labels, fit, LAST)

    lost = day_losses(Methods(data, labels, models, curves, NacelleBias()), data.rows_of(LAST))
    by_method = dict(lost.by_method.group_by("method").agg(pl.sum("lost_mwh")).rows())
    true_mwh = (worn["power_kw"] - scada["power_kw"]).sum() / 6000
    for method in ("best", "gp", "bins"):
        assert by_method[method] == pytest.approx(true_mwh, rel=0.015)
    assert labels.are(State.OUTLIER)[-8 * 144 :].mean() < 0.05

    # The stored fit is of the sound turbine.
    sound, sound_labels = labelled(SOUND, curves)
    for n, turbine in enumerate(recalibrate(sound, sound_labels, fit, fit.until - DAY)):
        stored_kw = turbine.by_name["gp"].power_kw
        assert stored_kw.sum() == pytest.approx(sound.power_kw[:, n].sum(), rel=0.01)
    end_s = data.grid.ends_s[-1:]
    mu, sound_mu = (
        mu_inputs(*each).fit(end_s, 72).value for each in ((data, labels), (sound, sound_labels))
    )
    assert mu / sound_mu == pytest.approx(0.8, abs=0.01)
