"""The forecast follows a farm that changes with nothing on record, and says so."""

from functools import cache

import numpy as np
import polars as pl
import pytest

from tests import farm
from tests.farm import START, at, during
from windcore.core.calendar import DAY
from windcore.forecast.distribution import P10, P50, P90
from windcore.forecast.wind.model import WindModel
from windcore.steps import fits, wind
from windcore.steps.job import Mapped, StepInputs

FITTED, TODAY = START + 50 * DAY, START + 62 * DAY
TOMORROW = TODAY + DAY
SCADA, WEATHER = farm.scada(days=63), farm.weather(days=63)
METER = farm.meter(SCADA, 1)
WITH_SCADA, METERED = farm.hill(), farm.hill((), capacity_kw=4000)
POWER = pl.col("power_kw")


def inputs_on(day, hill, rows, weather=WEATHER, prices=None):
    files = {"scada" if hill.has_scada else "meter": rows.filter(pl.col("time") < at(day, 8))}
    if weather is not None:
        files["weather"] = weather.filter(pl.col("issued_at") <= at(day))
    return farm.stored_rows(hill, **files, **({} if prices is None else {"prices": prices}))


def fit(hill, rows, day=FITTED, with_gp=False, **files):
    stored = inputs_on(day, hill, rows, **files)
    data = {"yardsticks": fits.reference_curves(hill, START, day, StepInputs(stored, {})).data}
    models = fits.no_power_models(hill, day)
    if with_gp:
        mapped: Mapped = fits.power_models(hill, START, day, StepInputs(stored, data))
        models = mapped.gather([part() for part in mapped.parts])
    data["power_models"] = models.data
    model = wind.wind_model(hill, START, day, StepInputs(stored, data)).data
    return data | {"wind_model": WindModel.from_json(model.to_json())}


@cache
def sound_fit(has_scada):
    return fit(WITH_SCADA, SCADA) if has_scada else fit(METERED, METER)


def morning(hill, rows, fitted=None, **files):
    inputs = StepInputs(inputs_on(TODAY, hill, rows, **files), fitted or sound_fit(hill.has_scada))
    return wind.wind_forecast(hill, TOMORROW - 40 * DAY, TOMORROW, inputs)


def blowing(speed_ms, weather=WEATHER):
    return farm.edited(weather, pl.col("time") >= at(TODAY, 12), wind_speed_ms=float(speed_ms))


def changed(rows, power_kw, days_ago, until_days_ago=-1):
    when = during(at(TODAY - days_ago * DAY), at(TODAY - until_days_ago * DAY))
    return farm.edited(rows, when, power_kw=power_kw)


def share(hill, rows, fitted=None):
    """Return tomorrow's energy over the untouched farm's, and the morning."""
    result, twin = morning(hill, rows, fitted), morning(hill, SCADA if hill.has_scada else METER)
    return result.data.mean_kw.sum() / twin.data.mean_kw.sum(), result


def words(result):
    return dict(result.tables["forecast_adjustments"].select("step", "words").rows())


@pytest.mark.parametrize(("hill", "rows"), [(METERED, METER), (WITH_SCADA, SCADA)])
def test_a_sound_farm_is_left_alone(hill, rows):
    result = morning(hill, rows)
    energies_mwh = result.tables["forecast_adjustments"]["energy_mwh"]
    assert energies_mwh[-1] == pytest.approx(energies_mwh[0], rel=0.01) and not result.problems
    assert energies_mwh[-1] == pytest.approx(result.data.mean_kw.sum() / 4000)


@pytest.mark.parametrize(
    ("factor", "said"), [(0.5, "of its usual output since 27 April"), (0, "producing nothing")]
)
def test_a_metered_farm_is_followed_down_and_back(factor, said):
    kept, result = share(METERED, changed(METER, factor * POWER, 5))
    assert kept == pytest.approx(factor, abs=0.05)
    assert said in words(result)["state"] and said in result.problems[0].message
    # The band allows for a repair overnight.
    sound = morning(METERED, METER).data.quantiles_kw
    assert result.data.quantiles_kw[:, P90].sum() > (factor + 0.1) * sound[:, P90].sum()
    kept, result = share(METERED, changed(METER, factor * POWER, 11, 3))
    assert kept == pytest.approx(1, abs=0.03) and not result.problems


