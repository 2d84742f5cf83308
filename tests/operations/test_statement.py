import csv
import re
import tarfile
import zipfile
from datetime import date

import polars as pl
import pytest

from tests import farm
from tests.farm import at
from tests.flows.test_upgrade import ARCHIVE
from windcore.operations.project import Project
from windcore.operations.statements import files
from windcore.operations.statements.files import file_stem
from windcore.operations.statements.freshness import still_to_work
from windcore.settings.farm import build_farms
from windcore.steps.fingerprints import Fingerprints
from windcore.steps.plan import Planner
from windcore.store import digests, results
from windcore.store.warehouse import open_warehouse

DAY = date(2024, 3, 10)
HEAD = farm.FARM + '[[farm]]\nid = "=dale/.."\ncapacity_kw = 900\ntariff_eur_mwh = 80\n'
HEAD += '[[source]]\nkind = "meter"\nfarm = "=dale/.."\npath = "none/*.csv"\n'
HEAD += '[[source]]\nkind = "scada"\nfarm = "hill"\npath = "none/*.csv"\n'


def part(start_h, end_h, lost_mwh, day=DAY, name="hill", evidence="order", trials=50):
    """One day's part of an event, in hours from DAY's midnight in UTC."""
    return name, day, at(DAY, start_h), at(DAY, end_h), evidence, lost_mwh, trials


def fill(folder, *parts):
    with open_warehouse(folder) as warehouse, warehouse.step() as db:
        for table in ("event_parts", "curtailed_energy", "calibrations"):
            db.execute(f"DELETE FROM store.{table}")
        db.execute(
            "INSERT INTO store.calibrations BY NAME SELECT 'hill' AS farm, 1 AS mu, "
            "? AS day, 0.9 AS loss_factor",
            [DAY],
        )
        for *key, lost_mwh, trials in parts:
            db.execute(
                "INSERT INTO store.event_parts VALUES (?, ?, ?, ?, ?, ?, ?, ?, 0, ?, 0, NULL)",
                [*key, lost_mwh, 0.9 * lost_mwh, 1.1 * lost_mwh, trials],
            )
            db.execute(
                "INSERT INTO store.curtailed_energy "
                "VALUES (?, ?, 'T1', ?, ?, ?, 'gp', 0, NULL, ?, NULL, 'v1', NULL, NULL, NULL)",
                [*key, lost_mwh],
            )


def rows(folder, name="statement_2024-03.csv"):
    with (folder / "out" / name).open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


@pytest.fixture
def folder(tmp_path):
    return farm.project(tmp_path, HEAD)


@pytest.fixture
def state(cli, folder):
    return lambda *more: cli("statement", "-p", folder, "--month", "2024-03", *more)


def test_events_on_record_are_valued_at_the_meter(cli, folder, state):
    prices = {"time": [at(DAY, h) for h in (10, 11, 12)], "day_ahead_eur_mwh": [100.0, -200, 5]}
    orders = farm.orders((at(DAY, 10.25), at(DAY, 11.25), 0), reason="=1+1")
    cli("ingest", "-p", farm.project(folder, HEAD, orders=orders, prices=pl.DataFrame(prices)))
    fill(
        folder,
        part(10.25, 11.25, 2),
        part(12.5, 13.5, 1, evidence="setpoint", trials=0),
        part(15, 16, 7, evidence="detected"),
        part(22, 23, 1, name="=dale/.."),
        part(23, 24, 2, date(2024, 3, 11), "=dale/.."),
        part(21 * 24 + 21, 21 * 24 + 22, 4, date(2024, 3, 31), "=dale/.."),
        part(21 * 24 + 22, 21 * 24 + 23, 8, date(2024, 4, 1), "=dale/.."),
    )
    ran = state()
    overnight, cut, ordered, unpriced = rows(folder)
    assert (overnight["farm"], float(overnight["value_eur"])) == ("'=dale/..", 240)
    assert (cut["ends_at"], float(cut["lost_mwh"])) == ("2024-04-01T00:00:00+02:00", 4)
    assert (ordered["starts_at"], ordered["reasons"]) == ("2024-03-10T11:15:00+01:00", "'=1+1")
    assert float(ordered["lost_p95_mwh"]) == pytest.approx(2 * 1.1 * 0.9)
    assert float(ordered["value_eur"]) == pytest.approx(2 * 0.9 * (0.75 * 100 - 0.25 * 200))
    assert unpriced["value_eur"] == ""
    assert "no day-ahead price" in unpriced["remarks"] and "not calibrated" in unpriced["remarks"]
    assert ["hill", "2", "2.700", "2.430", "2.970", "NULL"] in map(str.split, ran.out.splitlines())
    assert "not been run. Run: windcore backfill --from 2024-03-02 --to 2024-04-01" in ran.err
    assert "not yet worked. Run: windcore backfill --from 2024-03-11 --to 2024-03-11" in ran.err
    with zipfile.ZipFile(folder / "out" / "statement_2024-03.xlsx") as book:
        assert b"<f>" not in book.read("xl/worksheets/sheet1.xml")
        assert b"<t>=1+1</t>" in book.read("xl/sharedStrings.xml")


