from datetime import date

import numpy as np
import polars as pl
import pytest

from tests import farm
from windcore.core.calendar import DAY
from windcore.forecast.nowcast.model import farm_nowcast
from windcore.settings.operations import Nowcast

TODAY, HILL = date(2024, 3, 4), farm.hill()
NOW = farm.at(TODAY, 12)


def expected_kw(stop, available_at, foreseen, measured_until=NOW):
    """Nowcast two turbines that make a steady 600 kW each, of which one stops for a while."""
    scada = farm.scada(days=4).with_columns(power_kw=600.0).filter(pl.col("time") < measured_until)
    outage = {"starts_at": stop[0], "ends_at": stop[1], "available_at": available_at}
    rows = farm.stored_rows(
        HILL,
        scada=farm.edited(scada, farm.during(*stop, "T2"), power_kw=0.0),
        outages=pl.DataFrame([outage | {"turbine": "T2"}]),
    )
    is_lowered = pl.col("starts_at").is_between(*stop, closed="left") & foreseen
    rows["forecasts"] = pl.DataFrame(HILL.calendar.periods(farm.START, TODAY).columns())
    rows["forecasts"] = rows["forecasts"].with_columns(mean_kw=1200.0 - 600 * is_lowered)
    nowcast = farm_nowcast(HILL, Nowcast(history_days=3), TODAY, int(NOW.timestamp()), rows)
    return nowcast["power_kw"].to_list()


@pytest.mark.parametrize("foreseen", [False, True])
@pytest.mark.parametrize(("start", "end"), [(9, 20), (9, 14), (13, 15), (9, 12)])
def test_a_stopped_turbine_costs_its_share_once_and_only_while_it_stands(start, end, foreseen):
    # The day-ahead forecast's cutoff is 08:30.
    told = farm.at(TODAY - DAY, 8.5 if foreseen else 8.75)
    hours = np.arange(12, 18, 0.25)
    found = expected_kw((farm.at(TODAY, start), farm.at(TODAY, end)), told, foreseen)
    assert found == pytest.approx(np.where((start <= hours) & (hours < end), 600, 1200))


def test_a_stop_counts_without_recent_measurements_too():
    stop = farm.at(TODAY, 9), farm.at(TODAY, 20)
    assert expected_kw(stop, stop[0], False, farm.at(TODAY - DAY)) == pytest.approx([600] * 24)
