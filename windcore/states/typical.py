"""How a turbine typically runs: the yardstick that states are judged by."""

import numpy as np
from numpy.typing import NDArray

from windcore.arrays import Floats, PlainData, StoredFloats
from windcore.physics.air import STANDARD_DENSITY_KG_M3
from windcore.physics.power_curve import PowerCurve

SPEEDS_MS = np.arange(0, 30.5, 0.5)
_MIN_BIN_ROWS = 8
# A normal distribution's standard deviation over its interquartile range.
_SD_PER_IQR = 0.7413


class Typical(PlainData):
    """Median power and its scatter at each of `SPEEDS_MS`, at standard density."""

    median_kw: StoredFloats
    scatter_kw: StoredFloats
    # The pitch at which the blades catch most; None if pitch is not measured.
    fine_pitch_deg: float | None = None

    def power_kw(self, normalised_ms: Floats) -> Floats:
        return np.interp(normalised_ms, SPEEDS_MS, self.median_kw)

    def spread_kw(self, normalised_ms: Floats) -> Floats:
        return np.interp(normalised_ms, SPEEDS_MS, self.scatter_kw)


def from_curve(curve: PowerCurve) -> Typical:
    """Start from the fixed curve, which may be a metre per second out."""
    standard = np.full_like(SPEEDS_MS, STANDARD_DENSITY_KG_M3)
    # Held at its top through cut-out: storms are told apart by their own rule.
    median_kw = np.maximum.accumulate(curve.power_kw(SPEEDS_MS, standard))
    scatter_kw = np.gradient(median_kw, SPEEDS_MS) * 0.5 + 0.02 * curve.rated_kw
    return Typical(median_kw=median_kw, scatter_kw=scatter_kw)


def bin_number(normalised_ms: Floats) -> NDArray[np.int8]:
    return np.asarray(np.minimum(np.rint(2 * normalised_ms), len(SPEEDS_MS) - 1), dtype=np.int8)


def binned_quantiles(normalised_ms: Floats, values: Floats, levels: list[float]) -> Floats:
    """Return a row of quantiles for each of `SPEEDS_MS`; NaN for a bin with too few values."""
    number = bin_number(normalised_ms)
    counts = np.bincount(number, minlength=len(SPEEDS_MS))
    by_bin = np.split(values[np.argsort(number, kind="stable")], np.cumsum(counts)[:-1])
    thin = np.full(len(levels), np.nan)
    return np.array([np.quantile(v, levels) if len(v) >= _MIN_BIN_ROWS else thin for v in by_bin])


def fit_typical(
    curve: PowerCurve, normalised_ms: Floats, power_kw: Floats, pitch_deg: Floats
) -> Typical:
    """Fit to a turbine's running rows. The fixed curve covers speeds that they do not."""
    typical = from_curve(curve)
    scatter_kw = typical.scatter_kw
    # Twice, since the curve's slope within a bin would otherwise count as scatter.
    for _ in range(2):
        residual_kw = power_kw - typical.power_kw(normalised_ms)
        low, middle, high = binned_quantiles(normalised_ms, residual_kw, [0.25, 0.5, 0.75]).T
        seen = np.isfinite(middle)
        median_kw = np.maximum.accumulate(typical.median_kw + np.where(seen, middle, 0))
        measured_kw = np.maximum(_SD_PER_IQR * (high - low), 0.002 * curve.rated_kw)
        typical = Typical(median_kw=median_kw, scatter_kw=np.where(seen, measured_kw, scatter_kw))
    load = power_kw / curve.rated_kw
    part_load_deg = pitch_deg[(load > 0.15) & (load < 0.6) & np.isfinite(pitch_deg)]
    fine_deg = float(np.median(part_load_deg)) if len(part_load_deg) >= _MIN_BIN_ROWS else None
    return typical.model_copy(update={"fine_pitch_deg": fine_deg})
