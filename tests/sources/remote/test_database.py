import socket
import sqlite3
import sys
from datetime import date, timedelta

import psycopg
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests import deliveries
from tests.deliveries import Inbox, march
from tests.farm import at
from tests.postgres import PASSWORD, execute
from windcore.core.errors import InputError
from windcore.operations.ingest import fetch as fetching
from windcore.operations.project import Project
from windcore.sources.remote import database, watch

QUERY = "SELECT stamp AS time, kw AS power_kw FROM readings WHERE stamp >= :since"


def source(kind="meter", query=QUERY, keys="", variable="PLANT_DB"):
    head = f'[[source]]\nkind = "{kind}"\nfarm = "hill"\nservice = "sql"\n'
    return f"{head}url_env = '{variable}'\nquery = '''{query}'''\n{keys}\n"


class Plant(Inbox):
    def fetch(self, **options):
        """Return the warnings, and the names of the files that were loaded."""
        warnings = fetching.fetch(Project.load(self.folder), **options)
        return warnings, [
            line.partition(":")[0].rpartition("/")[2] for line in self.ingest().loaded
        ]

    def metered(self):
        return self.rows("SELECT starts_at, power_kw FROM meter ORDER BY ALL")


@pytest.fixture(autouse=True)
def _no_pauses(monkeypatch):
    monkeypatch.setattr(watch, "_FIRST_PAUSE_S", 0)
    monkeypatch.setattr("windcore.operations.ingest.inbox._SETTLE_S", 0)


@pytest.fixture
def url(postgres, monkeypatch):
    monkeypatch.setenv("PLANT_DB", address := postgres.new_database())
    execute(address, "CREATE TABLE readings (stamp timestamptz, kw numeric(9, 2))")
    return address


def read_hourly(url, first, last):
    hours = "generate_series(%s::timestamptz, %s, '1 hour')"
    execute(url, f"INSERT INTO readings SELECT t, 1000.25 FROM {hours} AS t", first, last)


def in_table(url):
    return execute(url, "SELECT stamp, kw::float FROM readings ORDER BY 1")


def test_the_warehouse_follows_a_table_as_it_grows_and_is_corrected(tmp_path, url, monkeypatch):
    monkeypatch.setattr(database, "_BATCH_ROWS", 500)
    plant = Plant(tmp_path, source())
    # It starts an hour before a month, and ends with a month's first row.
    read_hourly(url, at(date(2023, 12, 31), 23), march(1))
    assert plant.fetch() == ([], ["2024-01.parquet", "2024-02.parquet", "2024-03.parquet"])
    assert plant.metered() == in_table(url)
    assert plant.fetch() == ([], [])

    read_hourly(url, march(1, 1), march(20))  # more than it looks back, as after an outage
    execute(url, "UPDATE readings SET kw = 7 WHERE stamp = '2024-02-29 12:00Z'")
    assert plant.fetch() == ([], ["2024-02.parquet", "2024-03.parquet"])
    execute(url, "DELETE FROM readings WHERE stamp IN (%s, %s)", march(15), march(20))
    assert plant.fetch() == ([], ["2024-03.parquet"])
    assert plant.metered() == in_table(url)
    assert plant.problems() == []

    execute(url, "UPDATE readings SET kw = 9 WHERE stamp = '2024-01-10 12:00Z'")
    assert plant.fetch() == ([], [])
    plant.settings(source(keys="lookback_days = 90"))
    assert plant.fetch() == ([], ["2024-01.parquet"])
    assert plant.metered() == in_table(url)


def test_rows_that_the_database_drops_for_their_age_are_kept(tmp_path, url):
    plant = Plant(tmp_path, source())
    read_hourly(url, march(1), march(20))
    plant.fetch()
    history = plant.metered()
    execute(url, "DELETE FROM readings WHERE stamp < %s", march(18, 5))
    assert plant.fetch() == ([], [])
    execute(url, "TRUNCATE readings")
    [warning], loaded = plant.fetch()
    assert "gives no rows since 2024-03-13, though it did before" in warning
    assert (loaded, plant.metered()) == ([], history)


