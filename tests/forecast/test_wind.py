from functools import cache

import numpy as np
import polars as pl
import pytest

from tests import farm
from tests.farm import START, at, during
from windcore.core.calendar import DAY
from windcore.forecast.wind.model import WindModel
from windcore.steps import fits, wind
from windcore.steps.job import StepInputs

DAYS = 45
TODAY = START + (DAYS - 1) * DAY
TOMORROW = TODAY + DAY
HILL = farm.hill()


def given(hill=HILL, model=None, days=DAYS, **files):
    first = TODAY - (days - 1) * DAY
    known = during(at(first), at(TODAY, 8))
    files = {"scada": farm.scada(days=DAYS), "weather": farm.weather(days=DAYS)} | files
    rows = farm.stored_rows(hill, **(files | {"scada": files["scada"].filter(known)}))
    data = {"yardsticks": fits.reference_curves(hill, first, TODAY, StepInputs(rows, {})).data}
    return StepInputs(
        rows, data | {"wind_model": model, "power_models": fits.no_power_models(hill, TODAY).data}
    )


@cache
def fitted(days=DAYS):
    model = wind.wind_model(HILL, TODAY - (days - 1) * DAY, TODAY, given(days=days)).data
    return WindModel.from_json(model.to_json())


def forecast(hill=HILL, days=DAYS, **files):
    inputs = given(hill, fitted(days), days, **files)
    outcome = wind.wind_forecast(hill, TODAY - 39 * DAY, TOMORROW, inputs)
    return outcome.data, set(outcome.tables["forecasts"]["method"]), outcome


@pytest.mark.parametrize(("days", "method"), [(2, "physics"), (12, "blend"), (DAYS, "learned")])
def test_it_blends_from_physics_into_what_is_learned(days, method):
    result, methods, _ = forecast(days=days)
    assert methods == {method}
    assert (np.diff(result.quantiles_kw) >= 0).all()
    assert result.quantiles_kw.min() >= 0 and result.quantiles_kw.max() <= 4000


def test_history_narrows_the_band_around_the_truth():
    truth = farm.meter(farm.scada(days=DAYS + 3), 1).filter(
        during(at(TOMORROW), at(TOMORROW + DAY))
    )
    cold, warm = forecast(days=2)[0], forecast()[0]
    assert np.ptp(warm.quantiles_kw, axis=1).mean() < 0.7 * np.ptp(cold.quantiles_kw, axis=1).mean()
    assert warm.mean_kw.mean() == pytest.approx(truth["power_kw"].mean(), abs=250)


def test_every_reference_is_issued_beside_it():
    references = forecast()[2].tables["reference_forecasts"]
    assert set(references["method"]) == {"persistence", "climatology", "curve", "curve_mu"}
    last_hour = farm.meter(farm.scada(days=DAYS), 1).filter(during(at(TODAY, 7), at(TODAY, 8)))
    persistence_kw = references.filter(method="persistence")["power_kw"][0]
    assert persistence_kw == pytest.approx(last_hour["power_kw"].mean())


def test_a_turbine_that_is_down_lowers_tomorrow():
    scada = farm.edited(
        farm.scada(days=DAYS), during(at(TODAY - DAY), at(TOMORROW), "T1"), power_kw=0.0
    )
    assert 0.5 < forecast(scada=scada)[0].mean_kw.sum() / forecast()[0].mean_kw.sum() < 0.75


def test_announced_outages_orders_and_the_export_limit_apply_afterwards():
    free, morning = forecast()[0], (at(TOMORROW), at(TOMORROW, 12))
    outages = farm.orders((*morning, 0), turbine="T1").drop("limit_kw")
    halved = forecast(outages=outages)[0]
    assert halved.mean_kw == pytest.approx(free.mean_kw * np.repeat([0.5, 1], 48))
    ordered = forecast(orders=farm.orders((*morning, 200)))[0]
    assert ordered.quantiles_kw[:48] == pytest.approx(free.quantiles_kw[:48].clip(max=200))
    limited = forecast(farm.hill(export_limit_kw=500))[0]
    assert limited.quantiles_kw.max() == 500 and limited.mean_kw.max() <= 500


def test_ordered_curtailment_is_not_learned_as_low_wind():
    afternoons = [(at(START + n * DAY, 12), at(START + n * DAY, 20), 0) for n in range(DAYS - 1)]
    scada = farm.capped(farm.scada(days=DAYS), pl.col("time").dt.hour().is_between(12, 19), 0)
    model = wind.wind_model(
        HILL, START, TODAY, given(scada=scada, orders=farm.orders(*afternoons))
    ).data
    assert model.climatology[0] == pytest.approx(fitted().climatology[0], rel=0.02)


