"""Vendors' forecasts are weighed by their record, cut once, and dropped when they are wrong."""

from functools import cache

import numpy as np
import polars as pl
import pytest

from tests import farm
from tests.farm import START, at
from windcore.core.calendar import DAY
from windcore.forecast.distribution import P10, P90
from windcore.forecast.wind.vendors.replay import Replay
from windcore.steps import fits, wind
from windcore.steps.job import StepInputs
from windcore.steps.vendors import Vendors

FITTED, TODAY = START + 36 * DAY, START + 41 * DAY
TOMORROW = TODAY + DAY
HILL, WEATHER = farm.hill((), capacity_kw=4000), farm.weather(days=43)
METER = farm.meter(farm.scada(days=43), 1)
HOURLY = METER.group_by_dynamic("time", every="1h").agg(pl.mean("power_kw"))
TRUTH_KW = HOURLY.filter(pl.col("time").dt.date() == TOMORROW)["power_kw"].to_numpy().repeat(4)
POWER, IS_TOMORROW = pl.col("power_kw"), pl.col("time") >= at(TOMORROW)
OUTAGE = pl.DataFrame({"starts_at": [at(TOMORROW)], "ends_at": [at(TOMORROW, 24)]})


def vendor(name, error_kw=60, factor=1.0, hours=HOURLY):
    noise_kw = np.random.default_rng(len(name)).normal(0, error_kw, hours.height)
    return hours.with_columns(
        power_kw=(factor * POWER + noise_kw).clip(0, 4000),
        model=pl.lit(name),
        issued_at=pl.col("time").dt.truncate("1d") - pl.duration(hours=18),
    )


GOOD = vendor("good")


def rows_on(day, has_weather, meter=METER, **files):
    if has_weather:
        files["weather"] = WEATHER.filter(pl.col("issued_at") <= at(day))
    return farm.stored_rows(HILL, meter=meter.filter(pl.col("time") < at(day, 8)), **files)


@cache
def fitted(has_weather):
    rows = rows_on(FITTED, has_weather)
    data = {"yardsticks": fits.reference_curves(HILL, START, FITTED, StepInputs(rows, {})).data}
    data["wind_model"] = wind.wind_model(HILL, START, FITTED, StepInputs(rows, data)).data
    replay = wind.wind_replay(HILL, START, FITTED, StepInputs(rows, data)).data
    return data | {"wind_replay": Replay.from_json(replay.to_json())}


def morning(*offers, has_weather=True, **files):
    files |= {"power_forecast": pl.concat(offers, how="diagonal")} if offers else {}
    inputs = StepInputs(rows_on(TODAY, has_weather, **files), fitted(has_weather))
    vendors = Vendors((), FITTED) if offers else None
    return wind.wind_forecast(HILL, TOMORROW - 40 * DAY, TOMORROW, inputs, vendors)


@cache
def alone():
    return morning()


def error_kw(result, share=1.0):
    return abs(result.data.mean_kw - share * TRUTH_KW).mean()


def width_kw(result):
    return np.ptp(result.data.quantiles_kw[:, [P10, P90]], axis=1).mean()


def test_the_better_vendor_is_followed_and_a_bias_is_taken_out():
    result = morning(vendor("low", factor=0.7), vendor("noisy", 900))
    assert error_kw(result) < 0.6 * error_kw(alone()) and not result.problems
    assert width_kw(result) < 0.8 * width_kw(alone())
    assert set(result.tables["forecasts"]["method"]) == {"learned+vendors"}
    own = result.tables["reference_forecasts"].filter(method="own")
    assert own["power_kw"].to_list() == alone().data.mean_kw.tolist()


def test_a_vendor_that_has_just_gone_wrong_loses_its_weight_within_days():
    since = pl.col("time") >= at(TODAY - 2 * DAY)
    result = morning(farm.edited(GOOD, since, power_kw=POWER.shift(48)), vendor("rough", 400))
    assert error_kw(result) < 1.25 * error_kw(morning(vendor("rough", 400)))


def test_a_useless_vendor_does_no_harm():
    useless = farm.edited(GOOD, pl.lit(True), power_kw=POWER.shift(72))
    assert abs(morning(useless).data.mean_kw - alone().data.mean_kw).mean() < 60


def test_our_record_is_of_days_that_the_model_had_not_seen():
    rows = rows_on(
        FITTED, True, farm.edited(METER, pl.col("time") >= at(FITTED - 12 * DAY), power_kw=9.0)
    )
    again = wind.wind_replay(HILL, START, FITTED, StepInputs(rows, fitted(True))).data
    assert again.to_json() == fitted(True)["wind_replay"].to_json() and len(again.mean_pu) == 288


def test_a_run_from_after_its_cutoff_gives_neither_a_forecast_nor_a_record():
    noisy = vendor("noisy", 900)
    hindsight = vendor("noisy", 0).with_columns(pl.col("issued_at") + pl.duration(hours=3))
    assert morning(noisy, hindsight).data.to_json() == morning(noisy).data.to_json()


