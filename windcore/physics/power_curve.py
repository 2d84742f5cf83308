"""A tabulated power curve, and its two corrections for air density."""

from typing import Literal

import numpy as np

from windcore.core.arrays import Floats, PlainData, StoredFloats
from windcore.physics.air import STANDARD_DENSITY_KG_M3, normalised_speed_ms

DensityCorrection = Literal["speed", "power", "none"]


class ThrustCurve(PlainData):
    """The thrust coefficient Ct against wind speed."""

    speeds_ms: StoredFloats
    coefficients: StoredFloats

    def at(self, speed_ms: Floats) -> Floats:
        """Return Ct: 0 outside the table, where the rotor stands."""
        return np.interp(speed_ms, self.speeds_ms, self.coefficients, left=0.0, right=0.0)


class PowerCurve(PlainData):
    """Power against wind speed at one air density, read by linear interpolation."""

    speeds_ms: StoredFloats
    powers_kw: StoredFloats
    rated_kw: float
    density_kg_m3: float = STANDARD_DENSITY_KG_M3

    @property
    def cut_out_ms(self) -> float:
        """The highest tabulated speed with power."""
        return float(self.speeds_ms[self.powers_kw > 0].max(initial=0.0))

    def points(self) -> list[list[float]]:
        """Return the table as pairs of speed and power, to a tenth of a watt."""
        pairs: list[list[float]] = np.c_[self.speeds_ms, self.powers_kw.round(4)].tolist()
        return pairs

    def at(self, speed_ms: Floats) -> Floats:
        """Return power at the curve's own density: 0 outside the table, NaN for unknown wind."""
        return np.interp(speed_ms, self.speeds_ms, self.powers_kw, left=0.0, right=0.0)

    def power_kw(
        self, speed_ms: Floats, density_kg_m3: Floats, correction: DensityCorrection = "speed"
    ) -> Floats:
        """Return power in other air.

            speed:  P(v (ρ / ρ_curve)^⅓)        pitch-regulated turbines, IEC 61400-12-1
            power:  P(v) ρ / ρ_curve            stall-regulated ones; capped at rating

        Being relative to the curve's own density, it never corrects a curve twice.
        """
        if correction == "none":
            return self.at(speed_ms)
        if correction == "power":
            scaled_kw = self.at(speed_ms) * density_kg_m3 / self.density_kg_m3
            return np.minimum(scaled_kw, self.rated_kw)
        # A controller cuts out on the real speed, whatever the density.
        cut_out_ms = self.cut_out_ms
        equivalent_ms = normalised_speed_ms(speed_ms, density_kg_m3, self.density_kg_m3)
        return self.at(
            np.where(speed_ms > cut_out_ms, speed_ms, np.minimum(equivalent_ms, cut_out_ms))
        )
