"""The example queries and the Python API, on small warehouses whose answers are known."""

import inspect
import io
import json
import subprocess
import sys
from datetime import UTC, date, datetime, timedelta
from pathlib import Path

import polars as pl
import pytest

import windcore
from windcore import InputError
from windcore.core.files import PUBLISHED
from windcore.store import schema
from windcore.store.connection import connect, insert, set_meta
from windcore.store.warehouse import open_warehouse

ROOT = Path(__file__).parents[2]
NAMES = sorted(path.stem for path in (ROOT / "sql" / "examples").glob("*.sql"))
DAY = date(2025, 10, 26)  # 25 hours in Paris
BEFORE, AFTER, NOVEMBER = date(2025, 10, 25), date(2025, 10, 27), date(2025, 11, 1)
MIDNIGHT = datetime(2025, 10, 25, 22, tzinfo=UTC)


def at(hours):
    return MIDNIGHT + timedelta(hours=hours)


def span(start_h, hours=1):
    return {"starts_at": at(start_h), "ends_at": at(start_h + hours)}


def table(columns, *rows, **same):
    """Rows as dicts. The column `span` is a start in hours from MIDNIGHT, and a length."""
    named = [dict(zip(columns.split(), row, strict=True)) for row in rows]
    return [(span(*row.pop("span")) if "span" in row else {}) | row | same for row in named]


def publish(folder, timezone="Europe/Paris", **tables):
    draft = folder / "draft.duckdb"
    with connect(draft) as db:
        schema.upgrade(db, draft)
        set_meta(db, "timezone", timezone)
        for name, rows in tables.items():
            insert(db, name, pl.DataFrame(rows, infer_schema_length=None, strict=False))
    draft.replace(folder / PUBLISHED)
    return folder


def purchases(day, revision, start_h, buys_mwh):
    rows = [((start_h + n / 4, 0.25), mwh) for n, mwh in enumerate(buys_mwh)]
    return table("span buy_mwh", *rows, day=day, revision=revision)


def revisions(*rows):
    held = {"farms": ["south"], "volumes": ["demand"]}
    return table("day revision went_out", *rows, written_at=at(-40), ahead_of_day=True, **held)


MARKET = {
    "purchases": purchases(BEFORE, 1, -24, [10.0, 10.0, 10.0])
    + purchases(BEFORE, 2, -24, [13.0, 9.0, 10.0])
    + purchases(DAY, 1, 0, [*map(float, range(99)), None]),
    "purchase_revisions": revisions((BEFORE, 1, True), (BEFORE, 2, False), (DAY, 1, True)),
    "accounts": table(
        "day span demand_mwh shortfall_eur_mwh",
        (BEFORE, (-24, 0.25), 12.0, 80.0),
        (BEFORE, (-23.75, 0.25), 7.0, 80.0),
        (BEFORE, (-23.5, 0.25), 99.0, None),
        (DAY, (0, 0.25), 5.0, 80.0),
        farm="",
        generation_mwh=0.0,
        day_ahead_eur_mwh=50.0,
        surplus_eur_mwh=40.0,
    ),
    "day_ahead_prices": table(
        "span day_ahead_eur_mwh",
        ((1, 2), 100.0),
        ((3, 0.5), -20.0),
        ((3.5, 0.5), 60.0),
        ((4, 1), None),
        farm="",
        available_at=at(-12),
    ),
}
FORECASTS = {
    "production": table(
        "span produced_kw",
        *[((1,), None), ((2,), 1000.0), ((3,), 3000.0), ((4,), 2000.0)],
        farm="north",
        day=DAY,
    )
    + table(
        "day span",
        *[(BEFORE, (hour, 0.25)) for hour in (-24, -23.75, -23.5)],
        (DAY, (0, 0.25)),
        farm="south",
        produced_kw=0.0,
    ),
    "forecasts": table(
        "farm day span method",
        *[("north", DAY, (hour,), "blend") for hour in (1, 2, 3, 4)],
        ("south", DAY, (0, 25), "physics+older_run"),
        ("south", AFTER, (25, 24), "generic_climatology"),
        issued_at=at(-15),
        reanalysis=False,
        capacity_kw=10_000.0,
        mean_kw=1500.0,
        quantiles_kw=[1500.0] * 19,
    ),
    "reference_forecasts": table(
        "span power_kw",
        *[((2,), 5000.0), ((3,), 7000.0), ((4,), None)],
        farm="north",
        day=DAY,
        method="persistence",
        reanalysis=False,
    ),
    "runs": table(
        "day flow status started_at",
        (BEFORE, "morning", "failed", at(1)),
        (BEFORE, "morning", "ok", at(2)),
        (DAY, "nightly", "ok", at(2)),
        (DAY, "nightly", "degraded", at(3)),
        run_id=1,
        finished_at=at(4),
    ),
}
for _row in FORECASTS["reference_forecasts"]:
    del _row["ends_at"]
