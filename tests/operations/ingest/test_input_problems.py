"""All that an ingest would warn of is stored, once, until its cause is gone."""

from datetime import date

import polars as pl
import pytest

from tests import farm
from tests.deliveries import HEAD, Inbox, hourly, march, source
from windcore.store.problems import acknowledge

ORDER = "starts_at,ends_at,limit_kw"


def places(inbox):
    return [(problem.kind, problem.path, problem.line) for problem in inbox.problems()]


def test_a_misspelt_path_stands_until_it_is_spelt_right(tmp_path):
    inbox = Inbox(tmp_path, source("meter", "metre/*.csv"))
    inbox.deliver("meter/1.csv", hourly(1, 1, power_kw=100))
    assert "No file matches" in inbox.ingest().warnings[0]
    assert places(inbox) == [("source", "metre/*.csv", None)]
    inbox.settings(source("meter"))
    inbox.ingest()
    assert places(inbox) == []


def test_a_rejected_order_stands_until_its_file_is_corrected(tmp_path):
    inbox, good = Inbox(tmp_path, source("orders")), ("@1T1,@1T2,0", "@2T1,@2T2,0")
    inbox.deliver("orders/1.csv", ORDER, *good, "@3T9,@3T8,0")
    inbox.ingest()
    assert places(inbox) == [("rejected_rows", "orders/1.csv", 4)]
    assert "ends before it starts" in inbox.problems()[0].message
    inbox.ask(acknowledge, [inbox.problems()[0].id])
    inbox.deliver("orders/1.csv", ORDER, *good, "@3T9,@3T8,0", "@4T9,@4T8,0")
    assert places(inbox) == [("rejected_rows", "orders/1.csv", 4)]
    inbox.deliver("orders/1.csv", ORDER, *good, "@3T8,@3T9,0")
    assert places(inbox) == []


def test_an_unlisted_turbine_stands_until_it_is_listed(tmp_path):
    inbox = Inbox(tmp_path, source("scada"))
    inbox.deliver("scada/1.csv", farm.scada(days=1, turbines=("T1", "T3")))
    assert places(inbox) == [("source", "scada/1.csv", 146)]
    inbox.settings(source("scada"), head=HEAD.replace("T2", "T3"))
    assert inbox.ingest().loaded == [] and places(inbox) == []


def test_a_wrong_zone_stands_until_it_is_corrected(tmp_path):
    inbox = Inbox(tmp_path, source("scada", keys='timezone = "Asia/Tokyo"'), source("weather"))
    inbox.put("weather/1.csv", farm.weather(days=30))
    scada = farm.scada(days=30).with_columns(pl.col("time").dt.strftime("%Y-%m-%d %H:%M"))
    inbox.deliver("scada/1.csv", scada)
    inbox.ingest()
    [problem] = inbox.problems()
    assert "time zone is probably wrong" in problem.message and problem.farm == "hill"
    inbox.settings(source("scada"), source("weather"))
    inbox.ingest()
    assert places(inbox) == []


@pytest.mark.parametrize("corrected", ["meter/1.csv", "meter/2.csv"])
def test_a_conflict_stands_until_either_file_is_corrected(tmp_path, corrected):
    inbox = Inbox(tmp_path, source("meter"))
    inbox.put("meter/1.csv", hourly(1, 1, power_kw=100))
    inbox.deliver("meter/2.csv", hourly(1, 1, power_kw=200))
    assert places(inbox) == [("conflict", "meter/2.csv", 2)]
    inbox.deliver(corrected, hourly(1, 1, power_kw=200 if "1" in corrected else 100))
    assert places(inbox) == []


@pytest.mark.parametrize(("keys", "power_kw"), [("", 100), ("rolling = true", 200)])
def test_overlapping_exports_are_no_problem(tmp_path, keys, power_kw):
    inbox = Inbox(tmp_path, source("meter", keys=keys))
    inbox.put("meter/1.csv", hourly(1, 2, power_kw=100))
    assert inbox.deliver("meter/2.csv", hourly(2, 2, power_kw=power_kw)).warnings == []
    assert places(inbox) == [] and inbox.rows("SELECT row_count FROM load_notes") == [(24,)]


def test_the_same_note_on_each_days_file_is_one_problem(tmp_path):
    inbox = Inbox(tmp_path, source("meter"))
    for day in (1, 2, 3):
        rows = hourly(day, 1, Power=100)
        inbox.deliver(
            f"meter/{day}.csv", farm.edited(rows, pl.col("time") < march(day, day), Power=-9999)
        )
    assert [(problem.id, problem.path) for problem in inbox.problems()] == [
        (1, "meter/3.csv"),
        (2, "meter/3.csv"),
    ]
    inbox.settings(source("meter", keys='units = { power_kw = "kW" }'))
    inbox.ingest()
    [problem] = inbox.problems()
    assert "no reading" in problem.message


def test_a_file_being_written_mends_itself(tmp_path):
    inbox = Inbox(tmp_path, source("meter", "meter/*"))
    inbox.deliver("meter/1.csv.part", hourly(1, 1, power_kw=100))
    assert places(inbox) == [("source", "meter/1.csv.part", None)]
    (tmp_path / "meter/1.csv.part").rename(tmp_path / "meter/1.csv")
    inbox.ingest()
    assert places(inbox) == []


def test_a_day_of_prices_at_zero_is_unknown_until_they_are_published(tmp_path):
    inbox = Inbox(tmp_path, source("prices"))
    free = pl.col("time") >= march(1, 18)
    prices = farm.edited(hourly(1, 2, day_ahead_eur_mwh=50), free, day_ahead_eur_mwh=0)
    inbox.deliver("prices/1.csv", prices)
    read = inbox.read("day_ahead_prices")["day_ahead_eur_mwh"].to_list()
    assert read == [50] * 18 + [0] * 6 + [None] * 24
    assert places(inbox) == [("implausible", "prices/1.csv", 26)]
    assert inbox.problems()[0].day == date(2024, 3, 2)
    inbox.deliver("prices/2.csv", hourly(2, 1, day_ahead_eur_mwh=60))
    inbox.deliver("prices/3.csv", hourly(2, 1, day_ahead_eur_mwh=0))
    assert inbox.read("day_ahead_prices")["day_ahead_eur_mwh"][24:].to_list() == [60] * 24
    assert places(inbox) == []
