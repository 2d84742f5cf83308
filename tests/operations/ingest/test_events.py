"""Orders, outages and status logs, as they are announced, amended and cancelled."""

from datetime import date
from importlib.resources import files
from pathlib import Path

import polars as pl
import pytest

from tests import farm
from tests.deliveries import HEAD, Inbox, march, source
from windcore.store import schema
from windcore.store.connection import connect

ORDER = "starts_at,ends_at,limit_kw"
SPAN = "starts_at,ends_at"


@pytest.fixture
def orders(tmp_path, set_clock):
    set_clock(march(10))
    inbox = Inbox(tmp_path, source("orders"))
    inbox.deliver("orders/1.csv", ORDER, "@5T10,@5T20,500")
    return inbox


def limits(inbox, clock=None):
    return inbox.read("orders", clock).select("starts_at", "ends_at", "limit_kw").rows()


def test_a_later_file_closes_an_outage_and_the_forecast_comes_back(tmp_path, cli, sql):
    farm.project(tmp_path, scada=farm.scada(days=4), weather=farm.weather(days=5))
    inbox = Inbox(tmp_path, source("outages"), head=(tmp_path / "windcore.toml").read_text())
    wind_mwh = []
    for name, row in (("monday", "@4T5,"), ("tuesday", "@4T5,@4T7")):
        inbox.put(f"outages/{name}.csv", SPAN, row)
        cli("backfill", "-p", tmp_path, "--from", "2024-03-05", "--to", "2024-03-05")
        wind_mwh += sql(tmp_path, "SELECT sum(wind_mwh) AS mwh FROM purchases")[0].values()
    assert wind_mwh[0] == 0 and wind_mwh[1] > 10


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        ((ORDER, "@5T10,@5T12,500"), [(march(5, 10), march(5, 12), 500)]),
        ((ORDER, "@5T10,@5T20,900"), [(march(5, 10), march(5, 20), 900)]),
        ((ORDER, "@5T10,@5T10,"), []),
        ((f"{ORDER},Status", "@5T10,@5T20,500,Cancelled"), []),
        ((f"{ORDER},cancelled", "@5T10,,,yes"), []),
        ((f"{ORDER},status", "@5T10,@5T20,500,1"), [(march(5, 10), march(5, 20), 500)]),
    ],
)
def test_a_later_row_shortens_relaxes_or_cancels(orders, lines, expected):
    assert orders.deliver("orders/2.csv", *lines).warnings == []
    assert limits(orders) == expected == orders.rows(f"SELECT {ORDER} FROM orders")


def test_saving_an_old_file_again_does_not_revive_its_version(orders):
    orders.deliver("orders/2.csv", ORDER, "@5T10,@5T12,500")
    orders.deliver("orders/1.csv", ORDER, "@5T10,@5T20,500", "@6T1,@6T2,0")
    assert orders.spans("orders") == [(march(5, 10), march(5, 12)), (march(6, 1), march(6, 2))]


def test_available_at_orders_the_versions_and_equal_ones_stand_side_by_side(orders):
    rows = ("@5T10,@5T11,0,@5T9", "@5T10,@5T15,700,@4T9", "@5T10,@5T12,300,@4T9")
    orders.deliver("orders/1.csv", f"{ORDER},available_at", *rows)
    assert [[row[2] for row in limits(orders, march(day, 10))] for day in (3, 4, 5)] == [
        [],
        [300, 700],
        [0],
    ]


def test_a_closing_row_in_the_same_file_is_doubted(orders):
    [warning] = orders.deliver("orders/1.csv", ORDER, "@5T10,,500", "@5T10,@5T12,500").warnings
    assert "both stand" in warning and len(limits(orders)) == 2


def test_with_an_id_a_later_line_of_the_same_file_cancels(orders):
    rows = ("A,@5T10,@5T20,500", "B,@5T10,@5T12,0", "A,@5T10,@5T10,")
    assert orders.deliver("orders/1.csv", f"id,{ORDER}", *rows).warnings == []
    assert limits(orders) == [(march(5, 10), march(5, 12), 0)]


