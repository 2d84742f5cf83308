import gzip
import re
import shutil
from datetime import UTC, date, datetime
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from lxml import etree

from tests import farm
from windcore.core.errors import InputError
from windcore.operations.exports import write_exports
from windcore.operations.project import Project
from windcore.store.problems import open_problems
from windcore.store.purchases import Issue, save_purchase
from windcore.store.warehouse import open_warehouse

SPRING, SUMMER, AUTUMN = date(2025, 3, 30), date(2025, 7, 1), date(2025, 10, 26)
WRITTEN_AT = datetime(2025, 3, 29, 7, 31, 5, 123, tzinfo=UTC)
# Published codes, so that the check character is tested against others' arithmetic.
US, EXCHANGE, BANK = "10YBE----------2", "10YNL----------L", "10Y1001A1001A82H"
SCHEDULE = f"""
[[export]]
format = "schedule_xml"
path = "out/schedule_{{day}}.xml"
sender = "{US}"
receiver = "10YDE-EON------1"
counterparty = "{EXCHANGE}"
area = "10YFR-RTE------C"
"""
CSV = '[[export]]\nformat = "csv"\npath = "out/bid.{day}.csv"\n'


@pytest.fixture(scope="module")
def warehouse(tmp_path_factory):
    with open_warehouse(tmp_path_factory.mktemp("exports")) as opened:
        yield opened


@pytest.fixture
def export(warehouse, tmp_path):
    """Issue a revision, which by default buys 2 MW, sells 1.5 MW and then does neither."""

    def issue(settings, day=SUMMER, buy_mw=(2, -1.5, 0)):
        project = Project.load(farm.project(tmp_path, farm.METERED + settings))
        calendar = project.settings.calendar
        rows, hours = pl.DataFrame(calendar.periods(day).columns()), calendar.period_minutes / 60
        rows = rows.with_columns(
            buy_mwh=np.resize(buy_mw, len(rows)) * hours, contracted_mwh=1.0 * hours
        )
        save_purchase(warehouse.db, calendar, Issue(day, rows, [], ["hill"], []), WRITTEN_AT)
        return write_exports(project, warehouse.db, day)

    warehouse.db.begin()
    yield issue
    warehouse.db.rollback()


def schedule(folder, day=SUMMER):
    return etree.parse(folder / f"out/schedule_{day}.xml")


def flows_mw(document):
    """Map each series' giving and taking party to its quantities."""
    return {
        tuple(series.findtext(f"{{*}}{end}_MarketParticipant.mRID") for end in ("out", "in")): [
            float(quantity.text) for quantity in series.iter("{*}quantity")
        ]
        for series in document.iter("{*}TimeSeries")
    }


def lines(folder, day=SUMMER):
    return (folder / f"out/bid.{day}.csv").read_text().splitlines()


@pytest.mark.parametrize(
    ("day", "count", "interval"),
    [
        (SPRING, 92, ["2025-03-29T23:00Z", "2025-03-30T22:00Z"]),
        (AUTUMN, 100, ["2025-10-25T22:00Z", "2025-10-26T23:00Z"]),
    ],
)
def test_a_schedule_has_a_series_each_way_over_the_local_day(
    export, tmp_path, day, count, interval
):
    assert export(SCHEDULE, day) == []
    document = schedule(tmp_path, day)
    assert flows_mw(document) == {
        (EXCHANGE, US): ([2, 0, 0] * 34)[:count],
        (US, EXCHANGE): ([0, 1.5, 0] * 34)[:count],
    }
    assert [end.text for end in document.iter("{*}start", "{*}end")] == interval * 3
    assert [int(p.text) for p in document.iter("{*}position")] == [*range(1, count + 1)] * 2
    assert {kind.text for kind in document.iter("{*}businessType")} == {"A02"}
    assert {step.text for step in document.iter("{*}resolution")} == {"PT15M"}


def test_schedules_are_valid_against_the_schema(export, tmp_path, data):
    for path in (data / "schedule_xsd").iterdir():
        with (gzip.open if path.suffix == ".gz" else open)(path, "rb") as packed:
            (tmp_path / path.name.removesuffix(".gz")).write_bytes(packed.read())
    schema = etree.XMLSchema(file=tmp_path / "iec62325-451-2-schedule_v5_2.xsd")
    for day, more in (
        (SPRING, ""),
        (AUTUMN, f'contracts_counterparty = "{BANK}"'),
        (SUMMER, 'codes = { process_type = "A17" }\n[market]\nperiod_minutes = 60'),
    ):
        export(SCHEDULE + more, day)
        schema.assertValid(schedule(tmp_path, day))
    assert schedule(tmp_path).findtext("{*}process.processType") == "A17"


def test_contracts_are_netted_with_their_own_counterparty(export, tmp_path):
    def first_mw(party):
        export(SCHEDULE + f'contracts_counterparty = "{party}"')
        return {pair: mw[:3] for pair, mw in flows_mw(schedule(tmp_path)).items()}

    assert first_mw(EXCHANGE) == {(EXCHANGE, US): [3, 0, 1], (US, EXCHANGE): [0, 0.5, 0]}
    assert first_mw(BANK) == {
        (EXCHANGE, US): [2, 0, 0],
        (US, EXCHANGE): [0, 1.5, 0],
        (BANK, US): [1, 1, 1],
        (US, BANK): [0, 0, 0],
    }


