"""The weather that a day-ahead forecast had to go on, and the fallbacks that it took."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from windcore.core.arrays import Floats, Ints, Mask
from windcore.core.timeline import DAY_S, HOUR_S, Grid
from windcore.settings.farm import Farm
from windcore.timeseries.air import Air
from windcore.timeseries.farm_data import service_share
from windcore.timeseries.weather import DeliveryDays, Runs, at_the_farm

# A clock change moves the cutoff against the runs by an hour.
_LEEWAY_S = 1.5 * HOUR_S
_MIN_LATENCY_DAYS = 3
# A run is carried this far past its ends, by when it has faded into the fallback.
CARRY_HOURS = 12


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
    # How far each period lies past the end of a run whose nearest wind it was given.
    beyond_hours: Floats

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
    models = at_the_farm(models)
    selected = [runs.day_ahead(days) for runs in models]
    beyond_s = np.full(len(periods), 1 if newest else CARRY_HOURS * HOUR_S)
    for number, (runs, each) in enumerate(zip(models, selected, strict=True)):
        nearest_s = each.nearest_s(at_s)
        offered, apart_s = each.air_at(nearest_s), abs(nearest_s - at_s)
        # The preferred model's last step is as good as another's value.
        is_nearer = (apart_s < beyond_s) & ((model < 0) | (beyond_s > HOUR_S))
        taken = is_nearer & np.isfinite(offered.speed_ms)
        model[taken], reanalysis[taken], beyond_s[taken] = number, runs.reanalysis, apart_s[taken]
        issued_s[taken] = each.issued_at_s(nearest_s)[taken]
        air.take(offered, taken)
    beyond_hours = np.where(model < 0, 0, beyond_s / HOUR_S)
    return DayAheadWeather(periods, days, air, model, reanalysis, issued_s, beyond_hours)
