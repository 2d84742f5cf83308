"""Tells why a vendor's forecast of a day cannot be used. Power is in pu."""

import numpy as np

from windcore.core.arrays import Floats, Mask

# A run this much older than the vendor's usual one means that a delivery did not come.
_LATE_BY_HOURS = 15.0
_USUAL_AGE_HOURS = 12.0
_DAYS_TO_SHOW_A_HABIT = 4
_LOWEST_PU, _HIGHEST_PU = -0.05, 1.2
# Where a file in MW tops out when it is read as kW.
_THOUSANDTH_PU = 0.0015
# A day may be flat in a calm or a gale, and nowhere between.
_FLAT_PU = (0.05, 0.85)
# Two days of calm, or under one order, may agree in so few values.
_FEW_VALUES = 4
_NOTHING_PU, _BREEZE_PU = 0.002, 0.2
# No forecast of any use is this far, on a day's average, from two others.
_FAR_PU = 0.35
_ENOUGH_SHARE = 0.5


def is_late(age_hours: Floats, days: list[slice]) -> Mask:
    """Flag periods whose run is much older than the vendor's habit."""
    ages = [np.nanmax(age_hours[day]) for day in days if np.isfinite(age_hours[day]).any()]
    # A low quantile, so that weeks of lateness do not become the habit.
    usual = np.quantile(ages, 0.25) if len(ages) >= _DAYS_TO_SHOW_A_HABIT else _USUAL_AGE_HOURS
    return np.asarray(age_hours > usual + _LATE_BY_HOURS)


def is_too_small(power_pu: Floats) -> bool:
    """Tell a vendor whose every value is a thousandth of what the farm can make."""
    return bool(0 < np.fmax.reduce(power_pu, initial=0) < _THOUSANDTH_PU)


def own_fault(power_pu: Floats, day_before_pu: Floats, top_pu: float) -> str | None:
    """Judge a day's values by themselves. They may be flat near `top_pu`, the most it can make."""
    known = power_pu[np.isfinite(power_pu)]
    if not len(known):
        return None
    if known.max() > _HIGHEST_PU or known.min() < _LOWEST_PU:
        worst = known.max() if known.max() > _HIGHEST_PU else known.min()
        return f"reaches {100 * worst:,.0f} % of the capacity"
    if len(known) < _ENOUGH_SHARE * len(power_pu):
        return None
    if np.ptp(known) < 1e-9:
        return "is one value all day" if _FLAT_PU[0] < known[0] < _FLAT_PU[1] * top_pu else None
    is_copy = np.array_equal(power_pu, day_before_pu, equal_nan=True)
    return "repeats the day before" if is_copy and len(np.unique(known)) > _FEW_VALUES else None


def odd_one_out(power_pu: Floats, others_pu: Floats) -> str | None:
    """Judge a day's values against the other forecasts, which are the columns of `others_pu`."""
    gaps_pu = [
        (other - power_pu)[np.isfinite(other - power_pu)]
        for other in others_pu.T
        if np.isfinite(other - power_pu).mean() >= _ENOUGH_SHARE
    ]
    if not gaps_pu:
        return None
    if np.nanmax(power_pu) < _NOTHING_PU and all(gap.mean() > _BREEZE_PU for gap in gaps_pu):
        return "is zero on a windy day"
    if len(gaps_pu) >= 2 and all(abs(gap).mean() > _FAR_PU for gap in gaps_pu):
        return "is far from all the others"
    return None
