import json
import shutil
import subprocess
import sys
from datetime import UTC, date, datetime, timedelta

import polars as pl
import pytest

from tests import farm
from windcore.core.calendar import DAY
from windcore.operations.project import Project
from windcore.operations.status import read_status
from windcore.store import purchases, results
from windcore.store.connection import insert
from windcore.store.warehouse import open_warehouse
from windcore_flows.cli import running

TODAY = date(2024, 3, 5)
NINE = farm.at(TODAY, 8)  # in Paris


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    """The meter goes on for two days more. The weather stopped too early to reach tomorrow."""
    folder = farm.project(
        tmp_path_factory.mktemp("status"),
        farm.METERED,
        meter=farm.meter(farm.scada(days=6)),
        weather=farm.weather(days=2),
        orders=farm.orders((farm.at(farm.START, 1), farm.at(farm.START, 2), 500)),
    )
    running.run(folder, TODAY)
    return folder


@pytest.fixture
def folder(original, tmp_path):
    return shutil.copytree(original, tmp_path / "project")


def status_at(folder, now):
    return read_status(Project.load(folder), now)


def buy(folder, day, buy_mwh=1.0):
    calendar = Project.load(folder).settings.calendar
    rows = pl.DataFrame(calendar.periods(day).columns()).with_columns(buy_mwh=buy_mwh)
    with open_warehouse(folder) as warehouse:
        with warehouse.step() as db:
            morning = purchases.Issue(day, rows, [], ["hill"], [])
            purchases.save_purchase(db, calendar, morning, farm.at(day - DAY))
        warehouse.publish()


@pytest.mark.parametrize(
    ("now", "due", "overdue"),
    [
        (NINE - timedelta(seconds=1), TODAY, True),
        (NINE, TODAY + DAY, False),
        (NINE + DAY - timedelta(seconds=1), TODAY + DAY, False),
        (NINE + DAY, TODAY + 2 * DAY, True),
        (farm.at(date(2024, 3, 31), 6.99), date(2024, 3, 31), True),  # summer time begins
        (farm.at(date(2024, 3, 31), 7), date(2024, 4, 1), True),
    ],
)
def test_which_purchase_is_due(original, now, due, overdue):
    purchase = status_at(original, now).purchase
    assert (purchase.delivery_day, purchase.overdue) == (due, overdue)


def test_a_purchase_with_unknown_periods_does_not_count(folder):
    buy(folder, TODAY + DAY, pl.when(pl.int_range(pl.len()) > 2).then(1.0))
    found = status_at(folder, NINE)
    assert found.purchase.overdue
    assert "3 of its 96 periods are unknown" in found.problems[0].message


def test_freshness_and_fallbacks(original):
    found = status_at(original, NINE)
    assert {s.kind: (s.age_hours, s.stale) for s in found.sources} == {
        "meter": (0, False),
        "weather": (80, True),
        "orders": (103, False),
    }
    assert [(p.kind, p.farm) for p in found.problems] == [("fallback", "hill"), ("stale", "hill")]
    assert "climatology" in found.fallbacks[0].note
    as_json = json.loads(found.model_dump_json())
    assert as_json["checked_at"] == "2024-03-05T09:00:00+01:00"
    assert as_json["sources"][1]["newest_at"] == "2024-03-02T01:00:00+01:00"

    later = status_at(original, farm.at(date(2024, 4, 7)))  # over a clock change
    assert (later.sources[0].age_hours, later.sources[0].stale) == (31 * 24, True)
    assert "missed_night" in [problem.kind for problem in later.problems]


