"""The power coefficient as a surface over tip-speed ratio λ and pitch β.

    Cp  = C1 (C2 / a − C3 β − C4 β^C5 − C6) exp(−C7 / a)
    1/a = 1 / (λ + C8 β) − C9 / (β³ + 1)

The form is that of Martínez-Gutiérrez, Gutiérrez, Merino and Sarabia, Jornadas de Automática 46
(2025), doi:10.17979/ja-cea.2025.46.12218.
"""

import numpy as np

from windcore.core.arrays import Floats, PlainData

# Keep a calm and a standing rotor from dividing by zero. Both give no power.
_MIN_SPEED_MS = 1e-3
_MIN_RATIO = 1e-3


def tip_speed_ratio(speed_ms: Floats, rotor_rpm: Floats, diameter_m: float) -> Floats:
    """Return the speed of the blade tips over that of the wind; finite even in a calm."""
    tip_ms = np.maximum(rotor_rpm, 0) * np.pi * diameter_m / 60
    return np.asarray(tip_ms / np.maximum(speed_ms, _MIN_SPEED_MS))


def wind_power_kw(speed_ms: Floats, density_kg_m3: Floats, diameter_m: float) -> Floats:
    """Return the power of the wind that crosses the rotor's disc."""
    area_m2 = np.pi * diameter_m**2 / 4
    return np.asarray(0.5 * density_kg_m3 * area_m2 * np.maximum(speed_ms, 0) ** 3 / 1000)


class CpSurface(PlainData):
    c1: float
    c2: float
    c3: float
    c4: float
    c5: float
    c6: float
    c7: float
    c8: float
    c9: float

    def cp(self, tip_speed_ratio: Floats | float, pitch_deg: Floats | float) -> Floats:
        """Return Cp, never below 0. Negative pitch counts as 0, as it does in the fit."""
        pitch = np.maximum(pitch_deg, 0.0)
        ratio = np.maximum(tip_speed_ratio, _MIN_RATIO)
        per_a = 1 / (ratio + self.c8 * pitch) - self.c9 / (pitch**3 + 1)
        lift = self.c2 * per_a - self.c3 * pitch - self.c4 * pitch**self.c5 - self.c6
        cp = np.maximum(self.c1 * lift * np.exp(-self.c7 * per_a), 0.0)
        return np.asarray(cp * (ratio > _MIN_RATIO))

    def power_kw(
        self,
        speed_ms: Floats,
        rotor_rpm: Floats,
        pitch_deg: Floats,
        density_kg_m3: Floats,
        diameter_m: float,
    ) -> Floats:
        """Return the power, NaN where an input is. The surface knows no rating: cap it there."""
        cp = self.cp(tip_speed_ratio(speed_ms, rotor_rpm, diameter_m), pitch_deg)
        return cp * wind_power_kw(speed_ms, density_kg_m3, diameter_m)
