"""A live morning uses all that has been loaded, and what it issued stays as it was."""

import json
import shutil
from datetime import date

import polars as pl
import pytest

from tests import farm
from tests.farm import at, during
from tests.processes import web_server
from windcore.core.calendar import DAY
from windcore.store import reader
from windcore_flows import pipeline

TODAY = date(2024, 3, 8)
TOMORROW = TODAY + DAY
HEAD = farm.METERED.replace("Europe/Paris", "UTC")
ISSUED = ("forecasts", "forecast_quantiles", "demand_forecasts", "purchase_revisions")
PRICES = {"day_ahead_eur_mwh": 50.0, "shortfall_eur_mwh": 70.0, "surplus_eur_mwh": 40.0}
METER, WEATHER = farm.meter(farm.scada()), farm.weather()
DEMAND = farm.demand(farm.START - 42 * DAY, 54)


def known_by(rows, day, column="time"):
    return rows.filter(pl.col(column) <= at(day))


def write_project(folder, head=HEAD):
    """The files as they stand on the morning of TODAY."""
    return farm.project(
        folder,
        head,
        meter=known_by(METER, TODAY),
        weather=known_by(WEATHER, TODAY, "issued_at"),
        demand=DEMAND.filter(pl.col("time") < at(TODAY, 8)),
        prices=farm.demand().select("time", **PRICES),
        outages=pl.DataFrame({"starts_at": [at(farm.START)], "ends_at": [at(farm.START, 1)]}),
    )


def deliver_the_rest(folder):
    for kind, rows in (("meter", METER), ("weather", WEATHER), ("demand", DEMAND)):
        farm.write(folder / "inbox" / kind / "a.csv", rows)


def edit_settings(folder, old, new):
    path = folder / "windcore.toml"
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new, 1))


def issued(folder):
    rows = farm.results(folder, ISSUED, f"delivery_day = '{TOMORROW}'")
    return rows | {"file": (folder / f"out/purchase_{TOMORROW}.csv").read_bytes()}


def report(folder):
    return (folder / f"out/report_{TOMORROW}.html").read_text()


@pytest.fixture(scope="module")
def after_the_morning(tmp_path_factory):
    folder = write_project(tmp_path_factory.mktemp("live"))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("windcore.core.clock.now", lambda: at(TODAY, 8.5))
        pipeline.run(str(folder), TODAY)
    return folder


@pytest.fixture
def folder(after_the_morning, tmp_path):
    return shutil.copytree(after_the_morning, tmp_path / "wind")


@pytest.fixture
def total(sql, folder):
    def of(view, column, where="true"):
        query = f"SELECT sum({column}) AS n FROM {view} WHERE delivery_day = '{TOMORROW}'"
        return sql(folder, f"{query} AND {where}")[0]["n"]

    return of


def settle(folder, cli, set_clock):
    deliver_the_rest(folder)
    set_clock(at(TODAY + 2 * DAY, 8.5))
    cli("run", "-p", folder)


@pytest.mark.parametrize("available_at", [None, at(TODAY, 8.75)], ids=["unstated", "after cutoff"])
def test_tomorrows_outage_changes_the_purchase_and_is_in_the_report(
    folder, cli, total, set_clock, available_at
):
    assert "All clear" in report(folder) and total("purchases", "wind_mwh") > 20
    outage = {"starts_at": at(TOMORROW), "ends_at": at(TOMORROW, 24), "reason": "<b>cable</b> work"}
    outage |= {"available_at": available_at} if available_at else {}
    farm.write(folder / "inbox/outages/b.csv", pl.DataFrame([outage]))
    set_clock(at(TODAY, 8.8))
    cli("run", "-p", folder)
    assert total("purchases", "wind_mwh") == 0
    assert total("purchase_revisions", "wind_mwh", "went_out") == 0
    assert total("forecast_revisions", "mean_kw", "revision = 1") > 0
    assert "&lt;b&gt;cable&lt;/b&gt; work" in report(folder)


def test_the_ramp_reaches_across_midnight_in_a_live_morning_only(folder, cli, sql, set_clock):
    def jump_mw():
        rows = sql(folder, f"FROM purchases WHERE delivery_day >= '{TOMORROW}' ORDER BY starts_at")
        return abs(rows[96]["buy_mwh"] - 4 * rows[95]["buy_mwh"])

    deliver_the_rest(folder)
    own = farm.demand(TOMORROW + DAY, 2).with_columns(demand_kw=90_000.0)
    farm.write(folder / "own.csv", own)
    with (folder / "windcore.toml").open("a") as settings:
        settings.write('\n[[source]]\nkind = "demand_forecast"\npath = "own.csv"\n')
        settings.write("[purchase]\nmax_ramp_mw = 20\n[market]\nperiod_minutes = 60\n")
    set_clock(at(TOMORROW, 8.5))
    cli("backfill", "-p", folder, "--from", TOMORROW, "--to", TOMORROW)
    assert jump_mw() > 50
    cli("run", "-p", folder)
    assert jump_mw() == pytest.approx(20)