def test_a_new_query_takes_all_the_history_again(tmp_path, url):
    plant = Plant(tmp_path, source())
    read_hourly(url, at(date(2024, 1, 5)), march(20))
    plant.fetch()
    plant.settings(source(query=QUERY.replace("kw AS power_kw", "kw / 500 AS power_mw")))
    plant.fetch()
    assert [kw for _, kw in plant.metered()] == pytest.approx([2000.5] * len(in_table(url)))


def test_a_slip_of_a_stamp_stops_nothing_and_hides_no_later_row(tmp_path, url):
    plant = Plant(tmp_path, source())
    read_hourly(url, march(1), march(3))
    execute(url, "INSERT INTO readings VALUES ('2204-03-02 00:00Z', 5)")
    [warning], _ = plant.fetch()
    assert "2204-03-02 00:00:00 has no other stamp near it" in warning
    read_hourly(url, march(3, 1), march(5))
    plant.fetch()
    assert plant.metered() == in_table(url)[:-1]


def test_an_old_order_that_is_ended_or_deleted_is_followed(tmp_path, url):
    execute(url, "CREATE TABLE caps (starts_at timestamptz, ends_at timestamptz, limit_kw int)")
    rows = march(1), None, march(25), march(26)
    execute(url, "INSERT INTO caps VALUES (%s, %s, 0), (%s, %s, 500)", *rows)
    plant = Plant(tmp_path, source("orders", "SELECT * FROM caps WHERE starts_at >= :since"))
    plant.fetch()
    execute(url, "UPDATE caps SET ends_at = %s WHERE limit_kw = 0", march(2))
    plant.fetch()
    assert plant.spans("orders") == [(march(1), march(2)), (march(25), march(26))]
    execute(url, "DELETE FROM caps")
    plant.fetch()
    assert plant.spans("orders") == []


def test_local_stamps_and_numbered_turbines_are_read_as_in_a_file(tmp_path, url):
    hours = "generate_series('2024-10-26 12:00Z'::timestamptz, '2024-10-27 12:00Z', '10 min')"
    execute(
        url,
        "CREATE TABLE tags AS SELECT t AT TIME ZONE 'Europe/Paris' AS ts, n::numeric AS turbine, "
        f"1.5::real AS p, 8 AS wind_speed_ms FROM {hours} AS t, generate_series(1, 2) AS n",
    )
    keys = 'timezone = "Europe/Paris"\ncolumns = { time = "ts", power_kw = "p" }\n'
    scada = source("scada", "SELECT * FROM tags", keys + 'units = { power_kw = "MW" }')
    plant = Plant(tmp_path, scada, head=deliveries.HEAD.replace('"T', '"'))
    assert plant.fetch()[0] == []
    query = "SELECT turbine, count(DISTINCT starts_at), avg(power_kw) FROM scada GROUP BY ALL"
    assert sorted(plant.rows(query)) == [("1", 145, 1500), ("2", 145, 1500)]


@settings(max_examples=5)
@given(st.lists(st.tuples(st.integers(2, 900), st.integers(0, 150)), min_size=2, max_size=3))
def test_any_series_of_fetches_ends_as_the_table_does(tmp_path_factory, changes):
    folder = tmp_path_factory.mktemp("plant")
    plant, hours = Plant(folder, source()), 0
    with sqlite3.connect(folder / "plant.db") as db, pytest.MonkeyPatch.context() as patch:
        patch.setenv("PLANT_DB", "sqlite:///plant.db")
        db.execute("CREATE TABLE readings (stamp TEXT, kw)")
        for new, back in changes:
            db.execute("UPDATE readings SET kw = kw + 0.5 WHERE rowid = ?", [hours - back])
            stamps = [march(30) + timedelta(hours=hours + n) for n in range(new)]
            db.executemany("INSERT INTO readings VALUES (?, 900)", [[str(s)] for s in stamps])
            db.commit()
            hours += new
            assert plant.fetch()[0] == []
        expected = db.execute("SELECT * FROM readings").fetchall()
    assert [(str(stamp), kw) for stamp, kw in plant.metered()] == expected


