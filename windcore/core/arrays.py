"""Array types, and the few array operations that several models share.

NaN stands for unknown in arrays, as NULL does in frames and tables. Arrays with a column for each
turbine keep each column together in memory (`order="F"`): NumPy is slow along short rows.
"""

from collections.abc import Iterable
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, PlainSerializer, PlainValidator

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]

StoredFloats = Annotated[
    Floats,
    PlainValidator(lambda values: np.ascontiguousarray(values, dtype=np.float64)),
    PlainSerializer(lambda values: values.tolist(), return_type=Any),
]


class PlainData(BaseModel):
    """A fitted model or a result that is stored as JSON, and read back bit for bit."""

    model_config = ConfigDict(frozen=True, ser_json_inf_nan="constants")
    # Whether many days use it, so that a worker does well to keep it.
    is_fit: ClassVar[bool] = False

    def __getstate__(self) -> dict[Any, Any]:
        """Send a worker the fields alone, and not what has been worked out from them."""
        fields = {name: self.__dict__[name] for name in type(self).model_fields}
        return super().__getstate__() | {"__dict__": fields}

    def to_json(self) -> str:
        return self.model_dump_json()

    @classmethod
    def from_json(cls, text: str) -> Self:
        return cls.model_validate_json(text)


def as_columns(series: Iterable[Floats]) -> Floats:
    """np.column_stack, with each column kept together."""
    return np.array(list(series)).T


def ratio(numerator: Floats, denominator: Floats) -> Floats:
    """Divide, giving NaN where the denominator is not above zero."""
    with np.errstate(divide="ignore", invalid="ignore"):  # quicker than dividing only some
        quotient = np.asarray(np.divide(numerator, denominator), dtype=np.float64)
    np.copyto(quotient, np.nan, where=np.logical_not(denominator > 0))
    return quotient


def first_known(*candidates: Floats | float) -> Floats:
    """Take each element from the first candidate that knows it."""
    known = np.asarray(candidates[0], dtype=np.float64)
    for candidate in candidates[1:]:
        known = np.where(np.isnan(known), candidate, known)
    return known


def if_known(needed: Floats, values: Floats | Mask | float) -> Floats:
    """Return `values`, but NaN wherever `needed` is unknown."""
    return np.where(np.isnan(needed), np.nan, values)


def row_sum(values: Floats) -> Floats:
    """Sum each row's known values."""
    total: Floats = np.where(np.isnan(values), 0.0, values) @ np.ones(values.shape[1])
    return total


def row_mean(values: Floats) -> Floats:
    """Average each row's known values; NaN for a row that has none."""
    return ratio(row_sum(values), np.isfinite(values) @ np.ones(values.shape[1]))


def at_ranks(values: Floats, ranks: Ints | list[int]) -> Floats:
    """np.sort(values)[ranks]. Only with AVX-512 is sorting about as quick."""
    return np.partition(values, ranks)[ranks]


def quantiles_of_rising(rising: Floats, levels: Floats | float) -> Floats:
    """np.quantile along the last axis, which is sorted."""
    position = (rising.shape[-1] - 1) * np.asarray(levels)
    below, above = rising[..., position.astype(int)], rising[..., np.ceil(position).astype(int)]
    return np.asarray(below + (above - below) * (position % 1))


def previous(values: Floats) -> Floats:
    """Shift the rows one step later."""
    shifted = np.empty_like(values)
    shifted[:1], shifted[1:] = np.nan, values[:-1]
    return shifted


def run_totals(mask: Mask, amounts: Floats) -> Floats:
    """Give each true cell the sum of `amounts` over its unbroken run of rows; others get 0."""
    cells = np.flatnonzero(mask.T)  # counted down each column in turn
    rows = cells - cells // max(len(mask), 1) * len(mask)
    run = np.cumsum((np.diff(cells, prepend=-1) != 1) | (rows == 0)) - 1
    per_cell = amounts.take(rows) if amounts.ndim == 1 else amounts.T.take(cells)
    totals = np.zeros(mask.size)
    totals[cells] = np.bincount(run, per_cell).take(run)
    return totals.reshape(mask.shape, order="F")


def runs(mask: Mask) -> list[slice]:
    """Return the unbroken runs of true in a series."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return [slice(start, stop) for start, stop in zip(edges[::2], edges[1::2], strict=True)]