def test_weather_and_measurements_from_after_the_cutoff_are_used(folder, cli, sql, set_clock):
    noon_run = known_by(WEATHER, TODAY, "issued_at").filter(issued_at=at(TODAY))
    farm.write(
        folder / "inbox/weather/b.csv",
        noon_run.with_columns(issued_at=at(TODAY, 12), wind_speed_ms=pl.col("wind_speed_ms") / 4),
    )
    farm.write(
        folder / "inbox/meter/b.csv",
        METER.filter(during(at(TODAY, 1), at(TODAY, 14))).with_columns(power_kw=1234.0),
    )
    set_clock(at(TODAY, 15))
    cli("run", "-p", folder)
    [run] = sql(folder, "SELECT DISTINCT weather_issued_at AS t FROM forecasts")
    assert run["t"] == at(TODAY, 12).isoformat()
    last = "SELECT max(power_kw) AS kw FROM store.reference_forecasts WHERE method = 'persistence'"
    assert sql(folder, last) == [{"kw": pytest.approx(1234)}]


def test_late_data_a_backfill_and_new_settings_change_nothing_issued(folder, cli, sql, set_clock):
    before = issued(folder)
    calmer = WEATHER.with_columns(wind_speed_ms=pl.col("wind_speed_ms") / 2)
    farm.write(folder / "inbox/weather/a.csv", calmer)
    farm.write(folder / "inbox/meter/a.csv", METER.with_columns(pl.col("power_kw") / 2))
    edit_settings(folder, "4000", "3000")
    set_clock(at(TOMORROW, 4.5))
    pipeline.nightly(str(folder), TOMORROW)
    cli("backfill", "-p", folder, "--from", TODAY, "--to", TODAY, "--force")
    assert "stays as it is" in cli("run", "-p", folder, "--day", TODAY).out
    assert issued(folder) == before
    assert len(sql(folder, "FROM runs WHERE flow = 'morning'")) == 1


def test_scores_and_settlement_keep_to_the_revision_that_went_out(
    folder, cli, total, set_clock, tmp_path
):
    twin = shutil.copytree(folder, tmp_path / "twin")
    outage = {"starts_at": at(TOMORROW), "ends_at": at(TOMORROW, 24)}
    for each, hour in ((folder, 11), (twin, None)):
        farm.write(each / "inbox/outages/b.csv", pl.DataFrame([outage]))
        if hour:
            set_clock(at(TODAY, hour))
            cli("run", "-p", each)
        settle(each, cli, set_clock)
    assert total("forecasts", "mean_kw") == 0
    accounts = farm.results(folder, ["forecast_scores", "settlements"])
    assert len(accounts["forecast_scores"]) == 5 and len(accounts["settlements"]) == 96
    assert accounts == farm.results(twin, ["forecast_scores", "settlements"])


def add_a_farm(folder):
    farm.write(folder / "inbox/dale.csv", farm.meter(farm.scada(seed=5)))
    dale = '[[farm]]\nid = "dale"\ncapacity_kw = 4000\n'
    source = '[[source]]\nkind = "meter"\nfarm = "dale"\npath = "inbox/dale.csv"\n'
    edit_settings(folder, "[[source]]", f"{dale}{source}[[source]]")


def add_generation(folder):
    farm.write(folder / "inbox/sun.csv", farm.demand().select("time", power_kw=1000.0))
    source = '[[source]]\nkind = "generation"\npath = "inbox/sun.csv"\n'
    edit_settings(folder, "[[source]]", f"{source}[[source]]")


def lengthen_periods(folder):
    edit_settings(folder, "[[farm]]", "[market]\nperiod_minutes = 60\n[[farm]]")


@pytest.mark.parametrize("change", [add_a_farm, add_generation, lengthen_periods])
def test_a_day_is_settled_on_what_its_purchase_held(folder, cli, total, set_clock, change):
    of_tomorrow = during(at(TOMORROW), at(TOMORROW, 24))
    needed_mwh = (
        DEMAND.filter(of_tomorrow)["demand_kw"].mean()
        - METER.filter(of_tomorrow)["power_kw"].mean()
    ) * 0.024
    bought_mwh = total("purchases", "buy_mwh")
    change(folder)
    settle(folder, cli, set_clock)
    cli("backfill", "-p", folder, "--from", TODAY, "--to", TODAY + 2 * DAY)
    assert total("settlements", "imbalance_mwh") == pytest.approx(needed_mwh - bought_mwh)
    assert total("settlements", "(regret_eur IS NOT NULL)::INTEGER") == 96
    assert total("forecast_scores", "periods", "method = 'issued'") == 96


def test_a_backtest_redone_on_new_periods_is_settled_on_them(tmp_path, cli, sql):
    deliver_the_rest(write_project(tmp_path))
    cli("backfill", "-p", tmp_path, "--from", TODAY, "--to", TODAY + 2 * DAY)
    needed = "SELECT count(*) AS n, round(sum(needed_mwh), 6) AS mwh FROM settlements"
    [before] = sql(tmp_path, needed)
    lengthen_periods(tmp_path)
    cli("backfill", "-p", tmp_path, "--from", TODAY, "--to", TODAY)
    assert sql(tmp_path, needed) == [{"n": 24, "mwh": before["mwh"]}] and before["n"] == 96


