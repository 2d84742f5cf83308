"""Static yaw offset: the vane reading at peak part-load power. See docs/how-it-works/health.md."""

import numpy as np
import polars as pl
from scipy.special import stdtrit

from windcore.core.arrays import Floats, Ints, PlainData, ratio
from windcore.core.timeline import DAY_S
from windcore.filtering.labels import Labels, State
from windcore.settings.farm import Farm
from windcore.timeseries.farm_data import FarmData

# Weather stays alike for days, so only blocks of days are taken as independent.
_BLOCK_DAYS = 4
_MIN_BLOCKS = 8
_MIN_BLOCK_ROWS = 12
# Above this range the controller hides the loss, and below it the noise does.
_PART_LOAD_PU = (0.1, 0.7)
_MAX_VANE_DEG = 25.0
# Power further than this factor from the reference has some other cause.
_MAX_FACTOR = 2.0


class YawOffset(PlainData):
    """The offset and its 95 % interval, or the reason why there is none."""

    hours: float = 0.0
    offset_deg: float | None = None
    low_deg: float | None = None
    high_deg: float | None = None
    note: str | None = None


class YawOffsets(PlainData):
    """With no units, nothing is known."""

    units: tuple[YawOffset, ...] = ()


def fit_yaw_offsets(data: FarmData, labels: Labels) -> YawOffsets:
    power_pu = labels.reference_kw / data.farm.rated_kw
    share = ratio(data.power_kw, labels.reference_kw)
    # Misaligned rows and outliers show the flanks of the peak.
    usable = labels.are(State.NORMAL, State.MISALIGNED, State.OUTLIER)
    usable &= (power_pu > _PART_LOAD_PU[0]) & (power_pu < _PART_LOAD_PU[1])
    usable &= (share > 1 / _MAX_FACTOR) & (share < _MAX_FACTOR)
    usable &= abs(data.yaw_error_deg) <= _MAX_VANE_DEG
    block = (data.grid.starts_s - data.grid.edges_s[0]) // (_BLOCK_DAYS * DAY_S)
    units = []
    for n, rows in enumerate(usable.T):
        if np.isnan(data.yaw_error_deg[:, n]).all():
            found = YawOffset(note="yaw error is not measured")
        else:
            found = find_peak(data.yaw_error_deg[rows, n], np.log(share[rows, n]), block[rows])
        units.append(found.model_copy(update={"hours": float(data.grid.hours[rows].sum())}))
    return YawOffsets(units=tuple(units))


def find_peak(vane_deg: Floats, log_share: Floats, block: Ints) -> YawOffset:
    """Fit a parabola, which is the logarithm of any power of a cosine near its top."""
    blocks = int((np.bincount(block) >= _MIN_BLOCK_ROWS).sum())
    if blocks < _MIN_BLOCKS:
        return YawOffset(note="too few days at part load")
    (slope, curvature), covariance = _parabola(vane_deg, log_share, block)
    # Fieller's interval: every angle at which the parabola's gradient could be zero.
    doubt = stdtrit(blocks - 1, 0.975) ** 2 * covariance
    square = curvature**2 - doubt[1, 1]
    cross = slope * curvature - doubt[0, 1]
    if curvature >= 0 or square <= 0:
        return YawOffset(note="power shows no clear peak")
    peak_deg = -slope / (2 * curvature)
    lowest_deg, highest_deg = np.quantile(vane_deg, [0.005, 0.995])
    if not lowest_deg < peak_deg < highest_deg:
        return YawOffset(note="the peak lies outside the vane's readings")
    root = np.sqrt(max(cross**2 - square * (slope**2 - doubt[0, 0]), 0.0))
    return YawOffset(
        offset_deg=peak_deg,
        low_deg=(-cross - root) / (2 * square),
        high_deg=(-cross + root) / (2 * square),
    )


def _parabola(x: Floats, y: Floats, block: Ints) -> tuple[Floats, Floats]:
    """Return slope and curvature, and their covariance from leaving out each block in turn."""
    number = np.unique(block, return_inverse=True)[1]
    powers = np.vander(x, 5, increasing=True).T
    moments = np.column_stack([np.bincount(number, power) for power in powers])
    normal = moments[:, np.add.outer(np.arange(3), np.arange(3))]
    target = np.column_stack([np.bincount(number, power * y) for power in powers[:3]])[..., None]
    # A stuck vane makes the equations singular.
    whole = np.linalg.pinv(normal.sum(axis=0)) @ target.sum(axis=0)
    left_out = np.linalg.pinv(normal.sum(axis=0) - normal) @ (target.sum(axis=0) - target)
    scatter = np.asarray(np.cov(left_out[:, 1:, 0].T, bias=True), dtype=np.float64)
    return whole[1:, 0], scatter * float(len(normal) - 1)


def yaw_rows(farm: Farm, offsets: YawOffsets) -> pl.DataFrame:
    found = offsets.units or (YawOffset(note="no fit"),) * len(farm.units)
    numbers = dict.fromkeys(("hours", "offset_deg", "low_deg", "high_deg"), pl.Float64)
    return pl.DataFrame(
        [{"turbine": unit.id, **f.model_dump()} for unit, f in zip(farm.units, found, strict=True)],
        schema={"turbine": pl.String, **numbers, "note": pl.String},
    )