def test_sources_do_not_replace_each_others_events(orders):
    orders.settings(source("orders"), source("orders", "trader/*.csv"))
    orders.deliver("trader/1.csv", ORDER, "@5T10,@5T12,0")
    assert [row[2] for row in limits(orders)] == [0, 500]


def test_an_event_is_closed_across_a_change_of_path(orders):
    (orders.folder / "orders/1.csv").unlink()
    orders.settings(source("orders", "grid/*.csv"))
    orders.deliver("grid/2.csv", ORDER, "@5T10,@5T12,500")
    assert orders.spans("orders") == [(march(5, 10), march(5, 12))]


@pytest.mark.parametrize("header", ["id", "Order ID"])
def test_an_id_lets_an_event_move(orders, header):
    orders.deliver("orders/2.csv", f"{header},{ORDER}", "A7,@5T10,@5T20,500")
    orders.changed_days()
    orders.deliver("orders/3.csv", f"{header},{ORDER}", "A7,@3T22,@4T2,500")
    assert orders.spans("orders") == [(march(3, 22), march(4, 2))]
    days = [(first.day, last.day) for first, last in orders.changed_days()]
    assert days == [(3, 4), (5, 5)]


@pytest.mark.parametrize(
    ("header", "ids", "doubts"),
    [("id", "1 2 3", 1), ("id", "T1 T2 T9", 1), ("ID", "77 77 77", 1), ("Unit ID", "T1 T2 T1", 0)],
)
def test_a_column_that_is_not_the_events_id_loses_none(orders, header, ids, doubts):
    for day in (6, 7):
        rows = [f"{one},@{day}T{n},@{day}T{n}.5,0" for n, one in enumerate(ids.split())]
        orders.deliver(f"orders/{day}.csv", f"{header},{ORDER}", *rows)
    assert len(limits(orders)) == 7 and len(orders.problems()) == doubts


def test_an_id_that_comes_again_after_its_event_is_doubted_and_can_be_left_out(orders):
    for day in (6, 7):
        orders.deliver(f"orders/{day}.csv", f"id,{ORDER}", f"1,@{day}T1,@{day}T2,0")
    [problem] = orders.problems()
    assert (problem.path, problem.line) == ("orders/7.csv", 2) and 'id = ""' in problem.message
    orders.settings(source("orders", keys='columns = { id = "" }'))
    orders.ingest()
    assert len(limits(orders)) == 3 and orders.problems() == []


def test_a_backtest_does_not_know_an_end_ahead_of_time(tmp_path):
    inbox = Inbox(tmp_path, source("outages"))
    inbox.deliver("outages/1.csv", SPAN, "@5T5,@5T20")
    assert [inbox.spans("outages", march(5, hour)) for hour in (4, 8.5, 20)] == [
        [],
        [(march(5, 5), None)],
        [(march(5, 5), march(5, 20))],
    ]
    before = [inbox.digest("outages", 6, as_of) for as_of in (4, 5, 6)]
    assert before[0] == before[2] == 0 != before[1]
    inbox.deliver("outages/1.csv", SPAN, "@5T5,@5T21")
    assert [inbox.digest("outages", 6, as_of) for as_of in (4, 5, 6)] == before


def test_an_event_loaded_ahead_is_known_from_then_however_often_it_comes(tmp_path, set_clock):
    inbox, planned = Inbox(tmp_path, source("outages")), "@8T5,@8T20"
    set_clock(march(3, 7))
    inbox.deliver("outages/1.csv", SPAN, planned)
    digests = [inbox.digest("outages", 8, as_of) for as_of in (2, 3, 7, None)]
    inbox.changed_days()
    set_clock(march(9))
    inbox.deliver("outages/1.csv", SPAN, "@20T1,@20T2", planned)
    inbox.deliver("outages/2.csv", SPAN, planned)
    assert inbox.spans("outages", march(3, 6)) == []
    assert inbox.spans("outages", march(3, 8)) == [(march(8, 5), march(8, 20))]
    assert [inbox.digest("outages", 8, as_of) for as_of in (2, 3, 7, None)] == digests
    assert inbox.changed_days() == [(date(2024, 3, 20), date(2024, 3, 20))]