def test_another_model_fills_in_where_the_first_ends():
    weather = farm.weather(days=DAYS)
    first = weather.filter(pl.col("time") <= at(TOMORROW, 12)).with_columns(model=pl.lit("a"))
    _, methods, outcome = forecast(
        weather=pl.concat([first, weather.with_columns(model=pl.lit("b"))])
    )
    assert methods == {"learned", "learned+other_model"}
    assert outcome.notes == ("44 of 96 periods use another weather model",)


def test_a_neighbours_missing_weather_does_not_bias_the_forecast():
    steady = farm.weather(days=DAYS).with_columns(wind_speed_ms=pl.lit(9.0))
    theirs = farm.stored_rows(HILL, weather=farm.weather(days=DAYS))["weather"]
    inputs = given(weather=steady)  # so all that is learned comes from the neighbour
    rows = {**inputs.rows, wind.WEATHER_AT + "dale": theirs}
    model = wind.wind_model(HILL, START, TODAY, StepInputs(rows, inputs.data)).data
    data = {**inputs.data, "wind_model": WindModel.from_json(model.to_json())}
    alone = wind.wind_forecast(HILL, TODAY - 39 * DAY, TOMORROW, StepInputs(inputs.rows, data)).data
    assert alone.mean_kw.mean() == pytest.approx(4000 * model.climatology[0], rel=0.15)


def ending_at(hour, step_hours=1):
    """Tomorrow's weather ends at that hour, and no run reaches further."""
    is_kept = (pl.col("time") <= at(TOMORROW, hour)) & (pl.col("time").dt.hour() % step_hours == 0)
    return farm.weather(days=DAYS).filter(is_kept)


@pytest.mark.parametrize(("last_hour", "step_hours"), [(23, 1), (21, 3)])
def test_a_file_of_one_days_hours_covers_that_day(last_hour, step_hours):
    whole = forecast()[0]
    cut, methods, outcome = forecast(weather=ending_at(last_hour, step_hours))
    assert methods == {"learned"} and outcome.notes == ()
    assert cut.mean_kw[-4:].mean() == pytest.approx(whole.mean_kw[-4:].mean(), abs=500)


def test_a_run_that_ends_early_fades_into_climatology_with_no_step():
    weather = ending_at(6).with_columns(wind_speed_ms=pl.lit(11.0))
    result, methods, outcome = forecast(weather=weather)
    assert methods == {"learned", "learned+carried", "climatology"}
    assert any("past its end" in note for note in outcome.notes)
    fall_kw = -np.diff(result.mean_kw[24:])
    assert result.mean_kw[24] > 2 * result.mean_kw[-1] and abs(fall_kw).max() < 150
    widths_kw = np.ptp(result.quantiles_kw, axis=1)
    assert widths_kw[24] < widths_kw[40] < widths_kw[-1]


def of_models(**errors_ms):
    """Models of the same wind, each with its own error. The last is at another scale."""
    exact = farm.weather(days=DAYS).with_columns(model=pl.lit(""))
    frames = []
    for seed, (name, error_ms) in enumerate(errors_ms.items()):
        hours = (exact["time"].dt.epoch("s") // 21_600).to_numpy()
        noise = np.random.default_rng(seed).normal(0, error_ms, 400)[hours - hours.min()]
        speed_ms = (pl.col("wind_speed_ms") + noise).abs() * (0.6 if name == "low" else 1)
        frames.append(exact.with_columns(speed_ms, model=pl.lit(name)))
    return pl.concat(frames)


@cache
def with_models():
    weather = of_models(a=2.0, good=0.3, low=1.0)
    model = wind.wind_model(HILL, START, TODAY, given(weather=weather)).data
    return weather, WindModel.from_json(model.to_json())


def by_models(edit):
    weather, model = with_models()
    inputs = given(model=model, weather=edit(weather))
    return wind.wind_forecast(HILL, TODAY - 39 * DAY, TOMORROW, inputs).data


def test_models_are_weighted_by_their_record_and_none_is_needed():
    weights = with_models()[1].learned.consensus.weights
    assert weights["good"] > weights["low"] > weights["a"]
    together = by_models(lambda rows: rows).mean_kw.mean()
    for left in (["good", "low"], ["a", "good"], ["low"]):
        alone = by_models(lambda rows, left=left: rows.filter(pl.col("model").is_in(left)))
        assert alone.mean_kw.mean() == pytest.approx(together, abs=350), left


def test_a_point_around_the_farm_informs_but_is_never_its_wind():
    own = farm.weather(days=DAYS).with_columns(model=pl.lit("m"))
    gale = own.with_columns(model=pl.lit("a@north"), wind_speed_ms=pl.lit(20.0))
    assert forecast(days=2, weather=pl.concat([gale, own]))[0].mean_kw == pytest.approx(
        forecast(days=2)[0].mean_kw
    )
    model = wind.wind_model(HILL, START, TODAY, given(weather=pl.concat([gale, own]))).data
    assert "speed at a@north" in model.learned.names and model.learned.consensus is None