TURBINES = {
    "curtailed_energy": table(
        "farm day span evidence lost_mwh",
        ("north", DAY, (2,), "order", 2.0),
        ("north", DAY, (3,), "order", None),
        ("north", AFTER, (25,), "setpoint", 1.0),
        ("north", DAY, (6,), "detected", 50.0),
        ("south", NOVEMBER, (145,), "order", None),
    ),
    "event_parts": table(
        "day span lost_mwh",
        *[(BEFORE, (-1,), 1.0), (DAY, (0,), 2.0), (DAY, (24,), 4.0)],
        farm="north",
        evidence="order",
    ),
    "calibrations": table(
        "farm day loss_factor",
        *[("north", BEFORE, None), ("north", DAY, 0.9), ("north", AFTER, None)],
        ("south", NOVEMBER, None),
        mu=1.0,
    ),
    "other_losses": table(
        "hours lost_mwh", (3.0, 7.0), (2.0, None), farm="north", day=DAY, cause="icing"
    ),
    "turbine_health": table(
        "turbine day vs_neighbours_pct lasting_drop",
        ("mended", BEFORE, -30.0, True),
        ("mended", DAY, 1.0, False),
        ("new", DAY, None, None),
        ("low", DAY, -9.0, None),
        ("worn", BEFORE, -5.0, True),
        farm="north",
        compared_hours=100.0,
        neighbours=3,
    ),
    "data_quality": table(
        "turbine day normal_hours stopped_hours bad_data_hours time_availability_pct",
        ("A", BEFORE, 0.0, 0.0, 24.0, 0.0),  # silent, with an outage on record
        ("A", AFTER, 0.0, 0.0, 24.0, None),
        ("A", DAY, 25.0, 0.0, 0.0, 100.0),
        ("B", DAY, 0.0, 0.0, 25.0, None),
        farm="north",
        **dict.fromkeys(("expected_intervals", "reported_intervals", "usable_pct"), 0),
        **{f"{state}_hours": 0.0 for state in ("curtailed", "iced", "misaligned", "outlier")},
    ),
}
WRITTEN = "2025-10-24T08:00:00+02:00"
ANSWERS = {
    "availability": [
        ("2025-10-01", "north", "A", 100 * 25 / 49, 0, 48, 1 + 28),
        ("2025-10-01", "north", "B", None, 0, 25, 1 + 28),
    ],
    # 1 MWh at 100, then 3 MWh half at -20 and half at 60, in the hour that the clock repeats.
    "capture_price": [("2025-10-01", "north", 2, 4, 160, 40, 60, 100 * 40 / 60, 28)],
    # Short costs 30 a MWh and long 10, against the revision that went out.
    "costliest_days": [("2025-10-26", 5 * 30, 5, 0, 1, 0), ("2025-10-25", 60 + 30, 2, 3, 2, 1)],
    "curtailment_to_invoice": [
        ("2025-10-01", "north", 3, 2 * 0.9 + 1, 1, 28),
        ("2025-11-01", "south", None, None, 1, 29),
    ],
    # Ours is off by 5 and 15 %, theirs by 40 %. The hour that only ours has is left out.
    "forecast_skill": [("north", "persistence", False, 2, 10, 40, 75)],
    "losses_by_cause": [
        ("2025-10-01", "north", "curtailment_detected", 50, 1, 0, 28),
        ("2025-10-01", "north", "icing", 7, 5, 2, 28),
        ("2025-10-01", "north", "curtailment_order", 2, 2, 1, 28),
        ("2025-10-01", "north", "curtailment_setpoint", 1, 1, 0, 28),
        ("2025-11-01", "south", "curtailment_order", None, 1, 1, 29),
    ],
    "purchase_by_hour": [
        ("2025-10-26", f"2025-10-26T{hour:02}:00:00+0{offset}:00", 1, None, None, None, buy_mwh)
        for hour, offset, buy_mwh in zip(
            [0, 1, 2, *range(2, 24)],
            [2] * 3 + [1] * 22,
            [*range(6, 390, 16), None],
            strict=True,
        )
    ],
    "purchase_changes": [
        ("2025-10-25", 1, WRITTEN, True, 30, None, None),
        ("2025-10-25", 2, WRITTEN, False, 32, 2, 4),
    ],
    "troubled_runs": [("2025-10-26", "nightly", "degraded", "2025-10-26T03:00:00+01:00", None)],
    "weak_turbines": [
        ("north", "worn", "2025-10-25", True, -5, None, 100),
        ("north", "low", "2025-10-26", None, -9, None, 100),
        ("north", "mended", "2025-10-26", False, 1, None, 100),
        ("north", "new", "2025-10-26", None, None, None, 100),
    ],
    "weather_fallbacks": [
        ("2025-10-27", "south", "generic_climatology", 24, None),
        ("2025-10-26", "south", "physics+older_run", 25, None),
    ],
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return publish(tmp_path_factory.mktemp("full"), **MARKET, **FORECASTS, **TURBINES)


@pytest.fixture(scope="module")
def empty(tmp_path_factory):
    return publish(tmp_path_factory.mktemp("empty"))


@pytest.fixture(scope="module")
def project(folder):
    return windcore.open_project(folder)


@pytest.fixture
def example(cli):
    def run(folder, name):
        out = cli("sql", "-p", folder, "--format", "json", "--example", name).out
        return [tuple(row.values()) for row in json.loads(out)]

    return run


@pytest.mark.parametrize("name", NAMES)
def test_each_example_gives_the_known_answer(name, folder, empty, example):
    assert example(folder, name) == [pytest.approx(row) for row in ANSWERS[name]]
    assert example(empty, name) == []


def test_days_and_months_that_were_not_run_are_unknown(tmp_path, example, sql):
    days = [date(2025, 9, n) for n in range(1, 10)] + [date(2025, 11, n) for n in range(1, 31)]
    whole_day = TURBINES["data_quality"][2]
    publish(
        tmp_path,
        calibrations=[{"farm": "north", "day": day, "mu": 1.0} for day in days],
        data_quality=[whole_day | {"day": day} for day in days]
        + [whole_day | {"day": days[-1], "turbine": "new"}],
        event_parts=[TURBINES["event_parts"][0] | {"day": days[0]}],
    )
    assert [(row[0], *row[2:4], row[-1]) for row in example(tmp_path, "availability")] == [
        ("2025-09-01", "A", 100, 21),
        ("2025-10-01", "A", None, 31),
        ("2025-11-01", "A", 100, 0),
        ("2025-11-01", "new", 100, 0),
    ]
    assert example(tmp_path, "curtailment_to_invoice") == [
        ("2025-09-01", "north", None, None, None, 21),
        ("2025-10-01", "north", None, None, None, 31),
    ]
    assert sql(tmp_path, "SELECT days_not_run FROM curtailment_months") == [{"days_not_run": 21}]


def test_days_still_to_come_are_not_missing(tmp_path, sql):
    day = date(2199, 1, 3)
    publish(tmp_path, calibrations=[{"farm": "north", "day": day, "mu": 1.0}])
    assert sql(tmp_path, "SELECT days_not_run FROM month_coverage") == [{"days_not_run": 2}]


def test_hours_are_local_in_a_zone_that_is_half_an_hour_off(tmp_path, example):
    rows = purchases(DAY, 1, -3.5, [1.0] * 4)
    publish(tmp_path, "Asia/Kolkata", purchases=rows, purchase_revisions=revisions((DAY, 1, True)))
    (row,) = example(tmp_path, "purchase_by_hour")
    assert (row[1], row[-1]) == ("2025-10-26T00:00:00+05:30", 4)


def test_every_example_is_listed_with_its_question(cli):
    assert sorted(ANSWERS) == NAMES
    listed = cli("sql", "--example", "nothing", status=2).err.splitlines()[1:]
    assert [line.split()[0] for line in listed] == NAMES
    assert all(line.endswith("?") for line in listed)
    page = (ROOT / "docs/how-to/query.md").read_text(encoding="utf-8")
    assert all(f"| `{name}` |" in page for name in NAMES)


def test_a_shown_example_can_be_piped_back(folder, cli, monkeypatch):
    def pipe(content, status=0):
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(content)))
        return cli("sql", "-p", folder, "-", status=status)

    text = cli("sql", "--example", "weak_turbines", "--show").out
    assert "worn" in pipe(text.encode("utf-8-sig")).out
    assert "UTF-8" in pipe(text.encode("utf-16"), status=2).err
    assert "Give it a query" in pipe(b"", status=2).err
    assert "Give one query" in cli("sql", status=2).err
    assert "Give one query" in cli("sql", "FROM runs", "--example", "availability", status=2).err


