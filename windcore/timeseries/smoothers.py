"""Five smoothers that forecast a series from its own past. NaN is a gap.

With P the measurement and F the forecast of the next step:

    moving_average  the mean of the last `window` measurements
    simple          F' = α P + (1 − α) F
    adaptive        as simple, with α = |smoothed error| / smoothed |error|, both smoothed with β
    double          simple smoothing of the simple forecast
    holt            a level smoothed with α, plus a trend smoothed with β
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np
from numba import njit

from windcore.core.angles import direction_deg, unit_vector
from windcore.core.arrays import Floats

SmootherName = Literal["moving_average", "simple", "adaptive", "double", "holt"]
NAMES: tuple[SmootherName, ...] = get_args(SmootherName)
_MOVING, _SIMPLE, _ADAPTIVE, _DOUBLE, _HOLT = range(5)
_WINDOWS = (1, 2, 3, 4, 6, 12, 24)
_ALPHAS = (0.1, 0.3, 0.5, 0.75, 0.9, 1.0)
_BETAS = (0.02, 0.1, 0.3, 0.5, 0.75)


@dataclass(frozen=True)
class Track:
    """Where a smoother stands after each step. NaN before its start, and deep in a gap."""

    level: Floats
    trend: Floats

    def ahead(self, steps: int = 1) -> Floats:
        """Return, at each step, the forecast for so many steps later."""
        return self.level + steps * self.trend


@dataclass(frozen=True)
class Smoother:
    name: SmootherName
    alpha: float = 0.75
    beta: float = 0.75
    window: int = 3
    # A gap up to this long is bridged. After a longer one the smoother starts afresh.
    max_gap_steps: int = 3

    def __str__(self) -> str:
        used = _constants(self.name)
        return " ".join([self.name, *(f"{key}={getattr(self, key):g}" for key in used)])

    def track(self, values: Floats) -> Track:
        series, kind = np.array(values, dtype=np.float64), NAMES.index(self.name)
        alpha, beta = float(self.alpha), float(self.beta)
        return Track(*_run(series, kind, alpha, beta, self.window, self.max_gap_steps))

    def direction_ahead_deg(self, directions_deg: Floats, steps: int = 1) -> Floats:
        """Smooth a direction as a vector, which does not jump at north."""
        east, north = (self.track(part).ahead(steps) for part in unit_vector(directions_deg))
        return direction_deg(east, north)


def _constants(name: SmootherName) -> tuple[str, ...]:
    special = {"moving_average": ("window",), "adaptive": ("beta",), "holt": ("alpha", "beta")}
    return special.get(name, ("alpha",))


def candidates(
    name: SmootherName,
    alpha: float | None = None,
    beta: float | None = None,
    window: int | None = None,
) -> list[Smoother]:
    """List the settings of a smoother to choose among. A constant that is given is held."""

    def choices(key: str, given: float | None, usual: Sequence[float]) -> Sequence[float]:
        return [given or usual[0]] if given or key not in _constants(name) else usual

    return [
        Smoother(name, a, b, int(n))
        for a in choices("alpha", alpha, _ALPHAS)
        for b in choices("beta", beta, _BETAS)
        for n in choices("window", window, _WINDOWS)
    ]


def fitted(choices: Sequence[Smoother], past: Floats, steps: int = 1) -> Smoother:
    """Return the smoother that would have had the least squared error, so many steps ahead."""
    return min(
        choices, key=lambda s: np.nansum((past[steps:] - s.track(past).ahead(steps)[:-steps]) ** 2)
    )


def nmse_pct(measured: Floats, forecast: Floats) -> float:
    """Return the mean squared error over the product of the two means, where both are known."""
    both = np.isfinite(measured + forecast)
    scale = measured[both].mean() * forecast[both].mean() if both.any() else 0
    return float(100 * np.mean((measured - forecast)[both] ** 2) / scale) if scale > 0 else np.nan


@njit(cache=True)
def _run(
    values: Floats, kind: int, alpha: float, beta: float, window: int, max_gap_steps: int
) -> tuple[Floats, Floats]:
    levels, trends = np.full(len(values), np.nan), np.full(len(values), np.nan)
    latest = np.zeros(window)
    level = trend = inner = error = size = 0.0
    seen = gap = 0
    for step, value in enumerate(values):
        if not np.isfinite(value):
            gap += 1
            if gap > max_gap_steps:
                seen = 0
            level += trend
        else:
            gap = 0
            latest[seen % window] = value
            seen += 1
            if seen == 1:
                level = inner = value
                trend = error = size = 0.0
            elif kind == _MOVING:
                level = latest[:seen].mean()
            elif kind == _SIMPLE:
                level += alpha * (value - level)
            elif kind == _ADAPTIVE:
                error += beta * (value - level - error)
                size += beta * (abs(value - level) - size)
                level += abs(error) / size * (value - level) if size > 0 else 0.0
            elif kind == _DOUBLE:
                inner += alpha * (value - inner)
                level += alpha * (inner - level)
            else:
                change = alpha * (value - level) + (1 - alpha) * trend
                level, trend = level + change, trend + beta * (change - trend)
        if seen:
            levels[step], trends[step] = level, trend
    return levels, trends
