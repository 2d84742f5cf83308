import subprocess
import sys

import numpy as np
import polars as pl
import pytest

from tests import farm
from tests.farm import START, at
from windcore.calibration.power_models import FarmFit, fit_farm, recalibrate
from windcore.core.calendar import DAY
from windcore.filtering.classify import classify, fit_reference_curves

UNTIL, LAST = START + 23 * DAY, START + 29 * DAY
HILL = farm.hill(turbines=("T1",))


def directional_scada():
    """A turbine that makes 8 % more in an east wind than in a west wind, below rating."""
    scada = farm.scada(days=30, turbines=("T1",), wind=np.tile(farm.wind_ms(1440), 3))
    direction_deg = (pl.int_range(pl.len()) * 1.7) % 360
    gain = 1 + 0.04 * direction_deg.radians().sin() * (pl.col("wind_speed_ms") < 10.5)
    return scada.with_columns(wind_direction_deg=direction_deg, power_kw=pl.col("power_kw") * gain)


def labelled(scada):
    data = farm.data(HILL, scada=scada)
    return data, classify(data, fit_reference_curves(data))


@pytest.fixture(scope="module")
def fit():
    return FarmFit.from_json(fit_farm(*labelled(directional_scada()), UNTIL).to_json())


def test_the_gp_learns_what_bins_cannot_and_knows_its_scatter(fit):
    data, labels = labelled(directional_scada())
    [models] = recalibrate(data, labels, fit, LAST)
    gp, bins = models.by_name["gp"], models.by_name["bins"]
    assert models.in_use == "gp" and gp.holdout_rmse_kw < 0.85 * bins.holdout_rmse_kw
    assert "has no rotor speed." in models.by_name["cp"].note
    rows = labels.normal[:, 0]
    inside = abs(gp.power_kw - data.power_kw[:, 0])[rows] <= 1.96 * gp.process.deviation_kw(rows)
    assert 0.93 < inside.mean() < 0.99


def test_a_gp_that_fails_on_the_last_week_gives_way(fit):
    turned_deg = (pl.col("wind_direction_deg") + 180) % 360
    scada = farm.edited(
        directional_scada(), pl.col("time") >= at(UNTIL), wind_direction_deg=turned_deg
    )
    [models] = recalibrate(*labelled(scada), fit, LAST)
    assert models.in_use == "bins" and "worse than bins" in models.by_name["gp"].note


def test_outside_its_data_the_gp_follows_the_curve_and_stays_under_rating(fit):
    gale = pl.col("time") >= at(LAST)
    scada = farm.edited(directional_scada(), gale, wind_speed_ms=pl.col("wind_speed_ms") / 9 + 22)
    [models] = recalibrate(*labelled(scada), fit, LAST - DAY)
    assert models.by_name["gp"].power_kw[-144:] == pytest.approx(2000, rel=0.02)
    assert np.nanmax(models.by_name["gp"].power_kw) <= 2000


def test_a_new_turbine_starts_from_its_curve():
    data, labels = labelled(farm.scada(days=1, turbines=("T1",)))
    [models] = recalibrate(data, labels, fit_farm(data, labels, START - 7 * DAY), START)
    assert models.in_use == "curve" and "fewer than" in models.by_name["gp"].note


def test_prediction_does_not_import_tensorflow():
    script = "import sys, windcore.steps.plan; sys.exit('tensorflow' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
