from concurrent.futures import ThreadPoolExecutor

import numpy as np
import polars as pl
import pytest

from windcore.calibration.cp import training as cp_training
from windcore.calibration.cp.surface import CpSurface, tip_speed_ratio
from windcore.calibration.cp.training import NoFit, bounds_note, fit_cp

# A Senvion MM82, from doi:10.17979/ja-cea.2025.46.12218.
PUBLISHED = CpSurface(
    c1=0.000320415,
    c2=278954,
    c3=6.81025e-08,
    c4=82.5864,
    c5=1.72139,
    c6=18212.9,
    c7=19.6804,
    c8=0,
    c9=2.35016e-05,
)
RATIOS, PITCHES_DEG = np.array([8.0, 7, 5]), np.array([0.0, 5, 12])
PUBLISHED_CP = [0.45597, 0.39139, 0.19786]


def simulated(count=2000, noise_kw=0.0, gear_ratio=1.0):
    random = np.random.default_rng(0)
    speed_ms = random.uniform(3.5, 18, count)
    rpm = np.clip(1.9 * speed_ms, 9, 17) * random.normal(1, 0.04, count)
    pitch_deg = 2.4 * (speed_ms - 10.5).clip(0) + random.normal(0, 1, count)
    inputs = speed_ms, rpm, pitch_deg, random.normal(1.2, 0.02, count)
    power_kw = PUBLISHED.power_kw(*inputs, 82) + random.normal(0, noise_kw, count)
    return speed_ms, rpm * gear_ratio, *inputs[2:], power_kw, 82


def test_the_published_constants_give_the_published_values():
    assert PUBLISHED.cp(RATIOS, PITCHES_DEG) == pytest.approx(PUBLISHED_CP, abs=1e-5)
    ratios = np.arange(2, 14, 0.001)
    cp = PUBLISHED.cp(ratios, 0)
    assert (ratios[cp.argmax()], cp.max()) == pytest.approx((8.611, 0.46225), rel=1e-4)
    assert tip_speed_ratio(np.array([np.pi]), np.array([6.0]), 80) == pytest.approx([8])


@pytest.mark.filterwarnings("error")
def test_power_is_zero_when_standing_becalmed_or_feathered_and_unknown_stays_unknown():
    rows = np.array([[8.0, 0, 0, 1.2], [0, 0, 0, 1.2], [0, 9, 0, 1.2], [8, 12, 90, 1.2]])
    assert PUBLISHED.power_kw(*rows.T, 82).tolist() == [0, 0, 0, 0]
    one_unknown = np.where(np.eye(4), np.nan, [8.0, 14, 0, 1.2])
    assert np.isnan(PUBLISHED.power_kw(*one_unknown.T, 82)).all()


@pytest.mark.parametrize(("noise_kw", "tolerance"), [(0, 2e-4), (20, 4e-3)])
def test_the_fit_recovers_the_published_surface_in_silence(noise_kw, tolerance, capfd):
    fitted = fit_cp(*simulated(noise_kw=noise_kw))
    assert fitted.cp(RATIOS, PITCHES_DEG) == pytest.approx(PUBLISHED_CP, abs=tolerance)
    assert CpSurface.from_json(fitted.to_json()) == fitted
    assert capfd.readouterr() == ("", "")


def test_threads_get_the_same_fit_even_when_pitch_never_moves():
    speed_ms, rpm, pitch_deg, density, _, diameter_m = simulated(150)
    inputs = speed_ms, rpm, 0 * pitch_deg, density
    rows = *inputs, PUBLISHED.power_kw(*inputs, diameter_m), diameter_m
    with ThreadPoolExecutor(2) as pool:
        one, other = pool.map(lambda _: fit_cp(*rows), range(2))
    assert one == other and one.cp(8, 0) == pytest.approx(PUBLISHED_CP[0], abs=1e-3)


def test_a_coefficient_that_the_data_push_to_its_bound_is_noted():
    *inputs, _, diameter_m = simulated(150)
    inside = PUBLISHED.model_copy(update={"c3": 100.0, "c8": 0.02, "c9": 0.005})
    assert bounds_note(inside) is None
    assert bounds_note(fit_cp(*inputs, inside.power_kw(*inputs, 82), diameter_m)) is None
    beyond = inside.model_copy(update={"c9": -0.005})
    note = bounds_note(fit_cp(*inputs, beyond.power_kw(*inputs, 82), diameter_m))
    assert note.startswith("on a bound: ") and "C9 (lower)" in note
    assert bounds_note(inside.model_copy(update={"c4": 0.1, "c5": 4.0})) == "on a bound: C5 (upper)"


def test_no_fit_says_why(monkeypatch):
    with pytest.raises(NoFit, match="set the turbine's rotor_diameter_m"):
        fit_cp(*simulated()[:-1], np.nan)
    with pytest.raises(NoFit, match="Only 0 intervals"):
        fit_cp(*simulated(gear_ratio=np.nan))
    with pytest.raises(NoFit, match=r"generator's.*gear_ratio, likely to about (8|9|10)\d "):
        fit_cp(*simulated(gear_ratio=105))
    with pytest.raises(NoFit, match=r"gear_ratio may be .* too high"):
        fit_cp(*simulated(gear_ratio=0.01))
    monkeypatch.setitem(cp_training._SOLVER_OPTIONS, "max_iter", 1)
    with pytest.raises(NoFit, match="did not converge"):
        fit_cp(*simulated(150))


@pytest.mark.parametrize("turbine", ["HMR_T01", "HMR_T02"])
def test_the_fit_converges_on_real_turbines(data, turbine):
    rows = pl.read_parquet(next((data / "res_homer").glob("*.parquet")))
    names = "WindSpeedMean", "GenRpmMean", "PitchAngleMean", "ActivePowerMean"
    columns = rows.filter(TurbineName=turbine).select(names).cast(pl.Float64).to_numpy().T
    speed_ms, generator_rpm, pitch_deg, power_kw = columns
    # The gear ratio is not published. This one gives tips of 62 m/s at the generator's top speed.
    inputs = speed_ms, generator_rpm / 79, pitch_deg, np.full(len(speed_ms), 1.2)
    error_kw = fit_cp(*inputs, power_kw, 62).power_kw(*inputs, 62) - power_kw
    assert np.sqrt(np.nanmean(error_kw**2)) < 0.2 * np.nanstd(power_kw)
