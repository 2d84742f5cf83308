import re
from datetime import date

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests import farm
from windcore.report import plots
from windcore.report.still import still_of

X, X_AXIS = plots.time_axis(farm.times(date(2024, 3, 1), 1, "6h"), "UTC")


def still(*traces):
    return still_of(plots.figure(traces, X_AXIS, plots.axis("Power (MW)")))


def test_bars_stand_on_zero_and_a_gap_breaks_a_line():
    picture = still(
        plots.bars("Buy", X, [3, None, None, -1], plots.GREEN),
        plots.line("<a> & b", X, [0, 1, None, 2], plots.INK),
    )
    assert picture.y_ticks == [(100, "−1"), (75, "0"), (50, "1"), (25, "2"), (0, "3")]
    assert picture.x_ticks == [(12.5, "00:00"), (62.5, "12:00")]
    bars, line = picture.shapes
    assert bars.path == "M1.50 75.0V0.0h22.00V75.0zM76.50 75.0V100.0h22.00V75.0z"
    assert (line.name, line.path) == ("<a> & b", "M12.50 75.0 37.50 50.0M87.50 25.0")


@given(st.lists(st.integers(-(10**7), 10**7).map(lambda n: n / 100), min_size=4, max_size=4))
def test_each_value_can_be_read_off_the_axis(values):
    picture = still(plots.line("Wind", X, values, plots.BLUE))
    low, *_, high = (float(t.replace("−", "-").replace(",", "")) for _, t in picture.y_ticks)
    downs = [float(y) for y in re.findall(r"[\d.]+", picture.shapes[0].path)[1::2]]
    assert all(0 <= down <= 100 for down in downs)
    read = [high - down / 100 * (high - low) for down in downs]
    assert read == pytest.approx(values, abs=(high - low) / 1000)


def test_only_charts_through_time_have_one():
    assert still_of(plots.figure([], plots.axis("Wind"), plots.axis("Power"))) is None
