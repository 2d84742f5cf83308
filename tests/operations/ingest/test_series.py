"""Series whose files are overwritten, that add up, or whose turbines are renamed."""

from datetime import date

import polars as pl
import pytest

from tests import farm
from tests.deliveries import HEAD, Inbox, hourly, march, source
from windcore.core.errors import InputError

ALIASED = HEAD.replace('id = "T2",', 'id = "T2", aliases = ["WTG02"],')


def solar(name, key=""):
    return source("generation", f"{name}/*.csv", f'name = "{key or name}"')


def daily_mwh(inbox, day, clock=None):
    rows = inbox.read("generation", clock, march(day), march(day + 1))
    hours = (rows["ends_at"] - rows["starts_at"]).dt.total_seconds() / 3600
    return None if rows["power_kw"].has_nulls() else (rows["power_kw"] * hours).sum() / 1000


@pytest.fixture
def meter(tmp_path):
    inbox = Inbox(tmp_path, source("meter"))
    inbox.deliver("meter/latest.csv", hourly(1, 3, power_kw=100))
    inbox.changed_days()
    return inbox


@pytest.fixture
def contracts(tmp_path):
    inbox = Inbox(tmp_path, solar("a"), solar("b"))
    inbox.put("a/1.csv", hourly(1, 4, power_kw=1000))
    inbox.deliver("b/1.csv", hourly(2, 2, "15m", power_kw=2000))
    return inbox


def test_an_overwritten_file_replaces_only_the_span_that_it_covers(meter):
    rows = hourly(2, 3, power_kw=100).filter(pl.col("time") != march(3, 5))
    corrected = farm.edited(rows, pl.col("time") == march(3, 7), power_kw=150)
    assert meter.deliver("meter/latest.csv", corrected).warnings == []
    assert meter.rows("SELECT count(*), sum(power_kw) FROM meter") == [(95, 9550)]
    assert [day.day for day, _ in meter.changed_days()] == [3, 4]


def test_a_stray_stamp_or_an_empty_export_wipes_nothing(meter):
    stray = pl.DataFrame({"time": [farm.at(date(2004, 3, 4))], "power_kw": [100]})
    rows = hourly(4, 1, power_kw=100).cast({"power_kw": pl.Int64})
    meter.deliver("meter/latest.csv", pl.concat([stray, rows]))
    meter.deliver("meter/latest.csv", "time,power_kw")
    assert meter.read("meter").height == 96


def test_a_series_that_is_not_rolling_is_just_what_its_file_holds(meter):
    meter.deliver("meter/latest.csv", hourly(4, 1, power_kw=100))
    meter.settings(source("meter", keys="rolling = false"))
    meter.ingest()
    assert meter.read("meter").height == 24


def test_new_settings_leave_nothing_of_the_old_reading_and_tell_of_what_they_cannot_reach(meter):
    meter.settings(source("meter", keys='stamp = "end"'))
    assert meter.ingest().warnings == [] and meter.rows("SELECT count(*) FROM meter") == [(72,)]
    meter.deliver("meter/latest.csv", hourly(4, 1, power_kw=100))
    meter.settings(source("meter"))
    assert "stay as they were read" in meter.ingest().warnings[0]


def test_an_overwritten_weather_file_replaces_the_runs_that_it_holds(tmp_path):
    inbox, runs = Inbox(tmp_path, source("weather")), farm.weather(days=3)
    inbox.deliver("weather/latest.csv", runs.filter(pl.col("issued_at") < march(3)))
    inbox.deliver("weather/latest.csv", runs[55:65].vstack(runs[110:]))
    counts = inbox.rows("SELECT count(*) FROM weather GROUP BY issued_at ORDER BY issued_at")
    assert counts == [(55,), (10,), (55,)]


def test_two_contracts_are_netted_off_the_purchase_once_they_are_named(tmp_path, cli, sql):
    unnamed = [source("generation", f"{name}/*.csv") for name in "ab"]
    inbox = Inbox(tmp_path, *unnamed)
    inbox.put("a/1.csv", hourly(1, 4, power_kw=1000))
    inbox.put("b/1.csv", hourly(1, 4, power_kw=2000))

    def generation_mwh():
        cli("backfill", "-p", tmp_path, "--from", "2024-03-02", "--to", "2024-03-02")
        return sql(tmp_path, "SELECT sum(generation_mwh) AS mwh FROM purchases")[0]["mwh"]

    assert generation_mwh() == 48
    [problem] = [problem for problem in inbox.problems() if problem.kind == "conflict"]
    assert 'name = "..."' in problem.message
    (tmp_path / "a/1.csv").unlink()
    inbox.settings(solar("a"), solar("b"))
    assert generation_mwh() == 72
    assert "conflict" not in [problem.kind for problem in inbox.problems()]


def test_a_series_is_owed_from_its_first_row_until_it_leaves_the_settings(contracts):
    assert [daily_mwh(contracts, day) for day in (1, 2, 3, 4)] == [24, 72, 72, None]
    before = [contracts.digest("generation", day) for day in (1, 2, 3, 4)]
    contracts.settings(solar("a"))
    assert "has left the settings" in contracts.ingest().warnings[0]
    assert [daily_mwh(contracts, day) for day in (1, 2, 3, 4)] == [24, 72, 72, 24]
    same = [contracts.digest("generation", day + 1) == was for day, was in enumerate(before)]
    assert same == [True, True, True, False]


