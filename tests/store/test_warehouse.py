import re
import subprocess
import sys
from datetime import UTC, datetime
from pathlib import Path

import duckdb
import pytest

from tests import farm
from windcore.store.connection import scalar
from windcore.store.dictionary import data_dictionary
from windcore.store.published import open_published
from windcore.store.reader import read
from windcore.store.warehouse import open_warehouse

ROOT = Path(__file__).parents[2]
COUNT = "SELECT count(*) AS n FROM demand"


@pytest.fixture
def folder(tmp_path, cli):
    farm.project(tmp_path, farm.METERED, demand=farm.demand(days=1))
    cli("ingest", "-p", tmp_path)
    return tmp_path


def add_a_day(folder):
    farm.write(folder / "inbox/demand/b.csv", farm.demand(farm.START.replace(day=2), days=1))


def test_every_view_and_column_is_commented_and_in_the_dictionary():
    dictionary = data_dictionary()
    assert not re.search(r"\| None \||^None$", dictionary, re.MULTILINE)
    assert (ROOT / "docs/reference/data-dictionary.md").read_text() == dictionary, (
        "run `make dictionary`"
    )


@pytest.mark.parametrize("name", [".windcore/private.duckdb", "warehouse.duckdb"])
def test_a_newer_warehouse_is_refused_untouched(folder, cli, name):
    path = folder / name
    path.chmod(0o644)
    with duckdb.connect(path) as db:
        db.execute("UPDATE store.meta SET value = '999' WHERE key = 'format_version'")
    before = path.read_bytes()
    add_a_day(folder)
    assert "Upgrade windcore" in cli("ingest", "-p", folder, status=2).err
    assert path.read_bytes() == before


def test_the_reader_gives_the_same_rows_from_the_published_warehouse(folder):
    span = datetime(2000, 1, 1, tzinfo=UTC), datetime(2100, 1, 1, tzinfo=UTC)
    with open_warehouse(folder) as warehouse, open_published(folder) as published:
        assert scalar(published, "SELECT current_setting('TimeZone')") == "Europe/Paris"
        ours, theirs = (read(db, "demand", "", *span, None) for db in (warehouse.db, published))
    assert ours.height == 96 and ours.schema == theirs.schema and ours.equals(theirs)


def test_a_failed_step_leaves_nothing(folder):
    with open_warehouse(folder) as warehouse:
        with pytest.raises(ZeroDivisionError), warehouse.step() as db:
            db.execute("DELETE FROM store.demand")
            raise ZeroDivisionError
        assert warehouse.db.execute(COUNT).fetchall() == [(96,)]


KILLED_AT = """
import os, pathlib, shutil, sys
from windcore_flows.cli.main import main

def half_a_copy(source, draft):
    draft.write_bytes(source.read_bytes()[: source.stat().st_size // 2])
    os.kill(os.getpid(), 9)

def rename_and_die(draft, target):
    os.replace(draft, target)
    os.kill(os.getpid(), 9)

if sys.argv[1] == "copying":
    shutil.copyfile = half_a_copy
else:
    pathlib.Path.replace = rename_and_die
main(["ingest"])
"""


@pytest.mark.parametrize(("moment", "rows"), [("copying", 96), ("renaming", 192)])
def test_a_kill_while_publishing_leaves_a_whole_warehouse(folder, cli, sql, moment, rows):
    add_a_day(folder)
    assert subprocess.run([sys.executable, "-c", KILLED_AT, moment], cwd=folder).returncode == -9
    assert sql(folder, COUNT) == [{"n": rows}]
    assert "Nothing new" in cli("ingest", "-p", folder).out
    assert sql(folder, COUNT) == [{"n": 192}] and not list(folder.rglob("*.draft"))


def test_an_open_reader_blocks_nothing_and_keeps_its_snapshot(folder, cli, sql):
    # In another process, and opened for writing, as an analyst's tool does by default.
    (folder / "warehouse.duckdb").chmod(0o644)
    script = (
        "import duckdb; db = duckdb.connect('warehouse.duckdb'); db.sql('CREATE SCHEMA s');"
        f"print(flush=True); input(); print(db.execute('{COUNT}').fetchone()[0])"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", script], cwd=folder, **pipes) as analyst:
        analyst.stdout.readline()
        assert sql(folder, COUNT) == [{"n": 96}]
        add_a_day(folder)
        cli("ingest", "-p", folder)
        assert sql(folder, COUNT) == [{"n": 192}]
        assert analyst.communicate("\n")[0].strip() == "96"
    assert not (folder / "warehouse.duckdb.wal").exists()
    assert (folder / "warehouse.duckdb").stat().st_mode & 0o222 == 0


def test_the_published_file_alone_is_enough_to_go_on(folder, cli, sql):
    (folder / ".windcore/private.duckdb").unlink()
    (folder / "inbox/demand/a.csv").unlink()
    add_a_day(folder)
    cli("ingest", "-p", folder)
    assert sql(folder, COUNT) == [{"n": 192}]


@pytest.mark.parametrize(
    "text", ["DELETE FROM store.demand", "SELECT 1; COPY demand TO 'x.csv'", "FROM nowhere", ""]
)
def test_sql_only_reads(folder, cli, sql, text):
    assert cli("sql", "-p", folder, text, status=2).err.startswith("Error: ")
    assert sql(folder, COUNT) == [{"n": 96}]


def test_sql_writes_instants_with_their_offset_and_text_as_text(folder, cli):
    text = "SELECT min(starts_at) AS t, '=1+1' AS note, -1 AS n, NULL AS z FROM demand"
    out = cli("sql", "-p", folder, "--format", "csv", text).out
    assert out == "t,note,n,z\n2024-03-01T01:00:00+01:00,'=1+1,-1,\n"


def test_commands_that_are_not_flows_do_not_import_prefect(folder):
    script = (
        "import sys, atexit; from windcore_flows.cli.main import main;"
        "atexit.register(lambda: print('prefect' in sys.modules)); main(['ingest'])"
    )
    ran = subprocess.run([sys.executable, "-c", script], cwd=folder, capture_output=True, text=True)
    assert ran.stdout.splitlines() == ["Nothing new to load.", "False"]
