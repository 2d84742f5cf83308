"""A turbine's reference power curve, which its states are judged by."""

import numpy as np
from numpy.typing import NDArray

from windcore.core.arrays import Floats, Mask, PlainData, StoredFloats, at_ranks, first_known
from windcore.filtering.band import TAIL, Band, fit_band
from windcore.physics.air import STANDARD_DENSITY_KG_M3
from windcore.physics.power_curve import PowerCurve

SPEEDS_MS = np.arange(0, 30.5, 0.5)
# Under this share of rating, the wind is too light to tell a stop from a calm.
ENOUGH_WIND = 0.03
_MIN_BIN_ROWS = 8
# A normal distribution's standard deviation over its interquartile range.
_SD_PER_IQR = 0.7413
# Points this many deviations out are faults, however many they are.
_WILD = 5


class ReferenceCurve(PlainData):
    """Median power and its scatter at each of `SPEEDS_MS`, at standard density."""

    median_kw: StoredFloats
    scatter_kw: StoredFloats
    # How far under and over the median the middle 95 % of points reach.
    reach_kw: StoredFloats
    # The pitch at which the blades catch most; None if pitch is not measured.
    fine_pitch_deg: float | None = None
    band: Band | None = None

    def power_kw(self, normalised_ms: Floats) -> Floats:
        return _interpolate(normalised_ms, self.median_kw)[0]

    def lines_kw(self, normalised_ms: Floats) -> list[Floats]:
        """Return the power, its scatter, and the lower and upper limits of normal operation.

        The limits are the band's edges, widened where its three constants cannot follow the
        points. Cutting more than its share there, near cut-in and at rating, would bias every fit.
        """
        lower_kw, upper_kw = self.median_kw + self.reach_kw
        if self.band is not None:
            lower_kw = np.minimum(lower_kw, self.band.lower.power_kw(SPEEDS_MS))
            upper_kw = np.maximum(upper_kw, self.band.upper.power_kw(SPEEDS_MS))
        return _interpolate(normalised_ms, self.median_kw, self.scatter_kw, lower_kw, upper_kw)


def _interpolate(normalised_ms: Floats, *lines: Floats) -> list[Floats]:
    """Read lines off at these speeds, as np.interp would. Even steps need no search."""
    within_ms = np.clip(normalised_ms, 0, SPEEDS_MS[-1])
    step = np.fmax(2 * within_ms, 0).astype(np.intp)
    past_ms = within_ms - SPEEDS_MS.take(step)
    slopes = 2 * np.diff(lines, append=np.array(lines)[:, -1:])
    return [s.take(step) * past_ms + line.take(step) for s, line in zip(slopes, lines, strict=True)]


def from_curve(curve: PowerCurve, measured_kw: Floats | None = None) -> ReferenceCurve:
    """Start from the fixed curve, which may be a metre per second out."""
    standard = np.full_like(SPEEDS_MS, STANDARD_DENSITY_KG_M3)
    # Held at its top through cut-out: storms are told apart by their own rule.
    median_kw = np.maximum.accumulate(curve.power_kw(SPEEDS_MS, standard))
    if measured_kw is not None:
        # A turbine that always levels off a little under its rating is not being curtailed.
        highest_kw = np.fmax.reduce(measured_kw, initial=0)
        if highest_kw > 0.85 * curve.rated_kw:
            median_kw = np.minimum(median_kw, highest_kw)
    scatter_kw = np.gradient(median_kw, SPEEDS_MS) * 0.5 + 0.02 * curve.rated_kw
    reach_kw = np.array([-3 * scatter_kw, 3 * scatter_kw])
    return ReferenceCurve(median_kw=median_kw, scatter_kw=scatter_kw, reach_kw=reach_kw)


def bin_number(normalised_ms: Floats) -> NDArray[np.int8]:
    return np.asarray(np.minimum(np.rint(2 * normalised_ms), len(SPEEDS_MS) - 1), dtype=np.int8)


def binned_quantiles(normalised_ms: Floats, values: Floats, levels: list[float]) -> Floats:
    """Return a row of quantiles for each of `SPEEDS_MS`; NaN for a bin with too few values."""
    number = bin_number(normalised_ms)
    counts = np.bincount(number, minlength=len(SPEEDS_MS))
    by_bin = np.split(values[np.argsort(number, kind="stable")], np.cumsum(counts)[:-1])
    thin = np.full(len(levels), np.nan)
    ranks = np.rint(np.outer(counts - 1, levels)).astype(int)
    pairs = zip(by_bin, ranks, strict=True)
    return np.array([at_ranks(v, at) if len(v) >= _MIN_BIN_ROWS else thin for v, at in pairs])


def binned_mean_kw(normalised_ms: Floats, power_kw: Floats, rows: Mask) -> Floats:
    """Return, at every row's wind, the mean power that `rows` have in such wind."""
    rows = rows & np.isfinite(normalised_ms)
    if not rows.any():
        return np.full_like(power_kw, np.nan)
    number = bin_number(normalised_ms[rows])
    counts = np.bincount(number)
    speeds_ms, means_kw = (
        np.bincount(number, values[rows])[counts > 0] / counts[counts > 0]
        for values in (normalised_ms, power_kw)
    )
    return np.interp(normalised_ms, speeds_ms, means_kw)


def fit_reference_curve(
    curve: PowerCurve, normalised_ms: Floats, power_kw: Floats, pitch_deg: Floats
) -> ReferenceCurve:
    """Fit to a turbine's running rows. The fixed curve covers speeds that they do not."""
    rough = from_curve(curve, power_kw)
    # Residuals, since the curve's slope within a bin would otherwise count as scatter.
    [middle] = binned_quantiles(normalised_ms, power_kw - rough.power_kw(normalised_ms), [0.5]).T
    seen = np.isfinite(middle)
    shift_kw = np.interp(SPEEDS_MS, SPEEDS_MS[seen], middle[seen], 0, 0) if seen.any() else 0
    median_kw = np.maximum.accumulate(rough.median_kw + shift_kw)
    residual_kw = power_kw - _interpolate(normalised_ms, median_kw)[0]
    levels = [TAIL, 0.25, 0.75, 1 - TAIL]
    lowest, low, high, highest = binned_quantiles(normalised_ms, residual_kw, levels).T
    least_kw = 0.002 * curve.rated_kw
    scatter_kw = first_known(np.maximum(_SD_PER_IQR * (high - low), least_kw), rough.scatter_kw)
    reach_kw = first_known(np.array([lowest - least_kw, highest + least_kw]), rough.reach_kw)
    reach_kw = reach_kw.clip(-_WILD * scatter_kw, _WILD * scatter_kw)
    fitted = ReferenceCurve(median_kw=median_kw, scatter_kw=scatter_kw, reach_kw=reach_kw)
    power_pu = power_kw / curve.rated_kw
    part_load_deg = pitch_deg[(power_pu > 0.15) & (power_pu < 0.6) & np.isfinite(pitch_deg)]
    fine_deg = float(np.median(part_load_deg)) if len(part_load_deg) >= _MIN_BIN_ROWS else None
    kept = power_kw - residual_kw > ENOUGH_WIND * curve.rated_kw
    kept &= abs(residual_kw) < _WILD * scatter_kw[bin_number(normalised_ms)]
    band = fit_band(normalised_ms[kept], power_kw[kept])
    return fitted.model_copy(update={"fine_pitch_deg": fine_deg, "band": band})