def test_a_hole_or_a_row_not_yet_known_makes_the_sum_unknown(contracts):
    rows = hourly(2, 2, "15m", power_kw=2000, available_at=march(1, 12))
    contracts.deliver("b/1.csv", rows.filter(pl.col("time") != march(3, 6.25)))
    holes = contracts.read("generation", None, march(2), march(4)).filter(
        pl.col("power_kw").is_null()
    )
    assert holes.select("starts_at", "ends_at").rows() == [(march(3, 6.25), march(3, 6.5))]
    assert [daily_mwh(contracts, 2, march(1, hour)) for hour in (9, 12)] == [None, 72]


@pytest.mark.parametrize("files", ["stay", "are gone", "move"])
def test_renaming_a_series_changes_nothing(contracts, files):
    contracts.changed_days()
    if files == "are gone":
        (contracts.folder / "b/1.csv").unlink()
    if files == "move":
        (contracts.folder / "b").rename(contracts.folder / "c")
    contracts.settings(solar("a"), solar("c" if files == "move" else "b", "roof"))
    assert len(contracts.ingest().loaded) == (files == "move")
    assert daily_mwh(contracts, 2) == 72 and contracts.changed_days() == []


def test_naming_a_source_at_a_new_path_does_not_double_it(tmp_path):
    inbox = Inbox(tmp_path, source("generation"))
    inbox.deliver("generation/1.csv", hourly(1, 2, power_kw=1000))
    inbox.settings(solar("a"))
    inbox.deliver("a/1.csv", hourly(2, 2, power_kw=1000))
    assert [daily_mwh(inbox, day) for day in (1, 2, 3)] == [24, 24, 24]


def test_series_that_share_a_file_keep_their_history_when_one_ends(tmp_path):
    a, b = (
        source("generation", keys=f'name = "{name}"\ncolumns = {{ power_kw = "{name}" }}')
        for name in "ab"
    )
    inbox = Inbox(tmp_path, a, b)
    inbox.deliver("generation/latest.csv", hourly(1, 1, a=1000, b=2000))
    inbox.settings(b)
    inbox.deliver("generation/latest.csv", hourly(2, 1, b=2000))
    assert [daily_mwh(inbox, day) for day in (1, 2)] == [72, 48]


@pytest.mark.parametrize(
    ("kind", "column", "expected"), [("trades", "bought_mwh", 3), ("demand", "demand_kw", 6)]
)
def test_energies_are_shared_out_and_powers_are_not(tmp_path, kind, column, expected):
    inbox = Inbox(tmp_path, *(source(kind, f"{n}.csv", f'name = "{n}"') for n in "ab"))
    inbox.put("a.csv", hourly(1, 1, **{column: 4}))
    inbox.deliver("b.csv", hourly(1, 1, "15m", **{column: 2}))
    assert inbox.read(kind)[column].to_list() == [expected] * 96


def test_an_alias_joins_a_turbines_history_and_can_be_taken_back(tmp_path):
    inbox = Inbox(tmp_path, source("scada"), source("outages"))
    inbox.put("scada/1.csv", farm.scada(days=2))
    inbox.put("scada/2.csv", farm.scada(date(2024, 3, 3), 1, ("T1", "WTG02")))
    inbox.put("outages/1.csv", "starts_at,ends_at,turbine", "@2T1,,T2")
    inbox.deliver("outages/2.csv", "starts_at,ends_at,turbine", "@2T1,@3T4,WTG02")
    [unlisted] = [problem for problem in inbox.problems() if problem.kind == "source"]
    assert "'WTG02'" in unlisted.message and "aliases" in unlisted.message
    (tmp_path / "scada/2.csv").unlink()
    counts = "SELECT turbine, count(*) FROM scada GROUP BY ALL ORDER BY ALL"
    inbox.changed_days()

    inbox.settings(source("scada"), source("outages"), head=ALIASED)
    assert inbox.ingest().loaded == [] and inbox.problems() == []
    assert (date(2024, 3, 3), date(2024, 3, 3)) in inbox.changed_days()
    inbox.deliver("scada/3.csv", farm.scada(date(2024, 3, 4), 1, ("WTG02",)))
    assert inbox.rows(counts) == [("T1", 432), ("T2", 576)]
    assert inbox.read("outages").select("turbine", "ends_at").rows() == [("T2", march(3, 4))]

    inbox.settings(source("scada"), source("outages"))
    inbox.ingest()
    assert inbox.rows(counts) == [("T1", 432), ("T2", 288), ("WTG02", 288)]


@pytest.mark.parametrize(
    ("head", "keys", "expected"),
    [(ALIASED.replace("WTG02", "T1"), "", "two turbines"), (HEAD, 'name = "a"', "add up")],
)
def test_an_alias_or_a_name_that_cannot_work_is_refused(tmp_path, head, keys, expected):
    with pytest.raises(InputError, match=expected):
        Inbox(tmp_path, source("meter", keys=keys), head=head).ingest()
