"""Every view and example gives the same rows in the oldest DuckDB that users may have.

A view is stored as DuckDB 2 parsed it, so SQL that 1.4 accepts when typed can still fail there.
`if(a, b, c)` is stored as a call to a function that 1.4 lacks: in a view, write CASE.
"""

import os
import pickle
import subprocess
import sys
from datetime import date
from pathlib import Path

import polars as pl
import pytest

from tests import farm
from tests.farm import at

ROOT = Path(__file__).parents[2]
OLDEST = "1.4.0"
CLIENT = ROOT / ".venv" / f"duckdb-{OLDEST}"
READ_EVERYTHING = """
import pathlib, pickle, sys
import duckdb

warehouse, examples = sys.argv[1:]
db = duckdb.connect(warehouse, read_only=True, config={"autoinstall_known_extensions": False})
db.execute("SET TimeZone = 'Europe/Paris'; SET enable_progress_bar = false")
views = db.execute("SELECT schema_name, view_name FROM duckdb_views() WHERE NOT internal")
queries = {view: f"FROM {schema}.{view} ORDER BY ALL" for schema, view in views.fetchall()}
queries |= {path.name: path.read_text("utf-8") for path in pathlib.Path(examples).glob("*.sql")}
answers, errors = {}, {}
for name, query in queries.items():
    try:
        rows = db.execute(query).fetchall()
        answers[name] = [tuple(column[0] for column in db.description), *rows]
    except duckdb.Error as error:
        errors[name] = str(error)
pickle.dump((duckdb.__version__, answers, errors), sys.stdout.buffer)
"""


def read_everything(folder, **environment):
    arguments = folder / "warehouse.duckdb", ROOT / "sql" / "examples"
    command = [sys.executable, "-c", READ_EVERYTHING, *arguments]
    return pickle.loads(subprocess.check_output(command, env=os.environ | environment))


def cells(rows):
    return [
        cell
        for each in rows
        for cell in (cells(each) if isinstance(each, list | tuple) else [each])
    ]


def live_through_three_days(folder, cli):
    day = date(2024, 3, 9)
    held = farm.during(at(day, 10), at(day, 14))
    scada = farm.capped(farm.scada(), held, 100)
    prices = pl.DataFrame({"time": farm.times(farm.START, 12, "1h")}).with_columns(
        day_ahead_eur_mwh=50.0, shortfall_eur_mwh=80.0, surplus_eur_mwh=30.0
    )
    files = {"scada": scada, "meter": farm.meter(scada), "weather": farm.weather()}
    files |= {"demand": farm.demand(), "prices": prices}
    for last_hour in (12, 14):  # the order is extended, so the statement is revised
        orders = farm.orders((at(day, 10), at(day, last_hour), 200))
        farm.project(folder, orders=orders, **files)
        cli("backfill", "-p", folder, "--from", "2024-03-08", "--to", "2024-03-10")
        cli("statement", "-p", folder, "--month", "2024-03")


@pytest.mark.skipif(not CLIENT.is_dir(), reason=f"needs DuckDB {OLDEST}: `make test` installs it")
def test_the_oldest_client_reads_what_ours_does(tmp_path, cli):
    live_through_three_days(tmp_path, cli)
    version, theirs, errors = read_everything(tmp_path, PYTHONPATH=str(CLIENT))
    assert (version, errors) == (OLDEST, {})
    _, ours, errors = read_everything(tmp_path)
    assert not errors
    for name in ("forecast_scores", "monthly_savings", "statements", "forecast_skill.sql"):
        assert len(ours[name]) > 1, f"{name} has no rows to compare"
    for name, rows in ours.items():
        expected = cells(rows)
        found = cells(theirs[name])
        assert len(found) == len(expected), name
        differing = [(a, b) for a, b in zip(found, expected, strict=True) if a != b]
        assert all(a == pytest.approx(b, nan_ok=True) for a, b in differing), (name, differing[:3])


def test_the_makefile_and_the_docs_name_that_version():
    assert f"duckdb=={OLDEST}" in (ROOT / "Makefile").read_text(encoding="utf-8")
    assert f"DuckDB {OLDEST} or later" in (ROOT / "docs/how-to/query.md").read_text(
        encoding="utf-8"
    )