def test_a_revision_keeps_the_earlier_figures_and_shows_the_differences(folder, state, sql):
    same = part(1, 2, 1), part(1, 2, 1, name="=dale/..")
    fill(folder, *same, part(3, 4, 2), part(5, 6, 3), part(7, 8, 1), part(9, 10, 1))
    state()
    first = rows(folder)
    assert "revision 1 (unchanged)" in state().out
    fill(folder, *same, part(3, 4, 4), part(7, 10, 5), part(12, 13, 1))
    assert "revision 2\n" in state("--farm", "hill").out
    revised = rows(folder, "statement_2024-03_hill.csv")
    assert [(row["change"], float(row["difference_mwh"])) for row in revised] == [
        ("unchanged", 0),
        ("revised", 1.8),
        ("withdrawn", -2.7),
        ("moved", 2.7),
        ("new", 0.9),
    ]
    assert "revision 2 (unchanged)" in state().out
    assert rows(folder) == [first[0], *revised]
    assert rows(folder, "statements/statement_2024-03.revision_1.csv") == first
    totals = "SELECT lost_mwh, difference_mwh FROM statement_revisions WHERE farm = 'hill'"
    assert sql(folder, f"{totals} ORDER BY revision") == [
        {"lost_mwh": 7.2, "difference_mwh": None},
        {"lost_mwh": 9.9, "difference_mwh": 2.7},
    ]


def change(folder, statements):
    with open_warehouse(folder) as warehouse, warehouse.step() as db:
        db.execute(statements)


def sheets(folder):
    return pl.read_excel(folder / "out" / "statement_2024-03.xlsx", sheet_id=0)


@pytest.fixture
def ordered(cli, folder):
    """An order with a noise limit inside it, and a setpoint, in a month that is partly run."""
    spans = (at(DAY, 10), at(DAY, 12), 400), (at(DAY, 11), at(DAY, 12), 1500)
    orders = farm.orders(*spans).with_columns(
        id=pl.Series(["=RD-1", "N-1"]), reason=pl.Series(["congestion", "noise"])
    )
    prices = {"time": [at(DAY, h) for h in (10, 11, 12)], "day_ahead_eur_mwh": [100.0, -20, 7]}
    head = HEAD.replace("hub_height_m", 'seller = "@Hill Wind"\nbuyer = "Grid Co"\nhub_height_m')
    cli("ingest", "-p", farm.project(folder, head, orders=orders, prices=pl.DataFrame(prices)))
    fill(
        folder,
        part(10, 12, 6),
        part(12, 13, 1, evidence="setpoint"),
        part(2, 3, 9, evidence="detected"),
    )
    change(
        folder,
        """
        INSERT INTO store.curtailed_energy SELECT c.* REPLACE (
            name AS turbine, starts_at + to_hours(n) AS starts_at,
            starts_at + to_hours(n + 1) AS ends_at, 1 + n AS lost_mwh, 'controller' AS method,
            0.25 * n AS deducted_mwh, if(n = 1, 'noise', NULL) AS deducted_for
        ) FROM store.curtailed_energy c, range(2) r(n), unnest(['T1', 'T2']) t(name)
        WHERE evidence = 'order';
        DELETE FROM store.curtailed_energy WHERE evidence = 'order' AND method = 'gp';
        UPDATE store.curtailed_energy
        SET produced_mwh = 0.2, possible_mwh = 0.2 + lost_mwh, wind_speed_ms = 11;
        INSERT INTO store.method_errors VALUES ('hill', '2024-03-09', 'gp', 2, 30, 9, 9),
            ('hill', '2024-03-10', 'gp', 2, 40, -1.5, 4),
            ('dale', '2024-03-10', 'controller', 2, 9, 1, 1)
        """,
    )