@pytest.mark.parametrize(
    ("header", "monday", "tuesday"),
    [
        ("time,status", ["@4T1,Running", "@4T22,Fault"], ["@5T5,Running"]),
        ("time,status", ["@4T22,Fault"], ["@5T0,Fault", "@5T5,Running"]),
        ("time,status", ["@4T22,Fault"], ["@4T22,Fault", "@5T5,Running"]),
        (f"{SPAN},status", ["@4T22,,Fault"], ["@4T22,@5T5,Fault"]),
    ],
)
@pytest.mark.parametrize("second", ["status/2.csv", "status/1.csv"])
def test_a_stop_over_two_files_of_a_log_is_one_event(
    tmp_path, set_clock, header, monday, tuesday, second
):
    set_clock(march(6))
    inbox = Inbox(tmp_path, source("status", keys='turbine = "T1"\nrolling = true'))
    inbox.deliver("status/1.csv", header, *monday)
    assert inbox.spans("outages") == [(march(4, 22), None)]
    inbox.deliver(second, header, *tuesday)
    assert inbox.spans("outages") == [(march(4, 22), march(5, 5))] and inbox.problems() == []
    assert inbox.spans("outages", march(5, 4)) == [(march(4, 22), None)]


def test_a_logged_stop_whose_end_never_comes_does_not_hold_the_turbine(tmp_path):
    inbox = Inbox(tmp_path, source("status", keys='turbine = "T1"'))
    inbox.put("status/1.csv", f"{SPAN},status", "@4T22,,Fault")
    inbox.deliver("status/2.csv", f"{SPAN},status", "@5T9,@5T10,Warning")
    [problem] = inbox.problems()
    assert inbox.spans("outages") == [] and (problem.path, problem.line) == ("status/1.csv", 2)


def test_an_event_open_for_weeks_is_a_problem_until_it_is_closed(orders, set_clock):
    orders.deliver("orders/2.csv", ORDER, "@6T10,,0")
    assert orders.problems() == []
    set_clock(march(25))
    orders.ingest()
    [problem] = orders.problems()
    assert (problem.kind, problem.path, problem.line) == ("open_event", "orders/2.csv", 2)
    orders.deliver("orders/3.csv", ORDER, "@6T10,@7T0,0")
    assert orders.problems() == []


def test_deleting_a_row_withdraws_it_and_rolling_brings_it_back(orders):
    assert orders.deliver("orders/1.csv", ORDER, "@9T1,@9T2,0").warnings == []
    assert orders.spans("orders") == [(march(9, 1), march(9, 2))]
    assert orders.rows("SELECT state FROM event_versions") == [("withdrawn",), ("in_force",)]
    orders.settings(source("orders", keys="rolling = true"))
    assert orders.ingest().loaded == []
    orders.deliver("orders/1.csv", ORDER, "@9T1,@9T3,0")
    assert orders.spans("orders") == [(march(5, 10), march(5, 20)), (march(9, 1), march(9, 3))]


def test_settled_curtailment_outlives_rolling_exports(tmp_path, cli, sql):
    order = march(4, 10), march(4, 20)
    scada = farm.capped(farm.scada(days=6), farm.during(*order), 100)
    inbox = Inbox(tmp_path, source("scada"), source("orders"))

    def lost_mwh():
        cli("backfill", "-p", tmp_path, "--from", "2024-03-05", "--to", "2024-03-05")
        query = "SELECT sum(lost_mwh) AS mwh FROM curtailed_energy WHERE evidence = 'order'"
        return sql(tmp_path, query)[0]["mwh"]

    inbox.put("scada/latest.csv", scada.filter(pl.col("time") < march(5)))
    inbox.put("orders/latest.csv", farm.orders((*order, 200)))
    settled_mwh = lost_mwh()
    assert settled_mwh > 5
    inbox.put("scada/latest.csv", scada.filter(pl.col("time") >= march(5)))
    assert lost_mwh() == settled_mwh

    inbox.deliver("orders/latest.csv", farm.orders((order[0], march(4, 21), 200)))
    inbox.deliver("orders/latest.csv", farm.orders((*order, 200)))
    assert "withdrawn" not in [problem.kind for problem in inbox.problems()]
    inbox.put("orders/latest.csv", ORDER)
    assert lost_mwh() is None
    [problem] = [problem for problem in inbox.problems() if problem.kind == "withdrawn"]
    assert "rolling = true" in problem.message and problem.path == "orders/latest.csv"
    inbox.settings(source("scada"), source("orders", keys="rolling = true"))
    assert lost_mwh() == settled_mwh and problem not in inbox.problems()


