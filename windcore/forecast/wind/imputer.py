"""Estimates the features that a model always had, on a day when they are missing.

Trees that never met a gap read one as zero, so a late weather file at a neighbour, or of a
second weather model, would pass for a calm.
"""

import numpy as np

from windcore.core.arrays import Floats, PlainData, StoredFloats, first_known
from windcore.forecast.wind.features import Features

# With more gaps than this, the trees have learned what to do about them.
_RARE_SHARE = 0.05


class Imputer(PlainData):
    """Each feature as a linear function of the farm's own wind."""

    coefficients: dict[str, StoredFloats]

    def fill(self, features: Features) -> Features:
        own_wind = _own_wind(features)
        filled = {
            name: first_known(features.columns.get(name, np.nan), own_wind @ coefficients)
            for name, coefficients in self.coefficients.items()
        }
        return Features(features.columns | filled)


def fit_imputer(features: Features) -> Imputer:
    own_wind, coefficients = _own_wind(features), {}
    for name, values in features.columns.items():
        known = np.isfinite(values)
        if 1 - known.mean() < _RARE_SHARE and name != "direction":  # no line fits an angle
            coefficients[name] = np.linalg.lstsq(own_wind[known], values[known], rcond=1e-8)[0]
    return Imputer(coefficients=coefficients)


def _own_wind(features: Features) -> Floats:
    column = features.columns
    speed_ms = column["speed"]
    parts = [column["trend"], speed_ms * column["east"], speed_ms * column["north"]]
    return np.nan_to_num(
        np.column_stack([np.ones(len(features)), speed_ms, column["smooth_speed"], *parts])
    )
