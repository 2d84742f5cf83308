import re
import shutil
import socket
import threading
from datetime import UTC, date, datetime
from pathlib import Path

import polars as pl
import psycopg
import pytest

from tests import farm
from tests.postgres import PASSWORD, execute, free_port
from windcore.core.calendar import DAY
from windcore.core.errors import InputError
from windcore.operations.exports import database, write_exports
from windcore.operations.exports.database import is_unfinished, keep_in_step, try_export
from windcore.operations.project import Project
from windcore.operations.status import read_status
from windcore.store.postgres import views
from windcore.store.published import open_published, open_views
from windcore.store.purchases import Issue, save_purchase
from windcore.store.view_names import view_names
from windcore.store.warehouse import open_warehouse

DAY_1 = date(2025, 10, 26)
EXPORT = '[[export]]\nformat = "sql"\nurl_env = "RESULTS_DB"\nretries = 0\n'
TWO = 'views = ["purchases", "problems"]\n'
BOUGHT = "SELECT delivery_day, count(*), sum(buy_mwh) FROM purchases GROUP BY 1 ORDER BY 1"


def settled(folder, keys=TWO):
    folder.mkdir(exist_ok=True)
    return Project.load(farm.project(folder, farm.METERED + EXPORT + keys))


def buy(project, buy_mwh, *days):
    calendar = project.settings.calendar
    with open_warehouse(project.folder) as warehouse:
        with warehouse.step() as db:
            for day in days or [DAY_1]:
                rows = pl.DataFrame(calendar.periods(day).columns())
                issue = Issue(day, rows.with_columns(buy_mwh=float(buy_mwh)), [], ["hill"], [])
                save_purchase(db, calendar, issue, datetime(2025, 10, 1, tzinfo=UTC))
        warehouse.publish()


def change(project, statement):
    with open_warehouse(project.folder) as warehouse:
        with warehouse.step() as db:
            db.execute(statement)
        warehouse.publish()


def told(project):
    return [p.message for p in read_status(project).problems if p.kind == "export"]


def tried(project):
    return " ".join(try_export(project, project.settings.export[0]))


@pytest.fixture
def url(postgres, monkeypatch):
    monkeypatch.setenv("RESULTS_DB", address := postgres.new_database())
    return address


@pytest.fixture(scope="module")
def bought(tmp_path_factory):
    project = settled(tmp_path_factory.mktemp("bought"))
    buy(project, 1)
    return project.folder


@pytest.fixture
def project(bought, tmp_path):
    return Project.load(shutil.copytree(bought, tmp_path / "project"))


def test_tables_follow_revisions_and_withdrawals_and_are_mended(project, url):
    buy(project, 1, DAY_1 + DAY, DAY_1 + 2 * DAY)
    assert keep_in_step(project) == []
    execute(url, "CREATE INDEX mine ON purchases (buy_mwh); GRANT SELECT ON purchases TO PUBLIC")
    execute(url, f"CREATE VIEW daily AS {BOUGHT}")
    untouched = f"SELECT DISTINCT xmin::text FROM purchases WHERE delivery_day = '{DAY_1}'"
    written_by = execute(url, untouched)

    buy(project, 2, DAY_1 + DAY)
    change(project, "DELETE FROM store.purchases WHERE starts_at >= '2025-10-27 23:00Z'")
    with psycopg.connect(url) as dashboard:
        dashboard.execute("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ")
        before = dashboard.execute(BOUGHT).fetchall()
        assert keep_in_step(project) == []
        assert dashboard.execute(BOUGHT).fetchall() == before
    right = [(DAY_1, 100, 100), (DAY_1 + DAY, 96, 192)]
    assert execute(url, "SELECT * FROM daily") == right
    assert execute(url, untouched) == written_by

    for harm in ("TRUNCATE purchases", "UPDATE purchases SET buy_mwh = 9"):
        execute(url, harm)
        assert keep_in_step(project) == [] and execute(url, BOUGHT) == right
    kept = "SELECT to_regclass('mine')::text, has_table_privilege('public', 'purchases', 'SELECT')"
    assert execute(url, kept) == [("mine", True)]
    execute(url, "DROP TABLE purchases CASCADE")
    assert keep_in_step(project) == [] and execute(url, BOUGHT) == right

    buy(project, 3)
    assert keep_in_step(settled(project.folder, 'views = ["runs"]')) == []
    assert execute(url, BOUGHT) == right