def test_the_other_party_can_rebuild_the_total(folder, state, ordered):
    out = state().out
    intervals, book = rows(folder, "statement_2024-03.intervals.csv"), sheets(folder)
    lost_mwh = value_eur = 0
    for row in intervals:
        mwh = (float(row["possible_mwh"]) - float(row["produced_mwh"])) * float(row["loss_factor"])
        lost_mwh, value_eur = lost_mwh + mwh, value_eur + mwh * float(row["price_eur_mwh"])
    [total] = book["Totals"].filter(farm="hill").to_dicts()
    assert (lost_mwh, value_eur) == pytest.approx((total["lost_mwh"], total["value_eur"]))
    assert value_eur == pytest.approx(0.9 * (2 * 100 - 4 * 20 + 7))
    assert book["Intervals"]["value_eur"].sum() == pytest.approx(value_eur)
    named = ("order_ids", "farm_limit_kw", "wind_speed_ms", "seller", "buyer")
    assert [intervals[3][name] for name in named] == [
        "'=RD-1",
        "400",
        "11",
        "'@Hill Wind",
        "Grid Co",
    ]
    assert book["Orders"].select("id", "limit_kw").rows() == [("=RD-1", 400)]
    assert book["Subtotals"].select("evidence", "lost_mwh").rows() == [
        ("order", 5.4),
        ("setpoint", 0.9),
    ]
    assert book["Deductions"].select("deducted_for", "deducted_mwh").rows() == [("noise", 0.5)]
    errors = book["Method errors"].select("method", "error_pct", "remarks").rows()
    assert errors == [("controller", None, "not measured on this farm"), ("gp", 4, None)]
    order = rows(folder)[1]
    assert order["reasons"] == "congestion" and "0.500 MWh deducted" in order["remarks"]
    assert "setpoints account for 0.900 MWh and 6.30 EUR" in out and "the buyer is Grid Co" in out
    assert "controller is not measured" in out and "gp is 4.0 %, with a bias of -1.5 %" in out

    mark = "partial: 30 of 31 days have not been run"
    assert mark in out and mark in order["remarks"] and mark in intervals[0]["partial"]
    for title in book.keys() - {"Events", "Warnings"}:
        assert all(mark in cell for cell in book[title].filter(farm="hill")["partial"]), title


def test_what_a_revision_showed_stays_with_it(folder, state, ordered, sql):
    state()
    first = rows(folder, "statement_2024-03.intervals.csv")
    change(
        folder, "INSERT INTO store.method_errors VALUES ('hill', '2024-03-11', 'gp', 2, 9, 0, 1)"
    )
    assert "revision 1 (unchanged)" in state().out
    change(folder, "UPDATE store.orders SET id = 'RD-2' WHERE limit_kw = 400")
    assert "revision 2\n" in state().out
    assert rows(folder, "statements/statement_2024-03.revision_1.intervals.csv") == first
    ids = sql(folder, "SELECT id FROM statement_orders ORDER BY revision")
    assert ids == [{"id": "=RD-1"}, {"id": "RD-2"}]
    fill(folder)
    state()
    assert not (folder / "out" / "statement_2024-03.intervals.csv").exists()


def test_too_many_intervals_for_a_workbook_are_left_to_the_csv(folder, state, ordered, monkeypatch):
    monkeypatch.setattr(files, "_MOST_INTERVALS_IN_WORKBOOK", 4)
    state()
    note = sheets(folder)["Intervals"].item()
    assert note == "The 5 intervals are in statement_2024-03.intervals.csv."


