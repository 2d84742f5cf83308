"""A vendor's file is read like any table, and the advice in its messages works."""

import pytest

from tests.farm import START, at
from windcore.core.calendar import Calendar
from windcore.core.errors import InputError
from windcore.operations.ingest.inbox import source_settings
from windcore.settings.model import Source
from windcore.sources.guess import guess_kind
from windcore.sources.read import read_source


def source(**keys):
    return Source(kind="power_forecast", path="a.csv", **keys)


@pytest.fixture
def read(tmp_path):
    def rows(header, *lines, **keys):
        path = tmp_path / "a.csv"
        cells = [line.format(t=f"2024-03-02T0{n}:00Z", n=n) for line in lines for n in range(3)]
        path.write_text("\n".join([header, *cells]) + "\n")
        return read_source(path, source(**keys), Calendar("UTC")).tables["power_forecast"]

    return rows


def test_a_vendors_own_headers_with_quantiles_of_exceedance(read, tmp_path):
    rows = read("Created,Time,Provider,Power (MW),P10,P90", "2024-03-01T06:00Z,{t},A,2,3,1")
    first = rows.select("model", "available_at", "power_kw", "p10_kw", "p90_kw").row(0)
    assert first == ("A", at(START, 6), 2000, 1000, 3000)
    assert guess_kind(tmp_path / "a.csv") == "power_forecast"


def test_a_median_stands_for_the_mean_and_a_stated_delay_counts(read):
    keys = {"units": {"power_kw": "MW"}, "delay_hours": 6, "model": "B"}
    rows = read("issued_at,time,q10,median", "2024-03-01T00:00Z,{t},1,2", **keys)
    first = rows.select("model", "available_at", "power_kw", "p10_kw").row(0)
    assert first == ("B", at(START, 6), 2000, 1000)
    assert source_settings(source(delay_hours=6)) != source_settings(source())


def test_each_vendor_keeps_its_own_step(read):
    quarters = "2024-03-01T06:00Z,2024-03-02T00:{n}0Z,B,5"
    rows = read("issued_at,time,model,power_kw", "2024-03-01T06:00Z,{t},A,5", quarters)
    assert (rows["ends_at"] - rows["starts_at"]).dt.total_minutes().to_list() == [60] * 3 + [10] * 3


@pytest.mark.parametrize(
    ("header", "lines", "column"),
    [
        ("Made,time,power_kw", ["2024-03-01T06:00Z,{t},5"], "issued_at"),
        ("Made,time,power_kw", ["2024-03-01T06:00Z,{t},5", "2024-03-01T07:00Z,{t},6"], "issued_at"),
        ("issued_at,Made,power_kw", ["2024-03-01T06:00Z,{t},5"], "time"),
        ("issued_at,time,Made", ["2024-03-01T06:00Z,{t},5"], "power_kw"),
        (
            "issued_at,time,Made,power_kw",
            [f"2024-03-01,{{t}},{x}" for x in ("A,5", "B,6")],
            "model",
        ),
    ],
)
def test_the_advice_for_an_unknown_header_works(read, header, lines, column):
    with pytest.raises(InputError, match=f"columns = {{ {column} = "):
        read(header, *lines)
    rows = read(header, *lines, columns={column: "Made"})
    assert rows.n_unique(["model", "issued_at", "starts_at"]) == 3 * len(lines)