def format_4_project(folder):
    """Store, as the first release did, an outage that a second file closes, and a bad row."""
    (folder / ".windcore").mkdir()
    with connect(folder / ".windcore/private.duckdb") as db:
        for script in sorted(files("windcore_sql").joinpath("migrations").iterdir(), key=str)[:4]:
            db.execute(script.read_text(encoding="utf-8"))
        db.execute(
            """
            INSERT INTO store.meta VALUES
                ('format_version', '4'), ('timezone', 'UTC'), ('data_cutoff', '08:30:00');
            INSERT INTO store.loads
            SELECT n, 'outages', 'hill', 'outages/' || n || '.csv', 1, n, '', '',
                TIMESTAMPTZ '2024-03-04' + to_days(n), TIMESTAMPTZ '2024-03-04' + to_days(n),
                NULL, 2
            FROM (VALUES (1), (2)) AS files(n);
            INSERT INTO store.outages
            SELECT 'hill', starts_at, ends_at, NULL, NULL, NULL, starts_at, NULL, load_id, line
            FROM (VALUES
                (TIMESTAMPTZ '2024-03-04 10:00', NULL, 1, 2),
                ('2024-03-04 10:00', TIMESTAMPTZ '2024-03-05 02:00', 2, 2),
                ('2024-03-02 10:00', '2024-03-02 12:00', 1, 3)
            ) AS events(starts_at, ends_at, load_id, line);
            INSERT INTO store.rejected_rows VALUES (2, 3, 'it ends before it starts', 'x');
            INSERT INTO store.digests
            SELECT 'outages', farm, starts_at::DATE, coalesce(ends_at::DATE, '9999-01-01'),
                starts_at::DATE + 1,
                hash(farm, starts_at, ends_at, turbine, available_kw, reason, available_at)
            FROM store.outages;
            """
        )
        return db.execute("SELECT digest FROM store.digests ORDER BY first_day").fetchall()[0][0]


def test_an_upgrade_keeps_every_version_and_reports_those_replaced(tmp_path):
    untouched_digest = format_4_project(tmp_path)
    inbox = Inbox(tmp_path, source("outages"), head=HEAD)
    assert inbox.ask(schema.is_current, Path()) and len(inbox.rows("FROM outages")) == 3
    inbox.ingest()
    assert inbox.spans("outages") == [(march(2, 10), march(2, 12)), (march(4, 10), march(5, 2))]
    states = [state for (state,) in inbox.rows("SELECT state FROM event_versions")]
    assert states == ["in_force", "replaced", "in_force"]
    assert inbox.changed_days() == [(date(2024, 3, 4), date(9999, 1, 1))]
    assert inbox.digest("outages", 2) == inbox.digest("outages", 2, as_of=3) == untouched_digest
    found = {problem.kind: (problem.path, problem.line) for problem in inbox.problems()}
    assert found["upgrade"] == ("outages/1.csv", 2)
    assert found["rejected_rows"] == ("outages/2.csv", 3)


def test_an_orders_cause_is_read_from_its_column_or_its_reason(tmp_path):
    inbox = Inbox(tmp_path, source("orders"))
    done = inbox.deliver(
        "orders/1.csv",
        f"{ORDER},Reason,Cause",
        "@5T1,@5T2,0,congestion,",
        "@5T1,@5T2,0,negative price,",
        "@5T3,@5T4,0,night mode,Noise",
        "@5T5,@5T6,0,,blade wash",
    )
    causes = inbox.rows("SELECT cause FROM orders ORDER BY line")
    assert causes == [("grid",), ("market",), ("noise",), ("grid",)]
    [warning] = done.warnings
    assert "'blade wash'" in warning and "billed as the grid's" in warning
