import numpy as np
import pytest

from windcore.physics.air import density_kg_m3, shear_exponent, sheared_speed_ms
from windcore.physics.design import design_curve

SPEEDS_MS = np.array([4.0, 6, 8, 10, 11, 12])


@pytest.mark.parametrize(
    ("sheet", "expected_kw"),
    [
        ((2050, 82, 0.45, 3.5), [55.9, 258.2, 652.3, 1304.6, 1711.2, 2050]),
        ((3000, 112, 0.47, 3.0), [123.1, 517.4, 1285.2, 2551.8, 3000, 3000]),
    ],
)
def test_design_curve_matches_pysam(sheet, expected_kw):
    rated_kw, diameter_m, peak_cp, cut_in_ms = sheet
    curve = design_curve(rated_kw, diameter_m, peak_cp=peak_cp, cut_in_ms=cut_in_ms)
    assert curve.at(SPEEDS_MS) == pytest.approx(expected_kw, abs=1.1)


@pytest.mark.parametrize(
    "train", ["three_stage", "single_stage", "multi_generator", "direct_drive"]
)
@pytest.mark.parametrize("diameter_m", [60, 82, 150])
def test_every_design_rises_to_its_rating_between_cut_in_and_cut_out(train, diameter_m):
    curve = design_curve(2050, diameter_m, drive_train=train)
    assert curve.at(np.array([3.5, 24.0, 25.0, 50.0])) == pytest.approx([0, 2050, 0, 0])
    assert (np.diff(curve.at(np.arange(0, 24.5, 0.25))) >= 0).all()


def test_unknown_wind_gives_unknown_power():
    for correction in ("speed", "power", "none"):
        power_kw = design_curve(2050, 82).power_kw(np.array([np.nan]), np.array([1.2]), correction)
        assert np.isnan(power_kw).all()


def test_density_corrections():
    curve, speed_ms, thin = design_curve(2050, 82), np.array([8.0, 20.0]), np.full(2, 1.1)
    by_speed = curve.at(speed_ms * (1.1 / 1.225) ** (1 / 3))
    assert curve.power_kw(speed_ms, thin) == pytest.approx(by_speed, rel=1e-4)
    assert curve.power_kw(speed_ms, thin, "power") == pytest.approx([585.8, 1840.9], abs=0.2)
    assert curve.power_kw(speed_ms, np.full(2, 1.3), "power")[1] == 2050


def test_a_curve_built_for_an_elevation_is_not_corrected_twice():
    curve, unknown = design_curve(2050, 82, elevation_m=1500), np.full(6, np.nan)
    density = density_kg_m3(unknown, unknown, 1500)
    assert density[0] == pytest.approx(1.058, abs=0.001)
    assert curve.power_kw(SPEEDS_MS, density) == pytest.approx(curve.at(SPEEDS_MS))


def test_measured_shear_recovers_the_exponent():
    high_ms = sheared_speed_ms(SPEEDS_MS, 10, 100, 0.2)
    assert high_ms[0] == pytest.approx(4 * 10**0.2)
    assert shear_exponent(SPEEDS_MS, 10, high_ms, 100) == pytest.approx(0.2)
