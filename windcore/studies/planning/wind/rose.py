"""A site's wind: a Weibull rose, and the cases of direction and speed that stand for it."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import gamma

from windcore.core.arrays import Floats
from windcore.physics.air import STANDARD_DENSITY_KG_M3

_TOP_SPEED_MS = 40.0


@dataclass(frozen=True)
class Shear:
    """The log law where the roughness is known, and else the power law."""

    reference_height_m: float
    roughness_m: float | None = None
    exponent: float = 0.0

    def factor(self, height_m: Floats | float) -> Floats:
        """Return the speed at a height, over that at the reference height."""
        if self.roughness_m is None:
            return np.asarray((np.asarray(height_m) / self.reference_height_m) ** self.exponent)
        at_reference = np.log(self.reference_height_m / self.roughness_m)
        return np.asarray(np.log(np.asarray(height_m) / self.roughness_m) / at_reference)


@dataclass(frozen=True)
class Climate:
    """Free wind at the reference height. `weight` is direction × speed, and sums to at most 1."""

    direction_deg: Floats
    speed_ms: Floats
    weight: Floats
    shear: Shear
    density_kg_m3: float = STANDARD_DENSITY_KG_M3


@dataclass(frozen=True)
class Rose:
    """Equal sectors, the first centred on north. Directions are where the wind comes from."""

    probability: Floats
    scale_ms: Floats
    shape: Floats
    shear: Shear
    density_kg_m3: float = STANDARD_DENSITY_KG_M3

    @property
    def centres_deg(self) -> Floats:
        return np.arange(len(self.probability)) * 360.0 / len(self.probability)

    @property
    def mean_speeds_ms(self) -> Floats:
        return np.asarray(self.scale_ms * gamma(1 + 1 / self.shape))

    @property
    def power_densities_w_m2(self) -> Floats:
        """Each sector's part of the site's power density."""
        cubes = self.scale_ms**3 * gamma(1 + 3 / self.shape)
        return np.asarray(self.probability * 0.5 * self.density_kg_m3 * cubes)

    def at_height(self, height_m: float) -> "Rose":
        shear = replace(self.shear, reference_height_m=height_m)
        return replace(self, scale_ms=self.scale_ms * self.shear.factor(height_m), shear=shear)

    def climate(self, step_deg: float = 1.0, step_ms: float = 0.5) -> Climate:
        """Spread each sector over many directions. Its middle alone leaves gaps in the wakes."""
        width_deg = 360 / len(self.probability)
        each = max(round(width_deg / step_deg), 1)
        offsets_deg = ((np.arange(each) + 0.5) / each - 0.5) * width_deg
        edges_ms = np.arange(0, _TOP_SPEED_MS + step_ms / 2, step_ms)
        above = np.exp(-((edges_ms / self.scale_ms[:, None]) ** self.shape[:, None]))
        weight = -np.diff(above) * self.probability[:, None] / each
        return Climate(
            (self.centres_deg[:, None] + offsets_deg).ravel() % 360,
            edges_ms[:-1] + step_ms / 2,
            np.repeat(weight, each, axis=0),
            self.shear,
            self.density_kg_m3,
        )
