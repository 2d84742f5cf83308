"""The customers' weather in each period, as it was known at the cutoff of the day before."""

import numpy as np
import polars as pl

from windcore.core.arrays import Floats, first_known
from windcore.core.timeline import HOUR_S, floats, interpolate, seconds
from windcore.forecast.demand.history import LocalDays, known_mean
from windcore.settings.farm import Farm
from windcore.timeseries.weather import DeliveryDays, weather_models

# A wider step would miss the sun's arc.
_MAX_SUN_GAP_S = 3 * HOUR_S


def day_ahead_temperature_c(farm: Farm, days: LocalDays, weather: pl.DataFrame) -> Floats:
    delivery = DeliveryDays(farm, days.first, days.last)
    at_s = delivery.on_axis(days.periods.middles_s)
    models = weather_models(farm, weather)
    offered = (runs.day_ahead(delivery).air_at(at_s).temperature_c for runs in models)
    return first_known(np.full(len(at_s), np.nan), *offered)


def day_ahead_irradiance_w_m2(days: LocalDays, weather: pl.DataFrame) -> Floats:
    """Average the newest run of each model that has it. Reanalysis fills what they leave."""
    rows = weather.drop_nulls("irradiance_w_m2")
    # A day's hours lie between its own instants and the next midnight, which is dark in any run.
    edges_s = days.calendar.day_edges_s(days.first, days.last)
    day = np.searchsorted(edges_s[1:-1], seconds(rows["starts_at"]), side="right")
    newest = (
        rows.filter(seconds(rows["available_at"]) <= days.cutoffs_s()[day])
        .with_columns(reanalysis=pl.col("issued_at").is_null())
        .sort("starts_at", "issued_at", "height_m")
        .unique(["reanalysis", "model", "starts_at"], keep="last", maintain_order=True)
    )

    def mean_of_models(rows: pl.DataFrame) -> Floats:
        at_s = days.periods.middles_s
        each = [
            interpolate(at_s, seconds(m["starts_at"]), floats(m["irradiance_w_m2"]), _MAX_SUN_GAP_S)
            for m in rows.partition_by("model")
        ]
        return known_mean(np.reshape(each, (-1, len(at_s))), 0)

    return first_known(*(mean_of_models(newest.filter(reanalysis=past)) for past in (False, True)))
