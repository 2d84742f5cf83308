"""The weather that a day-ahead forecast had to go on, and the fallbacks that it took."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from windcore.core.arrays import Floats, Ints, Mask
from windcore.core.timeline import DAY_S, HOUR_S, Grid
from windcore.settings.farm import Farm
from windcore.timeseries.air import Air
from windcore.timeseries.farm_data import service_share
from windcore.timeseries.weather import DeliveryDays, Runs

# A clock change moves the cutoff against the runs by an hour.
_LEEWAY_S = 1.5 * HOUR_S
_MIN_LATENCY_DAYS = 3


@dataclass(frozen=True)
class DayAheadWeather:
    """Each period's air, from the best model that covered it at the cutoff of the day before."""

    periods: Grid
    days: DeliveryDays
    air: Air
    # The position of the model in order of preference; -1 where none had the wind.
    model: Ints
    reanalysis: Mask
    issued_s: Ints

    @property
    def known(self) -> Mask:
        return self.model >= 0

    def curve_kw(self, farm: Farm) -> Floats:
        """Return the farm's power by its fixed curves."""
        speeds_ms = farm.unit_speeds_ms(self.air.speed_ms)
        power_kw: Floats = farm.curve_power_kw(speeds_ms, self.air.density_kg_m3(farm)[:, None])
        return np.asarray((power_kw * service_share(farm, self.periods)).sum(axis=1))

    def from_older_run(self) -> Mask:
        """Flag periods whose run is older than the one usually at hand."""
        day_number = self.days.number(self.periods.middles_s)
        forecast = self.known & ~self.reanalysis
        age_s = np.where(forecast, self.days.cutoffs_s[day_number] - self.issued_s, np.inf)
        newest_s = np.minimum.reduceat(age_s, np.flatnonzero(np.diff(day_number, prepend=-1)))
        latencies_s = newest_s[np.isfinite(newest_s)]
        usual_latency_s = np.median(latencies_s) if len(latencies_s) > _MIN_LATENCY_DAYS else DAY_S
        older: Mask = forecast & (
            (age_s > newest_s[day_number]) | (age_s > usual_latency_s + _LEEWAY_S)
        )
        return older


def day_ahead_weather(
    farm: Farm, models: list[Runs], first: date, last: date, *, newest: bool = False
) -> DayAheadWeather:
    periods, days = (
        farm.calendar.periods(first, last),
        DeliveryDays(farm, first, last, newest=newest),
    )
    at_s = days.on_axis(periods.middles_s)
    air, model = Air.unknown(len(periods)), np.full(len(periods), -1)
    reanalysis, issued_s = np.zeros(len(periods), dtype=bool), np.zeros_like(at_s)
    for number, runs in enumerate(models):
        selected = runs.day_ahead(days)
        offered = selected.air_at(at_s)
        taken = (model < 0) & np.isfinite(offered.speed_ms)
        model[taken], reanalysis[taken] = number, runs.reanalysis
        issued_s[taken] = selected.issued_at_s(at_s)[taken]
        air.take(offered, taken)
    return DayAheadWeather(periods, days, air, model, reanalysis, issued_s)