def test_the_traders_edit_is_never_lost(folder, cli, set_clock):
    path = folder / f"out/purchase_{TOMORROW}.csv"
    edited = path.read_text().replace("\n", "\n# mine\n", 1)
    path.write_text(edited)
    set_clock(at(TODAY, 8.7))
    cli("run", "-p", folder)
    assert path.read_text() == edited and "was edited" in report(folder)

    edit_settings(folder, "4000", "3000")
    cli("run", "-p", folder)
    assert "# mine" not in path.read_text()
    assert [copy.read_text() for copy in folder.glob("out/superseded/*_edited_*")] == [edited]


def test_a_late_purchase_is_told_once_and_shown_until_it_is_acknowledged(
    tmp_path, cli, sql, set_clock, monkeypatch
):
    folder = write_project(tmp_path)
    set_clock(at(TODAY, 9.25))
    with web_server(200) as (url, received):
        monkeypatch.setenv("WINDCORE_WEBHOOK_URL", url)
        pipeline.morning(str(folder), TODAY)
        pipeline.nightly(str(folder), TODAY)
    [[event]] = [json.loads(body)["events"] for body in received]
    assert event["kind"] == "late" and "09:15" in event["message"]
    assert "09:15" in report(folder) and "All clear" not in report(folder)
    [run] = sql(folder, "FROM runs WHERE flow = 'morning'")
    assert run["status"] == "degraded" and "09:15" in run["message"]
    assert f"{event['id']}: The purchase" in cli("status", "-p", folder, "--strict", status=1).out

    assert "99" in cli("acknowledge", "-p", folder, 99, status=2).err
    cli("acknowledge", "-p", folder, event["id"])
    cli("run", "-p", folder)
    cli("status", "-p", folder, "--strict")
    assert "All clear" in report(folder)


def test_a_day_with_no_purchase_is_a_problem(folder, cli, sql, set_clock):
    settle(folder, cli, set_clock)
    [problem] = sql(folder, "SELECT message FROM problems WHERE is_open AND kind = 'late'")
    assert f"in time for {TOMORROW + DAY}." in problem["message"]


def test_an_old_correction_redoes_the_nights_that_read_it_and_no_morning(tmp_path, cli, sql):
    meter, corrected = farm.meter(farm.scada(days=70)), date(2024, 3, 10)
    farm.project(tmp_path, HEAD, meter=meter)
    days = [corrected, corrected + DAY, corrected + 20 * DAY, corrected + 55 * DAY]
    for day in days:
        cli("backfill", "-p", tmp_path, "--from", day, "--to", day)
    bought, logged = farm.results(tmp_path, ["purchases"]), len(sql(tmp_path, "FROM runs"))
    lower = farm.edited(meter, during(at(corrected), at(corrected, 24)), power_kw=500.0)
    farm.write(tmp_path / "inbox/meter/a.csv", lower)
    pipeline.nightly(str(tmp_path), days[-1] + DAY)
    redone = [(run["flow"], run["day"]) for run in sql(tmp_path, "FROM runs")[logged + 1 :]]
    assert redone == [("nightly", str(day)) for day in days[1:3]]
    made = f"SELECT round(avg(produced_kw), 6) AS kw FROM production WHERE day = '{corrected}'"
    assert sql(tmp_path, made) == [{"kw": 500}]
    assert farm.results(tmp_path, ["purchases"]) == bought
    assert sql(tmp_path, "FROM changed_days") == []


def test_a_farm_that_cannot_be_read_stops_no_other(folder, cli, sql, set_clock, monkeypatch):
    add_a_farm(folder)
    real = reader.Inputs.read

    def faulty(self, window):
        return 1 / 0 if (window.farm, window.table) == ("dale", "meter") else real(self, window)

    monkeypatch.setattr(reader.Inputs, "read", faulty)
    set_clock(at(TODAY, 8.7))
    assert "dale: " in cli("run", "-p", folder, status=1).err
    assert sql(folder, "SELECT count(buy_mwh) AS n, max(revision) AS r FROM purchases") == [
        {"n": 96, "r": 2}
    ]


def test_a_night_that_failed_is_shown_and_tried_again(folder, cli, sql, set_clock, monkeypatch):
    farm.write(folder / "inbox/meter/a.csv", METER.with_columns(power_kw=500.0))
    set_clock(at(TOMORROW, 4.5))
    with monkeypatch.context() as patch, pytest.raises(pipeline.RunFailed):
        patch.setattr("windcore.steps.night.production", lambda *_: 1 / 0)
        pipeline.nightly(str(folder), TOMORROW)
    assert f"from {TODAY - DAY} to {TODAY - DAY}" in cli("status", "-p", folder).out
    pipeline.nightly(str(folder), TOMORROW)
    assert "failed" not in cli("status", "-p", folder).out
    assert sql(folder, "SELECT DISTINCT round(produced_kw) AS kw FROM production") == [{"kw": 500}]