@pytest.mark.parametrize(
    ("query", "words"),
    [
        ("SELECT stamp AS time, kwh FROM readings", 'column "kwh" does not exist'),
        ("SELECT stamp, kw FROM readings", "gives no column 'time'"),
        ("SELECT stamp AS time, kw, kw FROM readings", "gives 'kw' twice"),
        (QUERY.replace(":since", ":from"), "only :since has a value"),
        ("SELECT to_char(stamp, 'DD/MM/YYYY') AS time FROM readings", "such as '01/03/2024'"),
        ("DELETE FROM readings RETURNING stamp AS time, kw", "the database refused"),
        (f"{QUERY} AND false", "gives no rows"),
    ],
)
def test_a_wrong_query_is_told_and_changes_nothing(tmp_path, url, query, words):
    read_hourly(url, march(1), march(2))
    [warning] = fetching.fetch(Project.load(Plant(tmp_path, source(query=query)).folder))
    assert warning.startswith("Database, meter for hill from PLANT_DB: ") and words in warning
    assert len(in_table(url)) == 25 and not list(tmp_path.glob("fetched/**/*.parquet"))


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        (PASSWORD, f"{PASSWORD}x", "the login failed"),
        (PASSWORD, f"x@{PASSWORD}", "with %40 for an @"),
        ("://", " ", "holds no database address"),
        ("postgresql", "postgress", "knows no postgress"),
        ("postgresql", "mysql", "pymysql is missing. In windcore's folder, run: pip install '.[my"),
        ("postgresql", "postgresql+psycopg2", "Run: pip install psycopg2-binary"),
    ],
)
def test_a_wrong_address_is_told_without_its_secret(tmp_path, url, monkeypatch, old, new, words):
    for absent in ("pymysql", "psycopg2"):
        monkeypatch.setitem(sys.modules, absent, None)
    monkeypatch.setenv("PLANT_DB", url.replace(old, new))
    [warning] = fetching.fetch(Project.load(Plant(tmp_path, source()).folder))
    assert words in warning and PASSWORD not in warning


def test_a_source_that_hangs_is_left_behind_and_holds_up_no_other(tmp_path, url, monkeypatch):
    read_hourly(url, march(1), march(2))
    with socket.create_server(("127.0.0.1", 0)) as mute:
        monkeypatch.setenv("MUTE_DB", f"postgresql://u@127.0.0.1:{mute.getsockname()[1]}/d")
        plant = Plant(tmp_path, source("mast", variable="MUTE_DB"), source())
        monkeypatch.setattr(fetching, "ONE_DAY_BUDGET_S", 1)
        [warning], loaded = plant.fetch(in_a_hurry=True)
    assert "MUTE_DB: it had not finished after 1 s" in warning
    assert loaded == ["2024-03.parquet"]


def test_a_query_that_waits_for_a_lock_is_retried_and_keeps_nothing_late(tmp_path, url):
    read_hourly(url, march(1), march(2))
    plant = Plant(tmp_path, source(keys="timeout_seconds = 0.4\nretries = 1"))
    waiting = "SELECT count(*) FROM pg_locks WHERE NOT granted"
    with psycopg.connect(url) as holder:
        holder.execute("LOCK readings")
        [warning], _ = plant.fetch()
        assert execute(url, waiting) == [(2,)]
    assert "no answer within 0.4 s" in warning
    assert plant.ingest().loaded == []
    assert plant.fetch() == ([], ["2024-03.parquet"])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (source(variable="postgresql://me:hush@db/plant"), "not the secret itself"),
        (source().replace("url_env", "# "), 'service = "sql" needs url_env'),
        (deliveries.source("meter", keys="query = 'SELECT 1'"), 'query needs service = "sql"'),
        (source() + source(), "Give it its own path"),
    ],
)
def test_wrong_settings_are_refused(tmp_path, text, words):
    with pytest.raises(InputError, match=words) as refused:
        Project.load(Inbox(tmp_path, text).folder)
    assert "hush" not in str(refused.value)
