"""Learns from curtailed hours too: a binding cap says that the wind gave at least so much.

On a farm that is often capped, the hours that stay free are the poor ones. So the fit is a
censored (Tobit) one. It is made on the wind that the fixed curve needs for each power, in which
errors are nearly normal. See docs/how-it-works/curtailment.md.
"""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from windcore.core.arrays import Floats, Ints, Mask, ratio, row_mean
from windcore.core.timeline import DAY_S
from windcore.filtering.labels import Labels, State
from windcore.physics.air import STANDARD_DENSITY_KG_M3
from windcore.timeseries.farm_data import FarmData

# Between these shares of the energy made under a binding cap, this fit takes over.
_HELD_SHARES = (0.25, 0.45)
_SPEEDS_MS = np.arange(0, 20.1, 0.25)
# Gusts, and the spread of wind over a farm, round the curve's knee.
_ROUNDING_MS = 0.75
# Sensors are replaced and seasons turn, so older days count for less.
_HALF_LIFE_DAYS = 5.0
_MID_MS, _SPREAD_MS = 8.0, 4.0
# Under the one, power says nothing of the wind; over the other, only that there was enough.
_LEAST_PU, _TOP_PU = 0.04, 0.92
# The share of rows that have nothing to do with the wind: faults, of turbines or of the sensor.
_STRAY, _STRAY_RANGE_MS = 0.03, 10.0
_MIN_FREE_HOURS, _MIN_TOP_HOURS = 6.0, 3.0
_LEVELS = (np.arange(20) + 0.5) / 20


@dataclass(frozen=True)
class Bounded:
    """The units' mean power in pu, given that it was at least what they made."""

    mean_pu: Floats
    p05_pu: Floats
    p95_pu: Floats
    # The fit's scatter at mid load.
    sd_ms: float


