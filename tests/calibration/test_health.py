import polars as pl
import pytest

from tests import farm
from tests.farm import START, at, during
from windcore.calibration.health import HealthBaseline, fit_health, health_rows
from windcore.core.calendar import DAY
from windcore.filtering.classify import classify, fit_reference_curves
from windcore.timeseries.arrange import build_farm_data

TURBINES = ("T1", "T2", "T3")
SCADA = farm.scada(days=200, turbines=TURBINES)
END = START + 200 * DAY
POWER = pl.col("power_kw")


def health(scada, turbines=TURBINES, history_days=199):
    """Assess the last day, with states and baseline refitted on all that came before it."""
    hill, day = farm.hill(turbines), END - DAY
    rows = farm.stored_rows(hill, scada=scada)
    past = build_farm_data(hill, day - history_days * DAY, day - DAY, rows)
    reference_curves = fit_reference_curves(past)
    baseline = HealthBaseline.from_json(
        fit_health(past, classify(past, reference_curves)).to_json()
    )
    data = build_farm_data(hill, day - 40 * DAY, day, rows)
    return health_rows(data, classify(data, reference_curves), baseline, day).fill_nan(None)


def last(days, turbine=None):
    return during(at(END - days * DAY), at(END), turbine)


@pytest.mark.parametrize("days", [28, 110])
def test_a_drop_is_flagged_and_refits_do_not_hide_it(days):
    rows = health(farm.edited(SCADA, last(days, "T1"), power_kw=POWER * 0.95))
    assert rows["lasting_drop"].to_list() == [True, False, False]
    assert rows.select("vs_own_past_pct", "vs_neighbours_pct").row(0) == pytest.approx(
        (-5, -5), abs=1.2
    )


@pytest.mark.parametrize(
    "scada",
    [
        farm.edited(SCADA, last(40), power_kw=POWER * 0.95),
        farm.edited(SCADA, last(40, "T1"), wind_speed_ms=pl.col("wind_speed_ms") * 1.04),
        farm.capped(SCADA, last(40, "T1") & (pl.col("time").dt.hour() < 8), 400),
        farm.edited(SCADA, last(40, "T1") & (pl.col("time").dt.hour() < 8), power_kw=0.0),
        farm.edited(SCADA, last(10, "T1"), power_kw=POWER * 0.9),
    ],
    ids=["season", "anemometer", "curtailment", "stops", "short dip"],
)
def test_other_causes_raise_no_flag(scada):
    assert health(scada, history_days=90)["lasting_drop"].to_list() == [False] * 3


@pytest.mark.parametrize(
    ("scada", "flags"),
    [
        (farm.edited(SCADA, last(6), power_kw=POWER * 0.8), [True] * 3),
        (farm.edited(SCADA, last(6, "T1"), power_kw=POWER * 0.8), [True, False, False]),
        (farm.edited(SCADA, last(13) & ~last(6), power_kw=POWER * 0.8), [False] * 3),
        (
            farm.edited(SCADA, last(9, "T1"), wind_speed_ms=pl.col("wind_speed_ms") * 1.08),
            [False] * 3,
        ),
    ],
    ids=["whole farm", "one turbine", "repaired", "anemometer"],
)
def test_a_large_drop_is_flagged_within_a_week(scada, flags):
    assert health(scada, history_days=60)["lasting_drop"].to_list() == flags


def test_a_lone_turbine_has_its_own_past_but_no_verdict():
    scada = farm.edited(SCADA.filter(turbine="T1"), last(30), power_kw=POWER * 0.95)
    row = health(scada, ("T1",)).row(0, named=True)
    assert row["vs_own_past_pct"] == pytest.approx(-5, abs=0.5)
    assert (row["neighbours"], row["lasting_drop"]) == (0, None)


def test_without_history_nothing_is_known():
    rows = health(SCADA.filter(last(1)), history_days=1)
    assert rows.select("vs_own_past_pct", "lasting_drop").rows() == [(None, None)] * 3
