"""What contracts and trades deliver in each period, and what that costs."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from windcore.core.arrays import Floats, first_known
from windcore.core.kinds import INTRADAY
from windcore.core.timeline import HOUR_S, Grid, energy_on, floats, instants, seconds
from windcore.settings.model import Settings

_FRIDAY = 5


@dataclass(frozen=True)
class PeakHours:
    """Monday to Friday on the local clock. Holidays count, as they do in exchanges' products."""

    timezone: str
    from_h: int
    until_h: int

    @classmethod
    def of(cls, settings: Settings) -> "PeakHours":
        return cls(settings.timezone, *settings.market.peak_hours)

    def cover(self, periods: Grid) -> Floats:
        local = instants(periods.middles_s).dt.convert_time_zone(self.timezone).dt
        is_daytime = local.hour().is_between(self.from_h, self.until_h, closed="left")
        return floats(is_daytime & (local.weekday() <= _FRIDAY))


@dataclass(frozen=True)
class Deliveries:
    """Deals in rows, and periods in columns. A sale is negative."""

    energy_mwh: Floats
    price_eur_mwh: Floats

    @property
    def total_mwh(self) -> Floats:
        return np.asarray(self.energy_mwh.sum(axis=0))

    def cost_eur(self, usual_eur_mwh: Floats | float = np.nan) -> Floats:
        """Price each deal at its own price, or else at the period's usual one."""
        own = self.price_eur_mwh[:, None]
        cost_eur = self.energy_mwh * np.where(np.isnan(own), usual_eur_mwh, own)
        return np.asarray(np.where(self.energy_mwh == 0, 0.0, cost_eur).sum(axis=0))


def contracted(periods: Grid, contracts: pl.DataFrame, peak: PeakHours) -> Deliveries:
    is_peak_only = floats(contracts["profile"] == "peak")[:, None] > 0
    hours = _overlap_h(periods, contracts) * np.where(is_peak_only, peak.cover(periods), 1.0)
    power_mw = floats(contracts["power_kw"])[:, None] / 1000
    return Deliveries(power_mw * hours, floats(contracts["price_eur_mwh"]))


def intraday(periods: Grid, fills: pl.DataFrame) -> Deliveries:
    return _filled(periods, fills.filter(pl.col("market") == INTRADAY))


def day_ahead(periods: Grid, totals: pl.DataFrame, fills: pl.DataFrame) -> Deliveries:
    """Join the day-ahead fills and the trades with no id. A period with neither is NaN."""
    fills = fills.filter(pl.col("market") != INTRADAY)
    filled = _filled(periods, fills)
    without_fills = np.where(_overlap_h(periods, fills).any(axis=0), 0.0, np.nan)
    totals_mwh = first_known(energy_on(periods, totals, "bought_mwh"), without_fills)
    return Deliveries(
        np.vstack([filled.energy_mwh, totals_mwh]), np.append(filled.price_eur_mwh, np.nan)
    )


def _filled(periods: Grid, fills: pl.DataFrame) -> Deliveries:
    hours = (seconds(fills["ends_at"]) - seconds(fills["starts_at"])) / HOUR_S
    power_mw = (floats(fills["bought_mwh"]) / hours)[:, None]
    return Deliveries(power_mw * _overlap_h(periods, fills), floats(fills["price_eur_mwh"]))


def _overlap_h(periods: Grid, deals: pl.DataFrame) -> Floats:
    from_s = np.maximum(seconds(deals["starts_at"])[:, None], periods.starts_s)
    until_s = np.minimum(seconds(deals["ends_at"])[:, None], periods.ends_s)
    return np.asarray(np.maximum(until_s - from_s, 0) / HOUR_S)