def test_a_statement_of_the_release_stands_until_it_is_itemised(folder, state):
    with tarfile.open(ARCHIVE) as archive:
        archive.extractall(folder, filter="data")
    kept, [issued] = {p: p.read_bytes() for p in folder.glob("out/statements/*")}, rows(folder)
    change(folder, "UPDATE store.curtailed_energy SET model_version = 'of a later windcore'")
    ran = state()
    assert "revision 1 (unchanged)" in ran.out and "Add --itemise" in ran.err
    assert {p: p.read_bytes() for p in folder.glob("out/statements/*")} == kept
    assert list((rows(folder)[0] | {"remarks": ""}).items()) == list(issued.items())
    assert "revision 2\n" in state("--itemise").out
    assert "revision 2 (unchanged)" in state("--itemise").out
    intervals = rows(folder, "statement_2024-03.intervals.csv")
    assert f"{sum(float(row['value_eur']) for row in intervals):.2f}" == issued["value_eur"]


def test_a_changed_day_that_a_backfill_has_worked_is_up_to_date(folder):
    settings = Project.load(folder).settings
    with open_warehouse(folder) as warehouse:
        index = digests.load_index(warehouse.db)
        job, *_ = Planner(settings, build_farms(settings), index).night(date(2024, 3, 11))
        record = results.Record(job.key, Fingerprints(index, {}).of(job), [], None, {})
        results.save(warehouse.db, [record], {})
        assert still_to_work(warehouse.db, settings, "hill", {DAY}) == set()
        warehouse.db.execute("UPDATE store.jobs SET inputs_hash = 'of earlier orders'")
        assert still_to_work(warehouse.db, settings, "hill", {DAY}) == {DAY}


def test_a_month_that_was_never_run_is_unknown_and_not_zero(folder, state):
    assert state("--farm", "hill").out.count("NULL") == 4
    [row] = rows(folder, "statement_2024-03_hill.csv")
    assert {name: cell for name, cell in row.items() if cell} == {
        "farm": "hill",
        "revision": "1",
        "remarks": "partial: 31 of 31 days have not been run",
    }


def test_a_partial_month_is_marked_until_it_is_whole(folder, state, set_clock):
    def run_days(days):
        with open_warehouse(folder) as warehouse, warehouse.step() as db:
            db.execute(
                "INSERT INTO store.calibrations BY NAME SELECT 'hill' AS farm, 1 AS mu, "
                "unnest(?) AS day",
                [[DAY.replace(day=n) for n in days]],
            )

    def marks():
        unpriced = r"(; )?no day-ahead price.*"
        return [
            (r["farm"], r["lost_mwh"], re.sub(unpriced, "", r["remarks"])) for r in rows(folder)
        ]

    fill(folder, part(1, 2, 1), part(3, 4, 2))
    run_days(range(1, 10))
    set_clock(at(date(2024, 3, 11), 12))
    state()
    assert marks()[-1] == ("hill", "1.8", "partial: 2024-03 is not over yet")
    set_clock(at(date(2024, 4, 2)))
    state()
    never_run = "'=dale/..", "", "partial: 31 of 31 days have not been run"
    mark = "partial: 21 of 31 days have not been run"
    assert marks() == [never_run, ("hill", "0.9", mark), ("hill", "1.8", mark)]
    run_days(range(11, 32))
    assert "revision 1 (unchanged)" in state().out
    assert marks() == [never_run, ("hill", "0.9", ""), ("hill", "1.8", "")]


def test_a_farms_id_cannot_steer_its_file():
    stems = {file_stem(DAY, name) for name in ("../a", ".._a", "___a")}
    assert len(stems) == 3
    assert not set("./") & set("".join(stems))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["2024-13"], "like 2025-03"),
        (["2199-01"], "has not begun"),
        (["2024-03", "--farm", "moor"], "no farm 'moor'"),
    ],
)
def test_bad_usage(cli, folder, arguments, message):
    assert message in cli("statement", "-p", folder, "--month", *arguments, status=2).err
