import numpy as np
import polars as pl
import pytest
from scipy.signal import lfilter

from tests import farm
from windcore.calibration.yaw import YawOffsets, find_peak, fit_yaw_offsets
from windcore.filtering.classify import classify, fit_reference_curves


def offsets(scada):
    data = farm.data(scada=scada)
    return fit_yaw_offsets(data, classify(data, fit_reference_curves(data)))


def test_each_turbine_s_offset_is_recovered():
    off_deg = pl.col("yaw_error_deg") - pl.when(turbine="T1").then(5).otherwise(-2)
    scada = farm.scada(days=60).with_columns(pl.col("yaw_error_deg") * 2)
    found = offsets(scada.with_columns(pl.col("power_kw") * off_deg.radians().cos() ** 2))
    assert [unit.offset_deg for unit in found.units] == pytest.approx([5, -2], abs=0.5)
    assert YawOffsets.from_json(found.to_json()) == found


def test_without_a_vane_or_enough_days_there_is_a_reason_and_no_offset():
    scada = farm.edited(farm.scada(days=3), pl.col("turbine") == "T1", yaw_error_deg=None)
    assert [(unit.offset_deg, unit.note) for unit in offsets(scada).units] == [
        (None, "yaw error is not measured"),
        (None, "too few days at part load"),
    ]


@pytest.mark.parametrize("reading_deg", [0.0, 3.3])
def test_a_stuck_vane_gives_no_offset(reading_deg):
    noise = np.random.default_rng(0).normal(-0.01, 0.03, 5000)
    assert find_peak(np.full(5000, reading_deg), noise, np.arange(5000) // 200).offset_deg is None


def test_the_interval_covers_at_its_stated_rate_when_rows_are_correlated():
    random, count, covered = np.random.default_rng(0), 90 * 72, []
    for _ in range(300):
        slow = lfilter([0.2], [1, -0.98], random.normal(size=(2, count)))
        vane_deg = 4 * slow[0] + random.normal(0, 5, count)
        log_share = 2 * np.log(np.cos(np.radians(vane_deg - 4))) + 0.03 * slow[1]
        found = find_peak(vane_deg, log_share, np.arange(count) // (4 * 72))
        covered.append(found.low_deg < 4 < found.high_deg)
    assert 0.91 <= np.mean(covered) <= 0.98