def test_limits_blanks_schedules_reanalysis_and_bad_files(cli, tmp_path):
    time = farm.times(farm.START, 6, "1h")
    early = pl.when(pl.col("time") < farm.at(TODAY)).then(50.0)
    hours = pl.DataFrame({"time": time})
    farm.project(
        tmp_path,
        farm.METERED + "[alerts]\nstale_after_hours = { meter = 2, orders = 1 }\n",
        meter=hours.with_columns(power_kw=early),
        generation=hours.with_columns(power_kw=5.0),
        prices=hours.with_columns(day_ahead_eur_mwh=40.0, shortfall_eur_mwh=early),
        orders=farm.orders((farm.at(farm.START, 1), farm.at(farm.START, 2), 500)),
        demand=pl.DataFrame({"nonsense": [1]}),
        weather=farm.weather(days=1).drop("issued_at"),
    )
    with (tmp_path / "windcore.toml").open("a") as settings:
        settings.write("reanalysis = true\n")
    cli("ingest", "-p", tmp_path, "--keep-going")
    found = status_at(tmp_path, NINE)
    assert {s.kind: (s.age_hours, s.stale) for s in found.sources} == {
        "meter": (8, True),
        "generation": (-40, False),
        "prices": (8, False),
        "orders": (103, False),
        "demand": (None, True),
        "weather": (50, False),
    }
    assert [file.path for file in found.set_aside] == ["inbox/demand/a.csv"]
    assert "inbox/demand/a.csv" in cli("status", "-p", tmp_path, status=1).out


def test_a_backfill_does_not_hide_the_last_runs(folder):
    with open_warehouse(folder) as warehouse:
        with warehouse.step() as db:
            results.log_run(db, "nightly", TODAY, "failed", NINE, ["hill: broke", "twice"])
            for flow in ("nightly", "morning"):
                results.log_run(db, flow, date(2023, 1, 1), "ok", NINE, [])
        warehouse.publish()
        found = status_at(folder, NINE)  # with the lock held
    assert (found.last_morning.day, found.last_morning.status) == (TODAY, "degraded")
    assert (found.last_night.day, found.last_night.notes) == (TODAY, ["hill: broke", "twice"])
    assert found.problems[0].kind == "failed"


def test_only_an_overdue_purchase_fails_unless_strict(cli, folder):
    assert "is overdue" in cli("status", "-p", folder, status=1).out
    today = Project.load(folder).settings.calendar.today()
    for ahead in range(3):
        buy(folder, today + ahead * DAY)
    assert "STALE" in cli("status", "-p", folder).out
    ran = cli("status", "-p", folder, "--strict", "--format", "json", status=1)
    assert json.loads(ran.out)["purchase"]["overdue"] is False


def test_twenty_farms_fit_on_a_screen(cli, tmp_path):
    ids = [f"farm{n}" for n in range(20)]
    blocks = (
        f'[[farm]]\nid = "{name}"\ncapacity_kw = 1\n'
        f'[[source]]\nkind = "meter"\nfarm = "{name}"\npath = "{name}.csv"\n'
        for name in ids
    )
    (tmp_path / "windcore.toml").write_text('timezone = "UTC"\n' + "".join(blocks))
    now = datetime.now(UTC)
    rows = pl.DataFrame({"farm": ids[1:], "power_kw": 1.0, "ends_at": now - timedelta(hours=1)})
    with open_warehouse(tmp_path) as warehouse:
        with warehouse.step() as db:
            insert(db, "meter", rows.with_columns(starts_at="ends_at", available_at="ends_at"))
        warehouse.publish()
    lines = cli("status", "-p", tmp_path, status=1).out.splitlines()
    stale, sound = (line for line in lines if line.startswith("meter"))
    assert stale.split() == ["meter", "farm0", "no", "rows", "STALE"]
    assert "19 farms" in sound


def test_a_new_project_gets_an_answer_without_prefect_and_is_left_as_it_was(tmp_path):
    farm.project(tmp_path, farm.METERED, meter=farm.meter(farm.scada(days=1)))
    script = (
        "import sys, atexit; from windcore_flows.cli.main import main; "
        "atexit.register(lambda: print('prefect' in sys.modules)); main(['status'])"
    )
    ran = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True
    )
    assert (ran.returncode, ran.stderr) == (1, "")
    assert "no warehouse yet" in ran.stdout
    assert ran.stdout.endswith("False\n")
    assert {path.name for path in tmp_path.iterdir()} == {"inbox", "windcore.toml"}