@pytest.mark.parametrize("has_weather", [True, False])
@pytest.mark.parametrize("knows", [True, False])
def test_an_outage_is_cut_once_whether_or_not_the_vendor_knew(knows, has_weather):
    outages = OUTAGE.with_columns(available_kw=1000.0)
    offer = farm.edited(GOOD, IS_TOMORROW & knows, power_kw=POWER.clip(0, 1000))
    cut = morning(offer, outages=outages, has_weather=has_weather).data.mean_kw
    whole = morning(GOOD, outages=outages, has_weather=has_weather).data.mean_kw
    assert cut.max() <= 1000 and cut.sum() == pytest.approx(TRUTH_KW.clip(0, 1000).sum(), rel=0.07)
    assert cut.sum() == pytest.approx(whole.sum(), rel=0.05)


@pytest.mark.parametrize("knows", [True, False])
def test_a_halved_farm_is_halved_once(knows):
    since = pl.col("time") >= at(TODAY - 4 * DAY)
    offer = farm.edited(GOOD, (pl.col("time") >= at(TODAY)) & knows, power_kw=POWER / 2)
    result = morning(offer, meter=farm.edited(METER, since, power_kw=POWER / 2))
    assert result.data.mean_kw.sum() == pytest.approx(TRUTH_KW.sum() / 2, rel=0.12)


@pytest.mark.parametrize(
    ("offer", "kind", "said"),
    [
        (GOOD.filter(~IS_TOMORROW), "source", "is missing"),
        (farm.edited(GOOD, IS_TOMORROW, issued_at=at(TODAY, -18)), "source", "is late"),
        (farm.edited(GOOD, IS_TOMORROW, power_kw=4 * POWER), "implausible", "of the capacity"),
        (farm.edited(GOOD, IS_TOMORROW, power_kw=0.0), "implausible", "zero on a windy day"),
        (farm.edited(GOOD, IS_TOMORROW, power_kw=1234.0), "implausible", "one value all day"),
        (farm.edited(GOOD, IS_TOMORROW, power_kw=POWER.shift(24)), "implausible", "repeats"),
        (GOOD.with_columns(POWER / 1000), "implausible", "a thousandth"),
    ],
    ids=range(7),
)
def test_a_bad_delivery_drops_out_and_is_told(offer, kind, said):
    result = morning(offer)
    [problem] = result.problems
    assert problem.kind == kind and said in problem.message and "'good'" in problem.message
    assert result.data.to_json() == alone().data.to_json()


def test_a_vendor_far_from_two_others_drops_out():
    wild = farm.edited(vendor("wild!"), IS_TOMORROW, power_kw=(POWER + 2000) % 4000)
    result = morning(GOOD, wild)
    assert ["far from all" in problem.message for problem in result.problems] == [True]
    assert error_kw(result) == pytest.approx(error_kw(morning(GOOD)), abs=2)


def test_without_weather_vendors_are_the_forecast_even_when_late():
    result = morning(GOOD, has_weather=False)
    assert error_kw(result) < 80 and not result.notes and 50 < width_kw(result) < 400
    late = morning(farm.edited(GOOD, IS_TOMORROW, issued_at=at(TODAY, -18)), has_weather=False)
    assert error_kw(late) < 80 and "nothing newer" in late.problems[0].message


def test_a_vendor_with_no_record_gives_its_own_band():
    offer = GOOD.filter(IS_TOMORROW).with_columns(p10_kw=0.9 * POWER, p90_kw=POWER + 50)
    quantiles_kw = morning(offer, has_weather=False).data.quantiles_kw[::4]
    assert quantiles_kw[:, P10] == pytest.approx(offer["p10_kw"].to_numpy())
    assert quantiles_kw[:, P90] == pytest.approx(offer["p90_kw"].to_numpy())


def test_days_with_a_vendor_from_its_file_to_the_purchase_and_the_scores(tmp_path, cli, sql):
    day, path = START + 3 * DAY, tmp_path / "inbox/power_forecast/a.csv"
    offer = vendor("<acme>").filter(pl.col("time") < at(day + 3 * DAY))
    head = farm.METERED.replace("Europe/Paris", "UTC")
    on_time = offer.filter(pl.col("time") < at(day + DAY))
    meter = METER.filter(pl.col("time") < at(day + 3 * DAY))
    farm.project(tmp_path, head, meter=meter, power_forecast=on_time)
    days = ("-p", tmp_path, "--from", day - DAY, "--to", day)
    cli("backfill", *days)
    told = "SELECT message FROM problems WHERE message LIKE '%vendor%' AND mended_at IS NULL"
    assert "is missing" in sql(tmp_path, told)[0]["message"]

    farm.write(path, offer)
    cli("backfill", *days)
    assert sql(tmp_path, told) == []
    [sold] = sql(
        tmp_path, f"SELECT -sum(wind_mwh) AS mwh FROM purchases WHERE delivery_day = '{day + DAY}'"
    )
    offered_mwh = offer.filter(pl.col("time").dt.date() == day + DAY)["power_kw"].sum() / 1000
    assert -sold["mwh"] == pytest.approx(offered_mwh, rel=0.03)

    cli("run", "-p", tmp_path, "--day", day + DAY)
    scores = sql(tmp_path, f"FROM forecast_scores WHERE delivery_day = '{day}'")
    nmae = {row["method"]: row["nmae_pct"] for row in scores}
    assert max(nmae["issued"], nmae["vendor:<acme>"]) < nmae["own"] / 2
    page = next(tmp_path.rglob(f"*{day + 2 * DAY}.html")).read_text(encoding="utf-8")
    assert "ours 0 %, &lt;acme&gt; 100 %" in page and "Vendor &lt;acme&gt;" in page
