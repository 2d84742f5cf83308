"""Air density and wind shear. NaN in gives NaN out."""

import numpy as np

from windcore.core.arrays import Floats, first_known

STANDARD_DENSITY_KG_M3 = 1.225
ZERO_CELSIUS_K = 273.15
_GAS_CONSTANT_J_KG_K = 287.058
_GRAVITY_M_S2 = 9.80665
_LAPSE_RATE_K_M = 0.0065
_SEA_LEVEL_K = 288.15
_SEA_LEVEL_PA = 101_325.0


def standard_temperature_c(elevation_m: float) -> float:
    return _SEA_LEVEL_K - _LAPSE_RATE_K_M * elevation_m - ZERO_CELSIUS_K


def standard_pressure_pa(elevation_m: float) -> float:
    """Return the pressure of the International Standard Atmosphere."""
    exponent = _GRAVITY_M_S2 / (_LAPSE_RATE_K_M * _GAS_CONSTANT_J_KG_K)
    return float(_SEA_LEVEL_PA * (1 - _LAPSE_RATE_K_M * elevation_m / _SEA_LEVEL_K) ** exponent)


def density_kg_m3(temperature_c: Floats, pressure_pa: Floats, elevation_m: float) -> Floats:
    """Return dry air's density, p / (R T). The standard atmosphere fills in what is unknown."""
    temperature_k = first_known(temperature_c, standard_temperature_c(elevation_m)) + ZERO_CELSIUS_K
    pressure_pa = first_known(pressure_pa, standard_pressure_pa(elevation_m))
    return pressure_pa / (_GAS_CONSTANT_J_KG_K * temperature_k)


def standard_density_kg_m3(elevation_m: float) -> float:
    unknown = np.array(np.nan)
    return float(density_kg_m3(unknown, unknown, elevation_m))


def normalised_speed_ms(
    speed_ms: Floats, density_kg_m3: Floats, reference_kg_m3: float = STANDARD_DENSITY_KG_M3
) -> Floats:
    """Return the speed that carries the same power at the reference density.

        v_n = v (ρ / ρ_ref)^⅓

    Reference: IEC 61400-12-1, for pitch-regulated turbines.
    """
    return np.asarray(speed_ms * np.cbrt(density_kg_m3 / reference_kg_m3))


def sheared_speed_ms(
    speed_ms: Floats, from_height_m: float, to_height_m: float, exponent: Floats | float
) -> Floats:
    """Move a wind speed to another height by Hellman's law, v₂ = v₁ (h₂ / h₁)^α."""
    sheared: Floats = speed_ms * np.power(to_height_m / from_height_m, exponent)
    return sheared


def shear_exponent(low_ms: Floats, low_m: float, high_ms: Floats, high_m: float) -> Floats:
    """Measure Hellman's α = ln(v₂ / v₁) / ln(h₂ / h₁). NaN where a calm makes it meaningless."""
    with np.errstate(divide="ignore", invalid="ignore"):
        exponent = np.log(high_ms / low_ms) / np.log(high_m / low_m)
    return np.where((low_ms > 0.5) & (high_ms > 0.5), exponent, np.nan)
