import tomllib
from datetime import date

import numpy as np
import polars as pl
import pytest
from scipy.signal import lfilter

from tests import farm
from tests.blank import blank_database
from windcore.core.calendar import DAY, Calendar
from windcore.core.errors import InputError
from windcore.core.timeline import instants
from windcore.forecast.demand.features import build_features
from windcore.forecast.demand.history import LocalDays, build_history
from windcore.forecast.demand.holidays import Region, region_of
from windcore.forecast.demand.model import DemandModel, fit_demand, predict_demand
from windcore.forecast.distribution import P10, P50, P90
from windcore.settings.farm import build_farms
from windcore.settings.model import Settings, Source
from windcore.sources.canonical import to_tables
from windcore.steps.demand import plan_demand
from windcore.steps.job import StepInputs
from windcore.store.connection import insert
from windcore.store.digests import load_index, renew_digests
from windcore.store.reader import Inputs

CALENDAR, FRANCE = Calendar("Europe/Paris"), Region("FR")
DAYS = LocalDays(CALENDAR, date(2023, 10, 1), date(2024, 11, 5))
FITTED_TO, TUESDAY = date(2024, 5, 31), date(2024, 6, 11)


def simulated():
    """Customers who heat, rest on days off, and drift."""
    random, count = np.random.default_rng(0), len(DAYS.dates)
    temperature_c = 8 + lfilter([3], [1, -0.6], random.normal(size=count))[DAYS.day]
    off = FRANCE.days_off(DAYS.first, DAYS.last)
    demand_kw = 5000 - 800 * np.cos(2 * np.pi * DAYS.minute / 1440)
    demand_kw += (
        100 * np.maximum(15 - temperature_c, 0) - 900 * (off.holiday | off.weekend)[DAYS.day]
    )
    demand_kw += lfilter([12], [1, -0.995], random.normal(size=len(demand_kw)))
    return demand_kw, temperature_c


DEMAND_KW, TEMPERATURE_C = simulated()


def span(first, last):
    return DAYS.periods.between(CALENDAR.start_s(first), CALENDAR.end_s(last))


def history(first, last, as_of, demand_kw=DEMAND_KW, late_days=0, weather=True):
    days, part = LocalDays(CALENDAR, first, last), span(first, last)
    came_s = days.periods.ends_s + 86400 * late_days
    columns = {"available_at": instants(came_s), "demand_kw": demand_kw[part]}
    rows = pl.DataFrame(days.periods.columns() | columns).filter(came_s <= CALENDAR.cutoff_s(as_of))
    return build_history(days, rows, TEMPERATURE_C[part] if weather else None)


def fit(first=DAYS.first, **given):
    past = history(first, FITTED_TO, FITTED_TO + DAY, **given)
    return fit_demand(past, FRANCE, np.full(len(past.demand_kw), np.nan))


def forecast(model, day=TUESDAY, days=56, own_kw=None, **given):
    first = day - days * DAY
    own_kw = np.full(len(DEMAND_KW), np.nan) if own_kw is None else own_kw
    past = history(first, day, day - DAY, **given)
    return predict_demand(model, past, FRANCE, own_kw[span(first, day)])


def error_kw(made, day=TUESDAY, demand_kw=DEMAND_KW):
    return np.abs(made.distribution.mean_kw - demand_kw[span(day, day)]).mean()


def width_kw(made):
    return np.ptp(made.distribution.quantiles_kw[:, [P10, P90]], axis=1).mean()


@pytest.fixture(scope="module")
def model():
    return fit()


def test_it_beats_last_week_with_a_band_that_holds(model):
    days = [FITTED_TO + n * DAY for n in range(2, 150, 4)]
    made = [forecast(model, day).distribution for day in days]
    actual_kw = np.concatenate([DEMAND_KW[span(day, day)] for day in days])
    mean_kw, plain_kw, quantiles_kw = (
        np.concatenate([getattr(each, name) for each in made])
        for name in ("mean_kw", "plain_kw", "quantiles_kw")
    )
    assert np.abs(mean_kw - actual_kw).mean() < 0.45 * np.abs(plain_kw - actual_kw).mean()
    inside = (quantiles_kw[:, P10] < actual_kw) & (actual_kw < quantiles_kw[:, P90])
    assert 0.7 < inside.mean() < 0.9
    assert (np.diff(quantiles_kw) >= 0).all()


def test_a_holiday_is_foreseen(model):
    day = date(2024, 8, 15)
    assert error_kw(forecast(model, day), day) < 350


def test_a_fit_is_plain_data_with_even_past_levels(model):
    stored = DemandModel.from_json(model.to_json())
    assert forecast(stored).distribution.to_json() == forecast(model).distribution.to_json()
    assert model.past_days[-1] == FITTED_TO.toordinal()
    assert model.past_levels.shape == (len(model.past_days), 24)
    assert np.nanquantile(model.past_levels, [0.1, 0.9]) == pytest.approx([0.1, 0.9], abs=0.01)


def test_training_sees_nothing_after_the_cutoff():
    whole = history(date(2024, 5, 1), TUESDAY, TUESDAY + 5 * DAY)
    at_cutoff = history(date(2024, 5, 1), TUESDAY, TUESDAY - DAY)
    # The hour that the cutoff splits is there in part.
    assert np.isfinite(at_cutoff.hourly_kw[-2, 8])
    seen = [build_features(each, FRANCE, whole.days.day[-1:]).lags for each in (whole, at_cutoff)]
    np.testing.assert_array_equal(*seen)


