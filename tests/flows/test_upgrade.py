"""A project that a release made opens whole, and goes on. scripts/ has what built it."""

import json
import tarfile
from datetime import date
from pathlib import Path

import duckdb
import pytest

from tests import farm
from tests.farm import at
from windcore.core.calendar import DAY
from windcore.operations.project import Project
from windcore.settings.farm import build_farms
from windcore.steps.fingerprints import Fingerprints
from windcore.steps.plan import Planner
from windcore.store import results
from windcore.store.digests import load_index
from windcore.store.view_names import view_names
from windcore.store.warehouse import open_warehouse

ARCHIVE = Path(__file__).parents[1] / "released" / "format_4.tar.xz"
NEXT_DAY = date(2024, 3, 12)
# The upgrade corrects these: an outage is closed, and another revision went out.
CORRECTED = {"outages", "purchase_revisions", "settlements", "monthly_savings", "changed_days"}


@pytest.fixture
def folder(tmp_path):
    with tarfile.open(ARCHIVE) as archive:
        archive.extractall(tmp_path, filter="data")
    return tmp_path


def contents(folder, like=None):
    """Return each view's columns and rows, and each table's count of rows."""
    with duckdb.connect(folder / "warehouse.duckdb", read_only=True) as db:
        columns = like or {view: db.table(view).columns for view in view_names(db)}
        rows = {
            view: [
                tuple(round(value, 9) if isinstance(value, float) else value for value in row)
                for row in db.table(view).select(*names).order("ALL").fetchall()
            ]
            for view, names in columns.items()
        }
        tables = db.sql("SELECT table_name FROM duckdb_tables()").fetchall()
        counts = {name: len(db.table(f"store.{name}")) for (name,) in tables}
    return columns, rows, counts


def traders_files(folder):
    return {path: path.read_bytes() for path in folder.glob("out/**/*.csv")}


def test_every_row_is_there_after_the_upgrade(folder, cli, sql, set_clock):
    set_clock(at(NEXT_DAY, 3))
    columns, before, counts_before = contents(folder)
    assert "Nothing new" in cli("ingest", "-p", folder).out
    _, after, counts = contents(folder, columns)
    for view in columns.keys() - CORRECTED:
        assert after[view] == before[view], view
    for table in counts_before.keys() - {"changed_days", "digests", "meta"}:
        assert counts[table] == counts_before[table], table

    def other_days(rows):
        return [row for row in rows["settlements"] if row[0] != date(2024, 3, 10)]

    assert other_days(after) == other_days(before) and len(other_days(after)) == 3 * 96
    out = "SELECT DISTINCT revision FROM purchase_revisions WHERE delivery_day = '2024-03-10'"
    assert sql(folder, f"{out} AND went_out") == [{"revision": 2}]
    assert [row["ends_at"] for row in sql(folder, "FROM outages")] == ["2024-03-08T05:00:00+01:00"]
    assert len(sql(folder, "FROM problems WHERE kind = 'upgrade'")) == 1


def test_its_fits_can_be_read_and_its_fingerprints_still_hold(folder):
    settings = Project.load(folder).settings
    with open_warehouse(folder) as warehouse:
        index, stored = load_index(warehouse.db), results.load_fingerprints(warehouse.db)
        planner = Planner(settings, build_farms(settings), index)
        night, purchase = planner.night(NEXT_DAY - DAY)[0], planner.morning(NEXT_DAY - DAY)
        fits = [job for job in (*night.uses.values(), *purchase.uses.values()) if job.is_fit]
        texts = {fit.key: results.load_job(warehouse.db, fit.key, with_data=True) for fit in fits}
    assert {fit.name for fit in fits} == {
        "yardsticks",
        "power_models",
        "wind_model",
        "demand_model",
    }
    for fit in fits:
        text = texts[fit.key][1]
        assert json.loads(fit.gives.from_json(text).to_json()).keys() >= json.loads(text).keys()
    # The wind model reads more than the release's did, so it alone is fitted again.
    for job in (fit for fit in fits if fit.name != "wind_model"):
        assert Fingerprints(index, stored).of(job).inputs_hash == stored[job.key].inputs_hash


def test_it_can_be_read_before_it_is_upgraded(folder, cli, set_clock):
    set_clock(at(NEXT_DAY, 3))
    before = (folder / "warehouse.duckdb").read_bytes()
    assert "is there (revision 1" in cli("status", "-p", folder).out
    assert "report_2024-03-12" in cli("report", "-p", folder).out
    assert (folder / "warehouse.duckdb").read_bytes() == before


def test_its_next_day_runs_and_its_records_stay(folder, cli, sql, set_clock):
    columns = contents(folder)[0]  # the release's, since views gain others
    views = ("forecasts", "forecast_quantiles", "purchases")
    issued = [f"(SELECT {', '.join(columns[view])} FROM {view})" for view in views]
    live_days = f"delivery_day BETWEEN '2024-03-09' AND '{NEXT_DAY}'"
    before, files = farm.results(folder, issued, live_days), traders_files(folder)
    set_clock(at(NEXT_DAY, 7.5))
    cli("run", "-p", folder)
    # Only the nights since the outage that the upgrade closed are redone, and no morning.
    redone = sql(folder, f"SELECT flow, day FROM runs WHERE started_at = '{at(NEXT_DAY, 7.5)}'")
    assert [(run["flow"], run["day"][-2:]) for run in redone[2:]] == [
        ("nightly", day) for day in ("09", "10", "11")
    ]
    assert traders_files(folder).items() > files.items()
    cli("backfill", "-p", folder, "--from", NEXT_DAY - 4 * DAY, "--to", NEXT_DAY - 3 * DAY)
    assert farm.results(folder, issued, live_days) == before
    tomorrow = f"delivery_day = '{NEXT_DAY + DAY}'"
    assert sql(folder, f"SELECT count(buy_mwh) AS n FROM purchases WHERE {tomorrow}") == [{"n": 96}]
    assert sql(folder, f"FROM applied_events WHERE {tomorrow}") == []


def test_its_purchase_can_be_overridden_and_its_file_is_kept(folder, cli, set_clock):
    path = folder / f"out/purchase_{NEXT_DAY}.csv"
    issued = path.read_bytes()
    set_clock(at(NEXT_DAY - DAY, 11))
    assert "was edited" not in cli("purchase", "-p", folder, "--submitted").err
    assert path.read_bytes() == issued
    cli("purchase", "-p", folder, "--set", "12:00=0", "--reason", "A test")
    assert (path.parent / f"superseded/{path.stem}_revision_1.csv").read_bytes() == issued
    assert path.read_text().splitlines()[1].endswith(",2,,,unknown,")
