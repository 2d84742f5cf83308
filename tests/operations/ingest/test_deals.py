from datetime import date

import pytest

from tests.deliveries import HEAD, Inbox, march, source
from windcore.core.calendar import Calendar
from windcore.core.errors import InputError
from windcore.market import deals
from windcore.operations.ingest.load import ingest
from windcore.operations.project import Project
from windcore.settings.model import Source
from windcore.sources.guess import guess_kind
from windcore.sources.read import read_source
from windcore.store.warehouse import open_warehouse

BOOK, FILLS = "id,starts_at,ends_at,power_kw,profile", "id,time,ends_at,bought_mwh,market"
PARIS = Calendar("Europe/Paris")


def reading(tmp_path, kind, *lines, currency="EUR"):
    (path := tmp_path / "a.csv").write_text("\n".join([*lines, ""]))
    return read_source(path, Source(kind=kind, path="a.csv"), PARIS, currency=currency)


def doubts(found):
    return " ".join(note.message for note in found.notes if note.topic == "doubt")


@pytest.mark.parametrize(("month", "hours", "weekdays"), [(3, 743, 21), (10, 745, 23)])
def test_a_months_block_lasts_the_local_month(tmp_path, month, hours, weekdays):
    span = f"2024-{month:02}-01,2024-{month + 1:02}-01"
    found = reading(tmp_path, "contracts", BOOK, f"a,{span},1000,", f"b,{span},-999,Peak load")
    periods = PARIS.periods(date(2024, month - 1, 28), date(2024, month + 1, 2))
    peak = deals.PeakHours(PARIS.timezone, 8, 20)
    base_mwh, peak_mwh = deals.contracted(periods, found.tables["contracts"], peak).energy_mwh
    assert (base_mwh.sum(), peak_mwh.sum()) == pytest.approx((hours, -0.999 * 12 * weekdays))
    first = periods.columns()["starts_at"].filter(peak_mwh != 0)[0].astimezone(PARIS.zone)
    assert (first.day, first.hour, first.minute, doubts(found)) == (1, 8, 0, "")
    assert guess_kind(tmp_path / "a.csv") == "contracts"


@pytest.mark.parametrize(
    ("row", "error"),
    [
        ("a,2024-03-15,2024-04-15,5,base", "'a' is on lines 2 and 4, whose times overlap"),
        ("a,2024-03-01,2024-04-01,6,base", "'a' is on lines 2 and 4"),
        ("c,2024-03-01,2024-04-01,5,solar", "line 4, 'solar' is not a profile"),
        ("c,2024-03-01,,5,base", "line 4, it has no end"),
        ("c,2024-03-01,2024-03-01,5,base", "line 4, it ends as it starts"),
        ("c,2024-03-01,2024-04-01,inf,base", "line 4, 'power_kw' is out of range"),
        ("c,2024-03-01,2024-04-01,,base", "line 4, 'power_kw' is empty"),
    ],
)
def test_one_bad_contract_refuses_the_file(tmp_path, row, error):
    good = "a,2024-03-01,2024-04-01,5,base", "a,2024-04-01,2024-05-01,7,base"
    with pytest.raises(InputError, match=error):
        reading(tmp_path, "contracts", BOOK, *good, row)


def test_a_month_that_lacks_its_last_day_is_doubted(tmp_path):
    found = reading(tmp_path, "contracts", BOOK, "a,2024-03-01,2024-03-31,5,base")
    assert "leaves out the month's last day" in doubts(found)


def test_an_id_that_overlaps_another_files_changes_nothing(tmp_path):
    inbox = Inbox(tmp_path, source("contracts"))
    inbox.deliver("contracts/b.csv", BOOK, "x,@1T0,@20T0,5,base")
    with pytest.raises(InputError, match=r"a\.csv: contract 'x' .* line 2 of contracts/b\.csv"):
        inbox.deliver("contracts/a.csv", BOOK, "y,@1T0,@9T0,1,base", "x,@10T0,@30T0,5,base")
    with open_warehouse(tmp_path) as warehouse:
        assert ingest(Project.load(tmp_path), warehouse, keep_going=True).set_aside
    assert inbox.spans("contracts") == [(march(1), march(20))]
    inbox.deliver("contracts/b.csv", BOOK)  # the mend, though a.csv is read first
    assert inbox.spans("contracts") == [(march(1), march(9)), (march(10), march(30))]


def test_contracts_count_once_and_an_amendment_keeps_to_its_date(tmp_path):
    inbox, rows = Inbox(tmp_path, source("contracts")), ("x,@5T0,@9T0,5,", ",@5T0,@9T0,2,")
    inbox.put("contracts/a.csv", BOOK, *rows)
    inbox.put("contracts/b.csv", BOOK, *rows, ",@5T0,@9T0,1,")
    inbox.deliver("contracts/c.csv", f"{BOOK},available_at", "x,@5T0,@9T0,50,,@6T0")
    clocks = march(4, 8), march(4, 9), None
    assert [inbox.read("contracts", at)["power_kw"].sum() for at in clocks] == [0, 8, 53]