@pytest.mark.parametrize(
    ("given", "method", "word"),
    [
        ({"weather": False}, "regression_no_weather", "temperature"),
        ({"late_days": 4}, "regression", "readings"),
    ],
)
def test_missing_inputs_widen_the_band_and_are_told(model, given, method, word):
    usual, made = forecast(model), forecast(model, **given)
    assert usual.notes == ()
    assert set(made.methods) == {method}
    assert word in made.notes[0]
    assert width_kw(made) > width_kw(usual)
    assert error_kw(made) < 600


def test_readings_that_are_always_late_are_no_fault():
    made = forecast(fit(date(2024, 3, 1), late_days=3), late_days=3)
    assert (set(made.methods), made.notes) == ({"regression"}, ())
    assert error_kw(made) < 400


@pytest.mark.parametrize(("day", "periods"), [(date(2024, 3, 31), 92), (date(2024, 10, 27), 100)])
def test_clock_changes(model, day, periods):
    assert len(forecast(model, day).methods) == periods
    for each in (day, day + 2 * DAY, day + 7 * DAY):
        made = forecast(model, each)
        assert error_kw(made, each) < 400
        assert np.isfinite(made.distribution.plain_kw).all()
        assert made.notes == ()


def test_the_plain_forecast_is_last_week(model):
    week_ago = TUESDAY - 7 * DAY
    assert forecast(model).distribution.plain_kw == pytest.approx(
        DEMAND_KW[span(week_ago, week_ago)]
    )


@pytest.mark.parametrize(
    "demand_kw",
    [0 * DEMAND_KW, DEMAND_KW - 5500, -DEMAND_KW, np.where(DAYS.day % 5 == 0, np.nan, DEMAND_KW)],
    ids=["zero", "either sign", "negative", "gaps"],
)
def test_awkward_demand(demand_kw):
    made = forecast(fit(date(2024, 3, 1), demand_kw=demand_kw), demand_kw=demand_kw)
    assert error_kw(made, demand_kw=demand_kw) <= 0.4 * np.nanstd(demand_kw) + 1e-6
    assert (np.diff(made.distribution.quantiles_kw) >= 0).all()


def test_one_morning_of_history_is_enough_and_none_is_unknown():
    made = forecast(DemandModel(), days=1)
    assert set(made.methods) == {"recent_days"}
    assert "too little history" in made.notes[0]
    assert width_kw(made) > 1000
    blind = forecast(DemandModel(), demand_kw=DEMAND_KW * np.nan)
    assert np.isnan(blind.distribution.mean_kw).all()
    assert set(blind.methods) == {None}


def test_the_users_forecast_takes_its_band_from_its_own_errors(model):
    own_kw = DEMAND_KW + np.random.default_rng(1).normal(0, 20, len(DEMAND_KW))
    today = span(TUESDAY, TUESDAY)
    made = forecast(model, own_kw=own_kw)
    assert made.distribution.quantiles_kw[:, P50] == pytest.approx(own_kw[today])
    assert made.distribution.plain_kw == pytest.approx(own_kw[today])
    assert width_kw(made) == pytest.approx(2 * 1.28 * 20, rel=0.1)
    assert width_kw(forecast(DemandModel(), own_kw=own_kw, demand_kw=DEMAND_KW * np.nan)) == 0
    own_kw[today.stop - 4 :] = np.nan
    assert forecast(model, own_kw=own_kw).methods == ["own"] * 92 + ["regression"] * 4


def test_regions():
    assert region_of("Europe/Oslo", None, None) == Region("NO")
    assert region_of("UTC", None, None) == Region()
    epiphany = date(2025, 1, 6)
    assert region_of("UTC", "de", "BY").days_off(epiphany, epiphany).holiday.all()
    assert not Region("DE").days_off(epiphany, epiphany).holiday.any()
    for keys, offer in (
        (("Germany", None), "'DE'"),
        (("FRR", None), "'FR'"),
        (("DE", "BYY"), "'BY'"),
    ):
        with pytest.raises(InputError, match=f"Did you mean {offer}"):
            region_of("UTC", *keys)


def test_the_jobs_read_a_warehouse_and_follow_their_settings():
    source = '[[source]]\nkind = "meter"\nfarm = "hill"\npath = "-"\n[demand]\n'
    with blank_database() as db:
        rows = to_tables(farm.demand(days=25), Source(kind="demand", path="-"), CALENDAR)["demand"]
        insert(db, "demand", rows.with_columns(farm=pl.lit("")))
        renew_digests(db, CALENDAR, "demand", [""], farm.START, farm.START + 30 * DAY)
        index = load_index(db)

        def plan(keys="", days=25):
            settings = Settings.model_validate(tomllib.loads(farm.METERED + source + keys))
            return plan_demand(settings, build_farms(settings), index, "", farm.START + days * DAY)

        def carry_out(job):
            inputs = Inputs.of(db, CALENDAR, index)
            rows = {name: inputs.read(window) for name, window in job.reads.items()}
            return job.compute(
                StepInputs(rows, {n: carry_out(j).data for n, j in job.uses.items()})
            )

        for days, method in ((0, None), (1, "recent_days"), (25, "regression_no_weather")):
            made = carry_out(plan('weather_farm = "hill"', days)).tables["demand_forecasts"]
            assert set(made["method"]) == {method}
        assert made["mean_kw"].max() == pytest.approx(6000, abs=5)
    assert plan().settings_hash != plan('country = "BE"').settings_hash
    with pytest.raises(InputError, match="Did you mean 'hill'"):
        plan('weather_farm = "hil"')