@dataclass(frozen=True)
class CappedHistory:
    """The total of some units, over all of the farm's data."""

    data: FarmData
    labels: Labels
    units: Ints
    _fits: dict[bytes, Floats | None] = field(default_factory=dict)

    def per_unit(self, power_kw: Floats) -> Floats:
        """Return the units' total over the rating of those in service; NaN if one is unknown."""
        rated_kw = (self.data.in_service * self.data.farm.rated_kw)[:, self.units].sum(axis=1)
        return np.asarray(power_kw[:, self.units].sum(axis=1) / rated_kw.clip(1e-9))

    @cached_property
    def _power_pu(self) -> Floats:
        return self.per_unit(self.data.power_kw)

    @cached_property
    def _free_and_held(self) -> tuple[Mask, Mask]:
        absent, curtailed = self.data.in_service == 0, self.labels.are(State.CURTAILED)
        ran = (self.labels.unconstrained | curtailed | absent)[:, self.units].all(axis=1)
        ran &= self._power_pu > _LEAST_PU
        held = curtailed[:, self.units].any(axis=1)
        return ran & ~held, ran & held

    @cached_property
    def weight(self) -> float:
        """How far the free hours have ceased to be a fair sample, from 0 to 1."""
        free, held = (
            np.nansum(self.data.grid.hours * self._power_pu * rows) for rows in self._free_and_held
        )
        return float(np.interp(held / max(free + held, 1e-9), _HELD_SHARES, (0, 1)))

    @cached_property
    def _wind_ms(self) -> Floats:
        return row_mean(self.data.normalised_wind_ms[:, self.units])

    @cached_property
    def _shape(self) -> Floats:
        """The fixed curve from 0 to 1, rising all the way so that it can be inverted."""
        from scipy.ndimage import gaussian_filter1d

        farm = self.data.farm
        fixed_kw = farm.curve_power_kw(
            farm.unit_speeds_ms(_SPEEDS_MS), np.array(STANDARD_DENSITY_KG_M3)
        )
        total_kw = np.maximum.accumulate(fixed_kw[:, self.units].sum(axis=1))
        rounded_kw = gaussian_filter1d(total_kw, _ROUNDING_MS / _SPEEDS_MS[1], mode="nearest")
        return np.asarray(rounded_kw / rounded_kw[-1] + 1e-9 * _SPEEDS_MS)

    @cached_property
    def _top_pu(self) -> float:
        """The rating, unless free hours in a strong wind show that the units level off lower."""
        free, held = self._free_and_held
        strong = free & (self._wind_ms > np.interp(0.99, self._shape, _SPEEDS_MS) + 2)
        if self.data.grid.hours[strong].sum() < _MIN_TOP_HOURS:
            return 1.0
        top_pu = max(np.quantile(self._power_pu[strong], 0.9), self._power_pu[held].max(initial=0))
        return float(min(top_pu, 1))

    def _needed_ms(self, power_pu: Floats) -> Floats:
        return np.interp((power_pu / self._top_pu).clip(1e-6, _TOP_PU), self._shape, _SPEEDS_MS)

    def as_wind_ms(self, power_kw: Floats) -> Floats:
        """Restate a method's power as a wind. Where it levels off, the measured wind goes on."""
        power_pu = self.per_unit(power_kw)
        needed_ms = self._needed_ms(power_pu)
        at_top = power_pu >= _TOP_PU * self._top_pu
        return np.where(at_top, np.fmax(needed_ms, self._wind_ms), needed_ms)

    def estimate(self, guide_ms: Floats, rows: Ints) -> Bounded | None:
        """Fit the wind that the power needed to a guide, and give the power in these rows."""
        from scipy.special import ndtr, ndtri

        if np.isnan(guide_ms[rows]).all():
            return None
        if (key := guide_ms.tobytes()) not in self._fits:  # a day's events share their guides
            self._fits[key] = self._fit(guide_ms)
        if (fit := self._fits[key]) is None:
            return None
        centre_ms, sd_ms = (values[:, None] for values in _normal(fit, guide_ms[rows]))
        made_pu = np.nan_to_num(self._power_pu[rows, None])
        least_ms = np.where(made_pu > _LEAST_PU, self._needed_ms(made_pu), -np.inf)

        # Counted from the upper tail, which keeps its digits far above the curve.
        above = ndtr(((centre_ms - least_ms) / sd_ms).clip(-8))

        def power_pu(levels: Floats) -> Floats:
            needed_ms = centre_ms - sd_ms * ndtri(above * (1 - levels))
            return np.maximum(self._top_pu * np.interp(needed_ms, _SPEEDS_MS, self._shape), made_pu)

        low_pu, high_pu = power_pu(np.array([0.05, 0.95])).T
        return Bounded(power_pu(_LEVELS).mean(axis=1), low_pu, high_pu, np.exp(fit[2]))

    def _fit(self, guide_ms: Floats) -> Floats | None:
        from scipy.optimize import minimize
        from scipy.special import ndtr

        free, held = (rows & np.isfinite(guide_ms) for rows in self._free_and_held)
        exact = free & (self._power_pu < _TOP_PU * self._top_pu)
        if self.data.grid.hours[exact].sum() < _MIN_FREE_HOURS:
            return None
        used = free | held
        needed_ms, exact, guide_ms = (
            self._needed_ms(self._power_pu[used]),
            exact[used],
            guide_ms[used],
        )

        weights = 0.5 ** (
            (self.data.grid.edges_s[-1] - self.data.grid.ends_s[used]) / DAY_S / _HALF_LIFE_DAYS
        )

        def cost(fit: Floats) -> float:
            centre_ms, sd_ms = _normal(fit, guide_ms)
            z = (needed_ms - centre_ms) / sd_ms
            density = np.exp(-0.5 * z**2) / (sd_ms * np.sqrt(2 * np.pi))
            chance = np.where(exact, density, ndtr(-z))
            stray = np.where(exact, 1 / _STRAY_RANGE_MS, 0.5)
            return float(
                -np.average(np.log((1 - _STRAY) * chance + _STRAY * stray), weights=weights)
            )

        start = np.array([np.median((needed_ms - guide_ms)[exact]), 1.0, 0.0, 0.0])
        bounds = (-8, 8), (0.3, 3), (-4, 2), (-1.5, 1.5)
        return np.asarray(minimize(cost, start, method="L-BFGS-B", bounds=bounds).x)


def _normal(fit: Floats, guide_ms: Floats) -> tuple[Floats, Floats]:
    """Return the centre and the scatter of the needed wind. Both follow the guide."""
    shift_ms, slope, log_sd, sd_growth = fit
    from_mid_ms = guide_ms - _MID_MS
    growth = sd_growth * (from_mid_ms / _SPREAD_MS).clip(-1, 1)
    return _MID_MS + shift_ms + slope * from_mid_ms, np.exp(log_sd + growth)


def blend(estimates: list[Bounded]) -> Bounded:
    """Weight by scatter, as steeply as `best` does, among those that each row has."""
    values = np.array([[each.mean_pu, each.p05_pu, each.p95_pu] for each in estimates])
    weights = np.isfinite(values) * np.array([each.sd_ms**-3 for each in estimates])[:, None, None]
    mean_pu, p05_pu, p95_pu = ratio(np.nansum(weights * values, axis=0), weights.sum(axis=0))
    return Bounded(mean_pu, p05_pu, p95_pu, min(each.sd_ms for each in estimates))
