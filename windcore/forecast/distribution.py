"""A forecast of a quantity over a day's periods: its mean and its quantiles."""

import numpy as np

from windcore.arrays import PlainData, StoredFloats

# sql/views reads the stored quantiles by their position in this list.
LEVELS = np.arange(1, 20) / 20
P10, P50, P90 = 1, 9, 17


class Distribution(PlainData):
    mean_kw: StoredFloats
    # A row for each period and a column for each of LEVELS.
    quantiles_kw: StoredFloats
