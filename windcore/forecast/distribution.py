"""A forecast of a quantity over a day's periods: its mean and its quantiles."""

import numpy as np

from windcore.core.arrays import PlainData, StoredFloats

# sql/views reads the stored quantiles by their position in this list.
LEVELS = np.arange(1, 20) / 20
P10, P50, P90 = 1, 9, 17


class Distribution(PlainData):
    mean_kw: StoredFloats
    # A row for each period and a column for each of LEVELS.
    quantiles_kw: StoredFloats
    # What the baseline would have said: curve × μ for wind, and last week's for demand.
    plain_kw: StoredFloats | None = None


class Fitted(PlainData):
    """A forecaster's fit, with where the truth fell in its forecasts of days that it had not seen.

    The same days across farms and demand show how their errors go together.
    """

    # As ordinals.
    past_days: list[int] = []  # noqa: RUF012
    # A row for each day and a column for each local hour: levels in (0, 1), or NaN.
    past_levels: StoredFloats = np.empty((0, 24))