def test_the_public_names_and_signatures_stay():
    def signature(function):
        parameters = inspect.signature(function).parameters.values()
        return str(inspect.Signature([p.replace(annotation=p.empty) for p in parameters]))

    names = {"InputError", "Project", "WindcoreError", "__version__", "open_project"}
    assert set(windcore.__all__) == names <= set(dir(windcore))
    assert signature(windcore.open_project) == signature(windcore.Project) == "(folder='.')"
    filters = "(self, *, first_day=None, last_day=None, farm=None)"
    assert {n: signature(f) for n, f in vars(windcore.Project).items() if n[0] != "_"} == {
        "sql": "(self, query, params=None)",
        "view": "(self, name)",
        "purchases": "(self, *, first_day=None, last_day=None)",
        "forecasts": filters,
        "curtailed_energy": filters,
        "curtailment_events": filters,
    }


def test_importing_windcore_loads_nothing_heavy():
    code = "import sys, windcore; print({'polars', 'duckdb', 'numpy'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


def test_filters_take_local_days_and_farms(project):
    day = project.purchases(first_day="2025-10-26", last_day=DAY)
    assert day["buy_mwh"].to_list() == [*range(99), None]
    assert day.schema["starts_at"] == pl.Datetime("us", "Europe/Paris")
    assert project.purchases(last_day=BEFORE)["buy_mwh"].to_list() == [13, 9, 10]
    assert project.forecasts(farm="south")["delivery_day"].to_list() == [DAY, AFTER]
    assert project.curtailed_energy(first_day=AFTER, farm="north")["lost_mwh"].to_list() == [1]
    assert project.forecasts(first_day=NOVEMBER).schema == project.view("Forecasts").schema
    for day, lost_mwh in {BEFORE: [3], DAY: [3, 4], AFTER: []}.items():
        events = project.curtailment_events(first_day=day, last_day=day)
        assert events["lost_mwh"].to_list() == lost_mwh


