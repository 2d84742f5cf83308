from datetime import date

import numpy as np
import pytest

from tests import farm as simulated
from windcore.core.calendar import DAY, days_between
from windcore.core.timeline import HOUR_S
from windcore.timeseries.weather import DeliveryDays, weather_models


def plain_day_ahead_ms(runs, cutoff_s, at_s, skip_newest):
    """Keep what was available at the cutoff, then take each instant's newest version."""
    available = np.flatnonzero(runs.available_s <= cutoff_s)
    speeds_ms = {}
    for time_s in np.unique(runs.times_s[available]):
        versions = available[runs.times_s[available] == time_s]
        newest_first = sorted(versions, key=lambda row: -runs.issued_s[row])
        if len(newest_first) > skip_newest:
            speeds_ms[time_s] = runs.air.speed_ms[newest_first[skip_newest]]
    return np.interp(at_s, list(speeds_ms), list(speeds_ms.values()), np.nan, np.nan)


@pytest.mark.parametrize("skip_newest", [0, 1])
def test_days_on_one_axis_get_what_each_would_get_alone(skip_newest):
    farm, first, last = simulated.hill(), date(2024, 3, 4), date(2024, 3, 10)
    rows = simulated.stored_rows(farm, weather=simulated.weather())
    [runs], days = weather_models(farm, rows["weather"]), DeliveryDays(farm, first, last)
    selected = runs.day_ahead(days, skip_newest)
    for delivery_day in days_between(first, last):
        middles_s = farm.calendar.periods(delivery_day).middles_s
        cutoff_s = farm.calendar.cutoff_s(delivery_day - DAY)
        for offset_s in (-9 * HOUR_S, 0, 9 * HOUR_S):
            expected_ms = plain_day_ahead_ms(runs, cutoff_s, middles_s + offset_s, skip_newest)
            found_ms = selected.speed_ms(days.on_axis(middles_s) + offset_s)
            np.testing.assert_allclose(found_ms, expected_ms, rtol=1e-12)