def test_a_revision_keeps_the_ids_and_a_repeat_leaves_the_file_alone(export, tmp_path):
    export(SCHEDULE)
    path = tmp_path / f"out/schedule_{SUMMER}.xml"
    first, inode = schedule(tmp_path), path.stat().st_ino
    export(SCHEDULE)
    assert path.stat().st_ino == inode
    export(SCHEDULE, buy_mw=[4])
    second = schedule(tmp_path)
    assert [e.text for e in second.iter("{*}mRID")] == [e.text for e in first.iter("{*}mRID")]
    assert [e.text for e in second.iter("{*}revisionNumber", "{*}version")] == ["2"] * 3
    assert flows_mw(second)[US, EXCHANGE] == [0] * 96


def test_the_default_table_counts_through_the_repeated_hour(export, tmp_path):
    export(CSV, AUTUMN)
    table = lines(tmp_path, AUTUMN)
    assert (table[0], len(table)) == ("day,period,start,volume", 101)
    assert table[9] == "2025-10-26,9,2025-10-26T02:00:00+02:00,0.000"
    assert table[13] == "2025-10-26,13,2025-10-26T02:00:00+01:00,2.000"


def test_periods_numbered_by_the_clock_skip_and_repeat(export, tmp_path):
    settings = CSV + 'numbering = "clock"\nheader = false\n'
    settings += 'columns = { hour = "{period}{repeat}", MW = "{volume}" }\n'
    for day, numbers in ((SPRING, "1 2 4 5 6"), (AUTUMN, "1 2 3A 3B 4")):
        export(settings + "[market]\nperiod_minutes = 60", day)
        found = [line.split(",")[0] for line in lines(tmp_path, day)]
        assert (found[:5], found[-1]) == (numbers.split(), "24")


def test_a_table_takes_an_exchanges_layout_and_keeps_text_as_text(export, tmp_path):
    settings = """unit = "kWh"
    positive = "sell"
    sides = ["K", "V"]
    delimiter = ";"
    decimal = ","
    decimals = 1
    first_period = 0
    line_ending = "crlf"
    timezone = "UTC"
    [export.columns]
    "=Book" = "=a;b"
    When = "{day:%d.%m.%Y} {period:02} {start:%H:%M}-{end:%H:%M}"
    Net = "{volume}"
    Order = "{side} {quantity}"
    Parts = "{buy} {sell} {contracted} {total}"
    """
    export(CSV + settings)
    assert (tmp_path / f"out/bid.{SUMMER}.csv").read_bytes().decode().split("\r\n")[:4] == [
        "'=Book;When;Net;Order;Parts",
        '"\'=a;b";01.07.2025 00 22:00-22:15;-500,0;K 500,0;500,0 0,0 -250,0 -750,0',
        '"\'=a;b";01.07.2025 01 22:15-22:30;375,0;V 375,0;0,0 375,0 -250,0 125,0',
        '"\'=a;b";01.07.2025 02 22:30-22:45;0,0;K 0,0;0,0 0,0 -250,0 -250,0',
    ]


def test_a_failed_export_is_a_problem_until_it_is_written(export, warehouse, tmp_path):
    (blocked := tmp_path / f"out/schedule_{SUMMER}.xml").mkdir(parents=True)
    export(SCHEDULE + CSV)
    (problem,) = open_problems(warehouse.db)
    assert (problem.kind, problem.path) == ("export", f"out/{blocked.name}")
    assert sorted(p.name for p in blocked.parent.iterdir()) == [f"bid.{SUMMER}.csv", blocked.name]
    shutil.rmtree(blocked)
    export(SCHEDULE + CSV)
    assert blocked.is_file() and open_problems(warehouse.db) == []


def test_an_unknown_period_is_never_exported_as_zero(export, tmp_path):
    failures = export(SCHEDULE + CSV, buy_mw=[1, np.nan])
    assert ["48 periods have no purchase" in each.message for each in failures] == [True, True]
    assert not (tmp_path / "out").exists()


def test_the_examples_in_the_docs_are_written(export, tmp_path):
    page = (Path(__file__).parents[2] / "docs/reference/exports.md").read_text(encoding="utf-8")
    assert export("".join(re.findall(r"```toml\n(.*?)```", page, re.S))) == []
    table = (tmp_path / "out/bid_20250701_1.csv").read_text().splitlines()
    assert "\n".join(table[:3]) in page


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        (SCHEDULE.replace(US, US[:-1] + "3"), "export[1].sender: '10YBE----------3' is mistyped"),
        (SCHEDULE.replace(EXCHANGE, "11X..."), "counterparty: '11X...' is not an EIC code"),
        (SCHEDULE.replace(EXCHANGE, US), "cannot trade with itself"),
        (SCHEDULE.replace("area", "# area"), "needs the EIC code of: area"),
        (SCHEDULE + 'unit = "kW"', "unit does not apply"),
        (SCHEDULE + 'codes = { sender_role = "8" }', "codes.sender_role: '8' is not"),
        (SCHEDULE + "codes = { typ = 1 }", "codes.typ is not a setting"),
        (CSV + CSV, "two exports have the path"),
        (CSV.replace("{day}", "{day:%d}"), "each day needs its own file"),
        (CSV.replace("bid.", "purchase_"), "the purchase's own file"),
        (CSV + 'decimal = ","', 'Set delimiter = ";"'),
        (CSV + 'columns = { MW = "volume" }', "no column holds a volume"),
        (CSV + 'columns = { MW = "{volum}" }', "{volum} is not a field"),
        (CSV + 'columns = { MW = "{volume:.1}" }', "Set decimals"),
        (CSV + 'columns = { MW = "{volume" }', "lone brace"),
        (CSV + 'columns = { MW = "{volume} {period:%H}" }', "cannot format period"),
    ],
    ids=lambda value: value[-25:],
)
def test_a_mistake_in_the_settings_is_named(tmp_path, settings, words):
    with pytest.raises(InputError, match=re.escape(words)):
        Project.load(farm.project(tmp_path, farm.METERED + settings))