def test_turbines_added_behind_a_meter_are_followed_beyond_its_capacity():
    more = changed(METER, 1.5 * POWER, 8)
    assert share(METERED, more)[0] == pytest.approx(1.5, abs=0.1)
    assert morning(METERED, more, weather=blowing(14)).data.mean_kw.max() > 4300


@pytest.mark.parametrize("factor", [0.8, 0.94])
def test_wear_moves_the_forecast_by_as_much(factor):
    kept, result = share(WITH_SCADA, changed(SCADA, factor * POWER, 4))
    assert kept == pytest.approx(factor, abs=0.015)
    assert [problem.kind for problem in result.problems] == ["farm_state"] * (factor < 0.9)


def test_the_window_of_mu_sets_how_soon():
    worn = changed(SCADA, 0.8 * POWER, 4)
    slow = farm.hill(calibration={"mu_window_hours": 720})
    assert share(slow, worn)[0] > 0.93 > 0.83 > share(WITH_SCADA, worn)[0]


def test_a_cap_is_no_factor():
    held = changed(SCADA, POWER.clip(upper_bound=800), 9)
    strong = morning(WITH_SCADA, held, weather=blowing(13))
    assert strong.data.mean_kw == pytest.approx(1600, rel=0.03)
    assert words(strong)["state"].startswith("held near 40 % of its capacity since")
    light, twin = (morning(WITH_SCADA, rows, weather=blowing(5)) for rows in (held, SCADA))
    assert light.data.mean_kw == pytest.approx(twin.data.mean_kw, rel=0.1)  # a factor gives 0.4


def test_a_cap_that_only_gusts_meet_is_found():
    """One interval in every sixth hour is a gust, which hardly moves that hour's mean."""
    time = pl.col("time")
    is_gust = (time.dt.hour() % 6 == 0) & (time.dt.minute() == 0)
    speed_ms = pl.when(is_gust).then(9.3).otherwise(5.5 + time.dt.minute() / 50)
    gusty = farm.edited(SCADA, time >= at(TODAY - 2 * DAY), wind_speed_ms=speed_ms)
    free_kw = pl.lit(pl.Series(0.9 * farm.CURVE.at(gusty["wind_speed_ms"].to_numpy())))
    held, free = (
        words(morning(WITH_SCADA, changed(gusty, power_kw, 2), weather=blowing(13)))
        for power_kw in (free_kw.clip(upper_bound=800), free_kw)
    )
    assert held["state"].startswith("held near 40 %") and "held" not in free.get("state", "")


def test_slight_wear_is_kept_under_a_cap():
    worn = changed(SCADA, 0.94 * POWER, 12)
    held = changed(worn, POWER.clip(upper_bound=1200), 6)
    light, twin = (morning(WITH_SCADA, rows, weather=blowing(5)) for rows in (held, worn))
    assert "held" in words(light)["state"]
    assert light.data.quantiles_kw[:, P50] == pytest.approx(
        twin.data.quantiles_kw[:, P50], rel=0.02
    )


@pytest.mark.parametrize(("hill", "rows"), [(METERED, METER), (WITH_SCADA, SCADA)])
def test_a_change_leaves_the_sound_forecast_alone(hill, rows):
    sound_mwh = [
        morning(hill, each).tables["forecast_adjustments"]["energy_mwh"][0]
        for each in (rows, changed(rows, 0.92 * POWER, 5))
    ]
    assert sound_mwh[0] == pytest.approx(sound_mwh[1])


def test_a_farm_whose_past_begins_at_fault_is_sound_after_its_repair():
    repaired = changed(METER, 0.6 * POWER, 62, 35)
    kept, result = share(METERED, repaired, fit(METERED, repaired))
    assert kept == pytest.approx(1, abs=0.07) and not result.problems


