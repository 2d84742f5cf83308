"""What the learned methods share: how power moves with the wind, and with its direction."""

import numpy as np

from windcore.core.arrays import Floats

_SECTORS = 12
MIN_HOURS = 48
# A sector's own ratio counts for half once it has this many hours at mid load.
_SECTOR_HOURS = 4.0


def sensitivity(power_pu: Floats) -> Floats:
    """Return how far power moves with the wind: most at mid load, little in a calm or at rating."""
    power_pu = power_pu.clip(0, 1)
    return np.asarray(0.05 + 2 * power_pu**0.7 * np.sqrt(1 - power_pu))


def by_direction(power_pu: Floats, guide: Floats, direction_deg: Floats, hours: Floats) -> Floats:
    """Return the guide, shifted to match the power on average in each sector of the wind."""
    sector = np.nan_to_num(direction_deg * _SECTORS / 360 + 0.5).astype(np.int64) % _SECTORS
    known, slope = np.isfinite(power_pu + guide), sensitivity(guide)
    if hours[known].sum() < MIN_HOURS:
        return np.full_like(guide, np.nan)
    excess = np.bincount(sector[known], (hours * slope * (power_pu - guide))[known], _SECTORS)
    weight = np.bincount(sector[known], (hours * slope**2)[known], _SECTORS)
    shift = (excess + _SECTOR_HOURS * excess.sum() / weight.sum()) / (weight + _SECTOR_HOURS)
    return np.asarray((guide + shift[sector] * slope).clip(0, 1))