def test_values_arrive_exactly_under_any_name_and_a_new_column_is_added(project, url):
    odd = r"""
        CREATE OR REPLACE VIEW odd AS SELECT *{} FROM (VALUES
            (TIMESTAMPTZ '2025-10-26 00:30:00.000001Z', 0.1::DOUBLE + 0.2, 'a"b,\.' || chr(10),
                ['x"\', 'NULL', NULL, 'é,}}'], [1e-300, NULL], '{{"a": [NaN]}}'::JSON, true),
            (TIMESTAMPTZ '2025-10-26 01:30:00Z', '-inf', '', [], [], NULL, false),
            (NULL, NULL, NULL, NULL, NULL, NULL, NULL)
        ) AS t("at", "x""; %s", words, texts, numbers, fit, flag);
        COMMENT ON VIEW odd IS 'It''s odd.'; COMMENT ON COLUMN odd.words IS '100%';
    """
    project = settled(project.folder, 'views = ["Odd"]\nschema = \'W"; %s {x}\'')
    table = '"W""; %s {x}".odd'
    for more in ("", ", 7 AS later"):
        change(project, odd.format(more))
        assert keep_in_step(project) == []
        with open_published(project.folder) as db:
            db.execute("SET TimeZone = 'UTC'")
            rows = db.execute("FROM odd ORDER BY 1").fetchall()
        rows[0] = (*rows[0][:5], {"a": [None]}, *rows[0][6:])
        assert execute(url, f"SELECT * FROM {table} ORDER BY 1") == rows
    comments = f"SELECT obj_description(t), col_description(t, 3) FROM to_regclass('{table}') AS t"
    assert execute(url, comments) == [("It's odd. Kept by windcore.", "100%")]


def test_every_view_has_its_types(tmp_path):
    with open_views(tmp_path) as db:
        query = "SELECT DISTINCT data_type FROM duckdb_columns() WHERE table_name IN ?"
        held = db.execute(f"{query} AND schema_name = 'main'", [view_names(db)]).fetchall()
    assert {kind for (kind,) in held} <= set(views._TYPES)


def test_a_failure_halfway_changes_nothing_and_is_told_until_mended(project, url):
    project = settled(project.folder, 'views = ["purchases", "purchase_revisions", "problems"]')
    keep_in_step(project)
    execute(url, "ALTER TABLE purchase_revisions ADD CONSTRAINT small CHECK (buy_mwh < 2)")
    buy(project, 2)
    [problem] = keep_in_step(project)
    assert '"small"' in problem.message and told(project) == [problem.message]
    assert execute(url, BOUGHT) == [(DAY_1, 100, 100)]
    execute(url, "ALTER TABLE purchase_revisions DROP CONSTRAINT small")
    assert keep_in_step(project) == [] and told(project) == []
    assert execute(url, BOUGHT) == [(DAY_1, 100, 200)]
    assert execute(url, "SELECT kind, mended_at IS NOT NULL FROM problems") == [("export", True)]


def test_tables_of_others_are_never_overwritten(project, url, bought, tmp_path):
    execute(url, "CREATE TABLE purchases AS SELECT 1 AS mine")
    assert "windcore did not make it" in keep_in_step(project)[0].message
    assert execute(url, "SELECT * FROM purchases") == [(1,)]
    execute(url, "DROP TABLE purchases")
    assert keep_in_step(project) == []
    copy = Project.load(shutil.copytree(project.folder, tmp_path / "copy"))
    assert "another project" in tried(copy)
    shutil.rmtree(project.folder)  # so the copy is now a move
    assert keep_in_step(copy) == []

    other = Project.load(shutil.copytree(bought, project.folder))
    buy(other, 5)
    [problem] = keep_in_step(other)
    assert execute(url, BOUGHT) == [(DAY_1, 100, 100)]
    execute(url, re.search("DELETE FROM .*;", problem.message)[0])
    assert keep_in_step(other) == [] and execute(url, BOUGHT) == [(DAY_1, 100, 500)]


def test_a_sync_that_waits_its_turn_copies_the_newest(project, url, monkeypatch):
    keep_in_step(project)
    monkeypatch.setattr(database, "_MAX_ROUNDS", 1)
    waiting = threading.Thread(target=keep_in_step, args=[project])
    asking = "SELECT 1 FROM pg_stat_activity WHERE query LIKE 'SELECT pg_try_advisory%'"
    with psycopg.connect(url) as other:
        other.execute("SELECT pg_advisory_xact_lock(hashtext('windcore'), hashtext('public'))")
        with monkeypatch.context() as patch:
            patch.setattr(database, "HURRIED_S", 0.3)
            assert is_unfinished(*keep_in_step(project, in_a_hurry=True))
        waiting.start()
        while not execute(url, asking):
            assert waiting.is_alive()
        buy(project, 4)  # which it could not, were the writer's lock held
    waiting.join()
    assert execute(url, BOUGHT) == [(DAY_1, 100, 400)] and told(project) == []