@pytest.mark.parametrize(("hill", "rows"), [(METERED, METER), (WITH_SCADA, SCADA)])
@pytest.mark.parametrize("until_days_ago", [15, -1], ids=["repaired", "lasting"])
def test_a_fault_in_the_past_does_not_teach_the_learner(hill, rows, until_days_ago):
    faulty = changed(rows, 0.6 * POWER, 30, until_days_ago)
    kept, _ = share(hill, faulty, fit(hill, faulty))
    assert kept == pytest.approx(1 if until_days_ago > 0 else 0.6, rel=0.07)


def test_stops_at_negative_prices_teach_nothing():
    midday = pl.col("time").dt.hour().is_between(10, 14) & (pl.col("time").dt.day() % 3 > 0)
    prices = METER.select("time", day_ahead_eur_mwh=pl.when(midday).then(-5.0).otherwise(50.0))
    stopped = farm.edited(METER, midday, power_kw=0.0)
    result = morning(METERED, stopped, fit(METERED, stopped, prices=prices), prices=prices)
    ours, sound = (
        r.data.quantiles_kw[40:60, P50].mean() for r in (result, morning(METERED, METER))
    )
    assert ours == pytest.approx(sound, rel=0.1)


def test_a_storm_cuts_the_mean_and_the_lower_quantiles():
    gale, edge, storm = (morning(WITH_SCADA, SCADA, weather=blowing(ms)) for ms in (16, 26, 35))
    assert gale.data.quantiles_kw[:, P10].min() > 2000 and "storm" not in words(gale)
    assert (edge.data.quantiles_kw[:, P10] == 0).all() and (
        edge.data.quantiles_kw[:, P90] > 2000
    ).all()
    assert 0.2 < edge.data.mean_kw.sum() / gale.data.mean_kw.sum() < 0.5
    assert storm.data.mean_kw.max() < 10 and "cut-out" in words(storm)["storm"]


@pytest.mark.parametrize(("power_kw", "p10_above_kw"), [(3600.0, 2000), (0.0, -1)])
def test_a_farm_that_rode_through_storms_is_expected_to(power_kw, p10_above_kw):
    past = during(at(START + 20 * DAY), at(START + 22 * DAY))
    weather = farm.edited(WEATHER, past, wind_speed_ms=28.0)
    meter = farm.edited(METER, past, power_kw=power_kw)
    fitted = fit(METERED, meter, weather=weather)
    p10_kw = morning(METERED, meter, fitted, weather=blowing(26, weather)).data.quantiles_kw[:, P10]
    assert p10_kw.min() > p10_above_kw and (p10_kw.max() > 0) == (power_kw > 0)


def test_without_an_archive_of_forecasts_the_gp_is_the_physics():
    """This farm reaches its rating 2 m/s later than its data sheet says, which no factor mends."""
    slow = SCADA.with_columns(wind_speed_ms=pl.col("wind_speed_ms") + 2)
    fitted = fit(WITH_SCADA, slow, START + 20 * DAY, with_gp=True, weather=None)
    levels = np.arange(1, 20) / 20
    for speed_ms in (7, 11):
        weather = blowing(speed_ms).filter(issued_at=at(TODAY))
        result = morning(WITH_SCADA, slow, fitted, weather=weather)
        assert set(result.tables["forecasts"]["method"]) == {"physics"}
        true_kw = 2 * 0.9 * farm.CURVE.at(np.array(speed_ms - 2.0))
        assert result.data.quantiles_kw[:, levels == 0.5] == pytest.approx(true_kw, rel=0.08)


@pytest.mark.parametrize("days", [6, 7, 9, 12])
def test_a_young_sound_farm_is_in_no_state(days):
    fitted = fit(METERED, METER, day=START + days * DAY)
    assert all(change.state.is_sound for change in fitted["wind_model"].tracker.changes)
