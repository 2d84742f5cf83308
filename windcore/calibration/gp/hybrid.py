"""A Gaussian process on what a simpler model of a turbine gets wrong.

    P = level · (base + scale(v) · (f(x) + noise))

Far from the data f is zero, which leaves the base. The scale is the base's scatter at each wind
speed, so that the noise is small in a calm and at rating, and large on the slope between.
The level carries a lasting change, so what is fitted stays at the reference curve's level.
"""

from dataclasses import dataclass
from datetime import date
from functools import cached_property

import numpy as np

from windcore.calibration.gp.sparse import Kernel, Posterior, Statistics
from windcore.calibration.gp.training import fit_kernel
from windcore.core.angles import unit_vector
from windcore.core.arrays import (
    Floats,
    Mask,
    PlainData,
    StoredFloats,
    first_known,
    previous,
    row_mean,
)
from windcore.core.timeline import DAY_S, HOUR_S
from windcore.filtering.reference_curve import SPEEDS_MS, bin_number
from windcore.timeseries.farm_data import FarmData

# Anemometers drift and seasons turn, so a row's weight halves in this time.
HALF_LIFE_DAYS = 20.0
MIN_ROWS = 500
_MIN_BIN_ROWS = 10


@dataclass(frozen=True)
class TrainingSet:
    """What one Gaussian process is to learn about one turbine, with a row for each interval."""

    # Each scaled to a spread near 1; a row with NaN cannot be used.
    inputs: Floats
    base_kw: Floats
    normalised_ms: Floats
    # As measured, over the level.
    power_kw: Floats
    # How long before the end of the data.
    age_days: Floats
    level: Floats

    @cached_property
    def usable(self) -> Mask:
        return np.asarray(np.isfinite(self.inputs.sum(axis=1) + self.base_kw))


class Hybrid(PlainData):
    kernel: Kernel
    statistics: Statistics
    scale_kw: StoredFloats

    def scale_at(self, normalised_ms: Floats) -> Floats:
        return np.interp(normalised_ms, SPEEDS_MS, self.scale_kw)


def _weights(age_days: Floats | float) -> Floats:
    return np.asarray(np.exp2(-np.asarray(age_days) / HALF_LIFE_DAYS))


def fit_hybrid(
    training: TrainingSet, rows: Mask, rated_kw: float, *, one_noise: bool = False
) -> Hybrid:
    speed_ms, error_kw = training.normalised_ms[rows], (training.power_kw - training.base_kw)[rows]
    scale_kw = np.full(len(SPEEDS_MS), rated_kw) if one_noise else _scatter_kw(speed_ms, error_kw)
    scale_kw = np.maximum(scale_kw, 0.001 * rated_kw)
    inputs, targets = training.inputs[rows], error_kw / np.interp(speed_ms, SPEEDS_MS, scale_kw)
    kernel = fit_kernel(inputs, targets)
    statistics = kernel.statistics(inputs, targets, _weights(training.age_days[rows]))
    return Hybrid(kernel=kernel, statistics=statistics, scale_kw=scale_kw)


def _scatter_kw(speed_ms: Floats, error_kw: Floats) -> Floats:
    number = bin_number(speed_ms)
    rows = np.bincount(number, minlength=len(SPEEDS_MS))
    seen = rows >= min(_MIN_BIN_ROWS, rows.max())
    rms_kw = np.sqrt(np.bincount(number, error_kw**2, len(SPEEDS_MS))[seen] / rows[seen])
    return np.interp(SPEEDS_MS, SPEEDS_MS[seen], rms_kw)


class Updated:
    """A fitted process on later data, to which rows are added without refitting."""

    def __init__(
        self, hybrid: Hybrid, training: TrainingSet, fit_age_days: float, rated_kw: float
    ) -> None:
        self._training, self._kernel, self._rated_kw = training, hybrid.kernel, rated_kw
        self._scale_kw = hybrid.scale_at(training.normalised_ms)
        self._features = hybrid.kernel.features(training.inputs)
        self._statistics = hybrid.statistics.faded(float(_weights(fit_age_days)))

    def add(self, rows: Mask) -> None:
        training, rows = self._training, rows & self._training.usable
        targets = (training.power_kw - training.base_kw)[rows] / self._scale_kw[rows]
        weights = _weights(training.age_days[rows])
        self._statistics = self._statistics.plus(
            Statistics.of(self._features[rows], targets, weights)
        )

    def _posterior(self) -> Posterior:
        return self._kernel.posterior(self._statistics)

    def power_kw(self) -> Floats:
        mean_kw = self._training.base_kw + self._scale_kw * self._posterior().mean(self._features)
        return np.asarray(np.minimum(self._training.level * mean_kw, self._rated_kw))

    def deviation_kw(self, rows: Mask) -> Floats:
        """Return the standard deviation of a measurement around `power_kw`."""
        variance = self._posterior().variance(self._features[rows])
        return np.asarray((self._training.level * self._scale_kw)[rows] * np.sqrt(variance))


AIR_INPUTS = (
    *("wind", "temperature", "direction_east", "direction_north"),
    *("neighbours", "lull", "turbulence", "time_of_day"),
)


def air_inputs(data: FarmData) -> list[Floats]:
    """Return each unit's `AIR_INPUTS`. They leave out all that a curtailment changes."""
    wind_ms, grid = data.best_wind_ms, data.grid
    east, north = unit_vector(data.farm_direction_deg)
    before_ms, after_ms = previous(wind_ms), previous(wind_ms[::-1])[::-1]
    # One anemometer is noisy. Its neighbours in space and in time say which way it erred.
    neighbours_ms = row_mean(wind_ms)[:, None] - wind_ms
    lull_ms = first_known((before_ms + after_ms) / 2, wind_ms) - wind_ms
    # Exports rarely give the wind's deviation, so its changes over an hour stand in.
    change_ms = np.convolve(np.nan_to_num(row_mean(abs(wind_ms - before_ms))), np.full(6, 1 / 6))
    turbulence = np.log((change_ms[: len(grid), None] + 0.05) / (wind_ms + 1)) + 3
    midnight_s = data.farm.calendar.start_s(date(2001, 1, 1))
    night = np.cos(2 * np.pi * (grid.middles_s - midnight_s - 2 * HOUR_S) / DAY_S)
    inputs = []
    for n in range(wind_ms.shape[1]):
        others = (
            *((data.temperature_c[:, n] - 10) / 8, east, north),
            *(neighbours_ms[:, n].clip(-1.5, 1.5) / 0.45, lull_ms[:, n].clip(-2, 2) / 0.5),
            *(turbulence[:, n] / 0.5, night),
        )
        wind = data.normalised_wind_ms[:, n] / 2.5
        inputs.append(np.column_stack([wind, np.nan_to_num(np.column_stack(others))]))
    return inputs
