"""What a morning is told of a farm's vendors, and the rows by which each is scored."""

from dataclasses import dataclass
from datetime import date

import polars as pl

from windcore.core.arrays import Floats, Mask
from windcore.core.kinds import QUANTILE_COLUMNS
from windcore.core.timeline import Grid, instants
from windcore.forecast.distribution import P10, P50, P90, Distribution
from windcore.forecast.wind.vendors.offers import Offer


@dataclass(frozen=True)
class Vendors:
    # Those that the settings name, which are missed even if they have never delivered.
    expected: tuple[str, ...]
    # Of the wind model, which has seen nothing from this day on.
    fit_day: date


def scored_rows(
    periods: Grid, own: Distribution, reanalysis: Mask, offers: list[Offer]
) -> list[pl.DataFrame]:
    """Return references: our forecast without the vendors, and each of theirs as it came."""

    def rows(method: str, power_kw: Floats, band_kw: Floats, is_reanalysis: Mask) -> pl.DataFrame:
        columns = {
            "starts_at": instants(periods.starts_s),
            "reanalysis": is_reanalysis,
            "method": method,
            "power_kw": power_kw,
        }
        return pl.DataFrame(columns | dict(zip(QUANTILE_COLUMNS, band_kw.T, strict=True)))

    return [
        rows("own", own.mean_kw, own.quantiles_kw[:, [P10, P50, P90]], reanalysis),
        *(rows(f"vendor:{o.name}", o.power_kw, o.band_kw, reanalysis & False) for o in offers),
    ]
