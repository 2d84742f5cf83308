"""Chooses a cable or a transformer: the one that carries its load at the least lifetime cost."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from windcore.core.arrays import Floats, Ints
from windcore.studies.planning.costs.tables import CableType, SubstationType
from windcore.studies.planning.model import HOURS_A_YEAR


@dataclass(frozen=True)
class Size:
    """Identical units in parallel. For cables, the figures are for one metre."""

    row: int
    count: int
    eur: float
    loss_mwh: float
    lifetime_eur: float


class Catalogue:
    """`loss_eur` is the investment that is worth making to save one MWh in every year."""

    def __init__(
        self, rows: Sequence[CableType | SubstationType], power_factor: float, loss_eur: float
    ) -> None:
        self._loss_eur = loss_eur
        self._rating_kw = np.array([row.rating_kva for row in rows]) * power_factor
        ohm, self._eur = np.array(
            [
                (row.ohm_per_km / 1000, row.eur_per_km / 1000)
                if isinstance(row, CableType)
                else (row.ohm, row.eur)
                for row in rows
            ]
        ).T
        # kW over kV is amperes, so R (P / (U pf))² is the three phases' loss in watts.
        voltage_kv = np.array([row.voltage_kv for row in rows])
        self._mwh_per_kw2 = HOURS_A_YEAR * ohm / (voltage_kv * power_factor) ** 2 / 1e6

    def limit_kw(self, turbine_kw: float) -> float:
        """Return the most a string may carry: one cable's load, unless a turbine needs more."""
        return float(self._count(np.asarray(turbine_kw)) * self._rating_kw.max())

    def lifetime_eur(self, rated_kw: Floats, rms_kw: Floats) -> Floats:
        return np.asarray(self._choices_eur(rated_kw, rms_kw).min(axis=0))

    def size(self, rated_kw: float, rms_kw: float) -> Size:
        choices_eur = self._choices_eur(np.asarray(rated_kw), np.asarray(rms_kw))
        row, count = int(choices_eur.argmin()), int(self._count(np.asarray(rated_kw)))
        loss_mwh = float(self._mwh_per_kw2[row] * rms_kw**2 / count)
        return Size(row, count, float(count * self._eur[row]), loss_mwh, float(choices_eur[row]))

    def _count(self, rated_kw: Floats) -> Ints:
        return np.asarray(np.maximum(np.ceil(rated_kw / self._rating_kw.max()), 1), np.int64)

    def _choices_eur(self, rated_kw: Floats, rms_kw: Floats) -> Floats:
        count = self._count(rated_kw)
        each_kw, heat_eur = rated_kw / count, self._loss_eur * rms_kw**2 / count
        rows = zip(self._rating_kw * (1 + 1e-12), self._eur, self._mwh_per_kw2, strict=True)
        return np.array(
            [np.where(each_kw <= kw, count * eur + heat_eur * mwh, np.inf) for kw, eur, mwh in rows]
        )
