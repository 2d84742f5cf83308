"""A site's wind: a Weibull rose, and the cases of direction and speed that stand for it."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import gamma

from windcore.core.arrays import Floats
from windcore.physics.air import STANDARD_DENSITY_KG_M3
from windcore.studies.planning.wind.grid import LocalRoses
from windcore.studies.planning.wind.sectors import speed_shares

_TOP_SPEED_MS = 40.0


def speed_edges_ms(step_ms: float) -> Floats:
    return np.arange(0, _TOP_SPEED_MS + step_ms / 2, step_ms)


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
    # With a resource grid, their sum is each place's own weight, and `weight` is only typical.
    local: tuple[LocalRoses, ...] = ()

    def weight_over(self, x_m: Floats, y_m: Floats) -> Floats:
        """Return the mean of these places' weights."""
        if not self.local or not len(x_m):
            return self.weight
        each = [part.shares @ part.mean_by_sector(x_m, y_m) for part in self.local]
        return np.asarray(np.sum(each, axis=0))

    def means_at(self, x_m: Floats, y_m: Floats, values: Floats) -> Floats:
        """Return the mean of values (place × direction × speed) in each place's own wind."""
        if not self.local:
            return np.asarray(values.reshape(len(x_m), self.weight.size) @ self.weight.ravel())
        each = [part.by_sector(x_m, y_m) * (part.shares.T @ values) for part in self.local]
        return np.asarray(sum(by_sector.sum(axis=(1, 2)) for by_sector in each))


@dataclass(frozen=True)
class Rose:
    """Equal sectors, clockwise. Directions are where the wind comes from."""

    probability: Floats
    scale_ms: Floats
    shape: Floats
    shear: Shear
    density_kg_m3: float = STANDARD_DENSITY_KG_M3
    # The centre of the first sector.
    offset_deg: float = 0.0

    @property
    def centres_deg(self) -> Floats:
        count = len(self.probability)
        return np.asarray((np.arange(count) * 360.0 / count + self.offset_deg) % 360)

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
        edges_ms = speed_edges_ms(step_ms)
        at_speed = speed_shares(edges_ms, self.scale_ms, self.shape)
        weight = at_speed * self.probability[:, None] / each
        return Climate(
            (self.centres_deg[:, None] + offsets_deg).ravel() % 360,
            edges_ms[:-1] + step_ms / 2,
            np.repeat(weight, each, axis=0),
            self.shear,
            self.density_kg_m3,
        )