@pytest.mark.parametrize(("keys", "ids"), [("", "b"), ("rolling = true", "ab")])
@pytest.mark.parametrize("kind", ["contracts", "trades"])
def test_a_past_deal_that_leaves_its_file_is_kept_or_told_of(tmp_path, kind, keys, ids):
    inbox = Inbox(tmp_path, source(kind, keys=keys))
    head = BOOK if kind == "contracts" else FILLS
    inbox.deliver(f"{kind}/a.csv", head, "a,@5T8,@5T9,1,", "b,@5T1,@5T2,2,")
    inbox.deliver(f"{kind}/a.csv", head, "b,@5T1,@5T3,3,")
    assert inbox.rows(f"SELECT id FROM {kind} ORDER BY id") == [(id_,) for id_ in ids]
    told = [problem for problem in inbox.problems() if "no longer settled" in problem.message]
    assert len(told) == (not keys)


def test_fills_take_the_place_of_their_files_totals(tmp_path):
    inbox = Inbox(tmp_path, source("trades"))
    inbox.deliver("trades/a.csv", "time,bought_mwh,market", "@5T1,9,EPEX", "@5T2,9,EPEX")
    inbox.put("trades/b.csv", FILLS, "b,@5T1,@5T2,2,ID")
    inbox.deliver("trades/a.csv", FILLS, "a,@5T1,@5T3,1,", "b,@5T1,@5T2,2,ID", "c,@5T2,@5T3,4,DA")
    assert inbox.rows("SELECT id, market, bought_mwh FROM trades ORDER BY id") == [
        ("a", "day_ahead", 1),
        ("b", "intraday", 2),
        ("c", "day_ahead", 4),
    ]


def test_a_fill_with_no_end_follows_its_own_markets_step(tmp_path):
    hourly = [f"d{hour},2024-03-05 {hour:02}:00,4,day-ahead,50" for hour in range(8)]
    lone = "i,2024-03-05 02:15,4,intraday,60"
    head = "Trade ID,time,Volume (MW),Market,Price (EUR/MWh)"
    found = reading(tmp_path, "trades", head, *hourly, lone)
    assert (found.tables["fills"]["bought_mwh"].to_list(), doubts(found)) == ([4] * 8 + [1], "")
    assert guess_kind(tmp_path / "a.csv") == "trades"
    assert "taken to last 15 min" in doubts(reading(tmp_path, "trades", head, *hourly[:2]))
    autumn = "i,2024-10-27 02:15,4,intraday,60"
    assert "the clocks repeat" in doubts(reading(tmp_path, "trades", head, autumn))


@pytest.mark.parametrize(
    ("row", "error"),
    [
        ("b,2024-03-05 10:15,1,,Sell", "'Side' says 'Sell' on line 3"),
        ("b,2024-03-05 10:15,1,EPEX,Buy", "line 3, 'EPEX' is not a market"),
        (",2024-03-05 10:15,1,intraday,Buy", "line 3 has no id"),
    ],
)
def test_a_fill_that_would_be_misread_is_refused(tmp_path, row, error):
    with pytest.raises(InputError, match=error):
        reading(
            tmp_path, "trades", "id,time,bought_mwh,market,Side", "a,2024-03-05 10:15,1,,Buy", row
        )


@pytest.mark.parametrize(
    ("header", "cell", "currency", "is_doubted"),
    [
        ("Price (GBP/MWh)", "", "GBP", False),
        ("Price (GBP/MWh)", "", "EUR", True),
        ("Price (EUR/MWh)", "", "GBP", True),
        ("Price ($/MWh)", "", "AUD", False),
        ("day_ahead_eur_mwh", "£", "GBP", False),
        ("day_ahead_eur_mwh", "EUR", "GBP", True),
    ],
)
def test_prices_are_held_to_the_markets_currency(tmp_path, header, cell, currency, is_doubted):
    rows = (f"2024-03-05 0{hour}:00,50,{cell}" for hour in range(3))
    found = reading(tmp_path, "prices", f"time,{header},Currency", *rows, currency=currency)
    assert ("not converted" in doubts(found)) == is_doubted


def test_setting_the_currency_mends_the_doubt(tmp_path):
    inbox = Inbox(tmp_path, source("prices"))
    inbox.deliver("prices/a.csv", "time,Price (GBP/MWh)", "@5T1,50", "@5T2,51")
    assert ["is in GBP" in problem.message for problem in inbox.problems()] == [True]
    inbox.settings(source("prices"), '[market]\ncurrency = "gbp"', head=HEAD)
    inbox.ingest()
    assert inbox.problems() == []