def test_a_server_that_hangs_is_told_without_its_password(project, monkeypatch):
    project = settled(project.folder, TWO + "timeout_seconds = 0.5")
    with socket.create_server(("127.0.0.1", 0)) as silent:
        port = silent.getsockname()[1]
        monkeypatch.setenv("RESULTS_DB", f"postgresql://plant:{PASSWORD}@127.0.0.1:{port}/x")
        [problem] = keep_in_step(project, in_a_hurry=True)
    assert "no answer within 0.5 s" in problem.message and told(project) == [problem.message]
    files = [path for path in project.folder.rglob("*") if path.is_file()]
    assert not any(PASSWORD.encode() in path.read_bytes() for path in files)

    without = Project.load(farm.project(project.folder, farm.METERED))
    with open_warehouse(project.folder) as warehouse:
        with warehouse.step() as db:
            write_exports(without, db, DAY_1)
        warehouse.publish()
    assert told(without) == []


def test_a_busy_writer_does_not_hold_a_morning(project, url, monkeypatch):
    monkeypatch.setattr(database, "_HURRIED_LOCK_S", 0.2)
    with open_warehouse(project.folder):
        [problem] = keep_in_step(project, in_a_hurry=True)
    assert problem.id is None and "another run" in problem.message


def test_a_trial_names_each_fault_and_stores_nothing(tmp_path, url, monkeypatch):
    assert tried(settled(tmp_path, 'schema = "wind"')) == ""
    assert "Did you mean 'purchases'?" in tried(settled(tmp_path, 'views = ["purchase"]'))
    execute(url, f"CREATE ROLE viewer LOGIN PASSWORD '{PASSWORD}'")
    execute(url, "REVOKE CREATE ON SCHEMA public FROM PUBLIC")
    for address, keys, words in [
        (url.replace("plant:", "viewer:"), TWO, 'CREATE ON SCHEMA "public" TO viewer'),
        (url.replace("plant:", "viewer:"), 'schema = "wind"', 'CREATE SCHEMA "wind"'),
        (url.replace(PASSWORD, f"{PASSWORD}x"), TWO, "the login failed"),
        (f"mysql://plant:{PASSWORD}@127.0.0.1:{free_port()}/x", TWO, "PostgreSQL only"),
        ("", TWO, "RESULTS_DB is not set"),
    ]:
        monkeypatch.setenv("RESULTS_DB", address)
        assert words in (said := tried(settled(tmp_path, keys))) and PASSWORD not in said
    assert [path.name for path in tmp_path.iterdir()] == ["windcore.toml"]
    made = "SELECT 1 FROM pg_tables WHERE schemaname IN ('public', 'wind')"
    assert execute(url, made) == []


def test_the_example_in_the_docs_is_read(tmp_path):
    page = (Path(__file__).parents[2] / "docs/how-to/postgresql.md").read_text(encoding="utf-8")
    example = re.search(r"```toml\n(.*?)```", page, re.S)[1]
    assert Project.load(farm.project(tmp_path, farm.METERED + example)).settings.export[0].url_env
    assert all(f"`{view}`" in page for view in settled(tmp_path, "").settings.export[0].views)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ('[[export]]\nformat = "sql"', "needs url_env"),
        ('[[export]]\nformat = "csv"', "export[1].path is missing. Add it."),
        ('[[export]]\nformat = "csv"\npath = "{day}"\nschema = "a"', "schema does not apply"),
        (EXPORT + 'path = "a"', "path does not apply"),
        (EXPORT + "views = []", "it is empty"),
        (EXPORT + 'shema = "a"', "Did you mean 'schema'?"),
        (EXPORT + f'schema = "{"a" * 64}"', "cannot name a schema"),
        (EXPORT + EXPORT, "the same url_env and schema"),
        (EXPORT.replace("RESULTS_DB", "postgresql://a:b@c"), "not the secret itself"),
    ],
    ids=lambda value: value[-20:],
)
def test_a_mistake_in_the_settings_is_named(tmp_path, settings, words):
    with pytest.raises(InputError, match=re.escape(words)):
        Project.load(farm.project(tmp_path, farm.METERED + settings))
