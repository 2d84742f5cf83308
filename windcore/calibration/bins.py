"""The measured power curve of IEC 61400-12-1: mean power in bins of 0.5 m/s of normalised wind."""

import numpy as np

from windcore.core.arrays import Floats, PlainData, StoredFloats, ratio
from windcore.filtering.reference_curve import SPEEDS_MS, bin_number, from_curve
from windcore.physics.power_curve import PowerCurve

_MIN_BIN_ROWS = 3


class Bins(PlainData):
    """Sums for each of `SPEEDS_MS`, so that a new day only has to be added."""

    rows: StoredFloats
    speed_sum_ms: StoredFloats
    power_sum_kw: StoredFloats

    @classmethod
    def of(cls, normalised_ms: Floats, power_kw: Floats) -> "Bins":
        number, size = bin_number(normalised_ms), len(SPEEDS_MS)
        sums = (np.bincount(number, values, size) for values in (None, normalised_ms, power_kw))
        return cls.model_validate(dict(zip(cls.model_fields, sums, strict=True)))

    def plus(self, other: "Bins") -> "Bins":
        return Bins.model_validate({name: sums + getattr(other, name) for name, sums in self})

    @property
    def is_empty(self) -> bool:
        return not (self.rows >= _MIN_BIN_ROWS).any()

    def points(self, curve: PowerCurve) -> tuple[Floats, Floats]:
        """Return speeds and powers. The fixed curve stands in beyond the bins that have data."""
        seen = self.rows >= _MIN_BIN_ROWS
        speeds_ms = np.where(seen, ratio(self.speed_sum_ms, self.rows), SPEEDS_MS)
        powers_kw = np.where(seen, ratio(self.power_sum_kw, self.rows), from_curve(curve).median_kw)
        # Bridge a thin bin from its neighbours, and never step down into the fixed curve.
        some_below, some_above = np.cumsum(seen) > 0, np.cumsum(seen[::-1])[::-1] > 0
        powers_kw = np.where(some_above, powers_kw, np.maximum.accumulate(powers_kw))
        kept = seen | ~(some_below & some_above)
        return speeds_ms[kept], np.minimum(powers_kw[kept], curve.rated_kw)

    def power_kw(self, curve: PowerCurve, normalised_ms: Floats) -> Floats:
        return np.interp(normalised_ms, *self.points(curve))