def test_queries_take_parameters(project):
    count = "SELECT count(*) FROM forecasts WHERE farm = "
    assert project.sql(count + "?", ["south"]).item() == 2
    assert project.sql(count + "$farm", {"farm": "o'hare"}).item() == 0
    pivot = "PIVOT runs ON flow IN ('morning', 'nightly') USING count(*) GROUP BY day"
    assert project.sql(pivot).shape == (2, 3)


def test_an_interval_comes_as_a_duration(project):
    query = """SELECT n, to_minutes(nullif(n, ?)) AS "a ""b" FROM range(3) r(n) ORDER BY n DESC"""
    rows = project.sql(query, [1])
    assert rows.columns == ["n", 'a "b']
    assert rows.rows() == [(2, timedelta(minutes=2)), (1, None), (0, timedelta())]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda p: p.view("purchase"), "Did you mean 'purchases'"),
        (lambda p: p.forecasts(farm="nort"), "Did you mean 'north'"),
        (lambda p: p.curtailment_events(farm=""), "Choose from: north, south"),
        (lambda p: p.purchases(first_day="26/10/2025"), "first_day is '26/10/2025'"),
        (lambda p: p.purchases(last_day=MIDNIGHT), "last_day is datetime"),
        (lambda p: p.purchases(first_day=DAY, last_day=BEFORE), "is after"),
        (lambda p: p.sql("DELETE FROM store.runs"), "only reads"),
        (lambda p: p.sql("SELECT nothing FROM runs"), "The query failed"),
        (lambda p: p.sql("SELECT ?", "a"), "a list or a dict"),
        (lambda p: p.sql("SELECT ?", 0), "a list or a dict"),
        (lambda p: p.sql("SELECT [INTERVAL 1 DAY]"), "Cast it"),
        (lambda p: windcore.open_project(ROOT / "docs"), "There is no warehouse"),
    ],
)
def test_a_mistake_is_named(project, call, message):
    with pytest.raises(InputError, match=message):
        call(project)


def test_a_project_holds_nothing_and_sees_each_new_warehouse(tmp_path, monkeypatch):
    monkeypatch.chdir(publish(tmp_path))
    project = windcore.open_project()
    monkeypatch.chdir(ROOT)
    assert project.view("runs").is_empty()
    connect(tmp_path / PUBLISHED).close()  # for writing, which an open reader would prevent
    publish(tmp_path, runs=FORECASTS["runs"])
    assert project.view("runs").height == 4


def test_a_pivot_reads_but_cannot_be_copied_out(tmp_path, cli, sql):
    with open_warehouse(tmp_path) as warehouse:
        warehouse.publish()
    pivot = "PIVOT (SELECT 'a' AS kind) ON kind USING count(*)"
    assert sql(tmp_path, pivot) == [{"a": 1}]
    cli("sql", "-p", tmp_path, f"COPY ({pivot}) TO '{tmp_path / 'x.csv'}'", status=2)
