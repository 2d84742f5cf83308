import json
import shutil
from datetime import date

import polars as pl
import pytest

from tests import farm
from windcore.core.calendar import DAY
from windcore.operations.project import Project
from windcore_flows import pipeline
from windcore_flows.scheduler.deployments import schedules

TODAY, AT = date(2024, 3, 4), "2024-03-04T13:07"
NOON = farm.at(TODAY, 12)  # 13:00 in Paris
METER = farm.meter(farm.scada(days=5))


@pytest.fixture(scope="module")
def bought(tmp_path_factory):
    files = {"weather": farm.weather(days=5), "demand": farm.demand(days=5), "meter": METER}
    folder = farm.project(tmp_path_factory.mktemp("nowcast"), farm.METERED, **files)
    pipeline.morning(str(folder), TODAY - DAY)
    return folder


@pytest.fixture
def folder(bought, tmp_path):
    return shutil.copytree(bought, tmp_path / "project")


@pytest.fixture
def nowcast(cli, folder):
    def issue(at=AT, **files):
        for kind, rows in files.items():
            farm.write(folder / "inbox" / kind / "a.csv", rows)
            of_farm = "" if kind == "trades" else 'farm = "hill"\n'
            with (folder / "windcore.toml").open("a") as settings:
                settings.write(
                    f'[[source]]\nkind = "{kind}"\n{of_farm}path = "inbox/{kind}/*.csv"\n'
                )
        return json.loads(cli("nowcast", "-p", folder, "--at", at, "--format", "json").out)

    return issue


def test_the_gap_is_what_the_purchase_now_lacks(nowcast, folder, sql):
    gaps = nowcast()
    assert [gaps[0]["starts_at"], gaps[-1]["starts_at"], len(gaps)] == [
        "2024-03-04T13:00:00+01:00",
        "2024-03-04T19:00:00+01:00",
        25,
    ]
    expected = sql(
        folder,
        "SELECT demand_mwh - power_kw / 4000 - buy_mwh AS mwh FROM purchases "
        "JOIN nowcasts USING (starts_at) ORDER BY starts_at",
    )
    assert [gap["gap_mwh"] for gap in gaps] == pytest.approx([row["mwh"] for row in expected])
    for gap in gaps:
        supply_mwh = gap["wind_mwh"] + gap["generation_mwh"] + gap["bought_mwh"]
        assert gap["gap_mwh"] == pytest.approx(gap["demand_mwh"] - supply_mwh)
    assert nowcast() == gaps
    nowcast("2024-03-04T14:00")
    counts = "SELECT (SELECT count(*) FROM nowcasts) AS latest, count(*) AS n FROM nowcast_history"
    assert sql(folder, counts) == [{"latest": 28, "n": 49}]


def test_it_follows_the_latest_measurements_and_sees_nothing_later(nowcast):
    before = nowcast()
    assert nowcast(meter=farm.edited(METER, pl.col("time") >= NOON, power_kw=0.0)) == before
    calm = nowcast(meter=farm.edited(METER, pl.col("time") >= farm.at(TODAY, 9), power_kw=0.0))
    assert calm[0]["wind_mwh"] < 0.1 * before[0]["wind_mwh"]
    assert calm[-1]["wind_mwh"] > 0


def test_an_order_caps_what_is_to_come_and_a_past_one_is_not_taken_for_calm(nowcast):
    past, coming = (farm.at(TODAY, 10), NOON), (farm.at(TODAY, 14), farm.at(TODAY, 15))
    gaps = nowcast(
        meter=farm.edited(METER, farm.during(*past), power_kw=0.0),
        orders=farm.orders((*past, 0), (*coming, 40), available_at=farm.at(TODAY, 9)),
    )
    assert gaps[0]["wind_mwh"] > 0.05
    assert [gap["wind_mwh"] for gap in gaps[8:12]] == pytest.approx([0.01] * 4)


def test_trades_take_the_place_of_the_purchase(nowcast):
    trades = pl.DataFrame({"time": farm.times(TODAY, 1, "1h"), "bought_mwh": 8.0})
    assert {gap["bought_mwh"] for gap in nowcast(trades=trades)} == {2}


def test_a_producer_with_trades_needs_no_purchase(tmp_path, cli):
    trades = pl.DataFrame({"time": farm.times(TODAY, 1, "1h"), "bought_mwh": -2.0})
    farm.project(tmp_path, farm.METERED, meter=METER, trades=trades)
    ran = cli("nowcast", "-p", tmp_path, "--at", AT, "--format", "json")
    gaps = json.loads(ran.out)
    assert [gap["gap_mwh"] for gap in gaps] == pytest.approx([0.5 - g["wind_mwh"] for g in gaps])
    assert gaps and "no purchase" not in ran.err


def blank_from(instant):
    return farm.edited(METER, pl.col("time") >= instant, power_kw=None)


def test_a_missing_part_is_said(nowcast, folder, sql, cli):
    nowcast(meter=blank_from(farm.at(TODAY - DAY)))
    [row] = sql(folder, "SELECT DISTINCT method, power_kw = day_ahead_kw AS same FROM nowcasts")
    assert row == {"method": "day_ahead", "same": True}
    ran = cli("nowcast", "-p", folder, "--at", "2024-03-02T10:00")
    assert "smoother alone" in ran.err and "NULL" in ran.out
    assert "24 period(s) have no purchase" in ran.err
    assert "give a past --at" in cli("nowcast", "-p", folder, status=1).err


def test_the_table_says_what_the_sign_means_and_that_measurements_are_late(folder, cli):
    farm.write(folder / "inbox/meter/a.csv", blank_from(farm.at(TODAY, 9)))
    ran = cli("nowcast", "-p", folder, "--at", AT)
    assert "above zero is a shortfall: buy" in ran.out
    assert "hill's free output was last measured at 2024-03-04 10:00" in ran.err


@pytest.mark.parametrize("at", ["noon", "2024-03-04", "2024-03-31T02:30", "2199-01-01T00:00"])
def test_a_wrong_time_is_refused(cli, bought, at):
    assert at in cli("nowcast", "-p", bought, "--at", at, status=2).err


def test_the_schedule_is_optional(folder):
    assert "nowcast" not in schedules(Project.load(folder).settings)
    with (folder / "windcore.toml").open("a") as settings:
        settings.write("[nowcast]\nevery_minutes = 15\n")
    assert schedules(Project.load(folder).settings)["nowcast"].cron == "2,17,32,47 * * * *"
