"""Real exports, with the row counts that their publishers' files have."""

import polars as pl
import pytest

from tests.sources.reading import only_table, read_file
from windcore.core.errors import InputError
from windcore.settings.model import FarmSettings
from windcore.sources.guess import guess_kind

PARIS = {"zone": "Europe/Paris"}
PAST = {"reanalysis": True}
SHARES = {"units": {"power_kw": "pu"}, "farm": FarmSettings(id="a", capacity_kw=1000)}
BALANCING = {"shortfall_eur_mwh": "Prix moyen pondéré à la hausse (Euros/MWh)"}
HEFTCOM = ["dtm", "MIP", "Solar_MW", "a", "b", "Wind_MW", "SS_Price", "boa_MWh", "DA_Price"]
# The file, its kind, its settings, its rows, and a value of its first row.
RECOGNISED = [
    ("la_haute_borne/la-haute-borne-data*", "scada", {}, 420_480, {"power_kw": 642.78}),
    ("la_haute_borne/era5*", "weather", PAST, 17_568, {"temperature_c": 2.119, "height_m": 100}),
    ("la_haute_borne/merra2*", "weather", PAST, 17_568, {"pressure_pa": 98229.5, "height_m": 10}),
    ("res_homer/*.parquet", "scada", {}, 8_928, {}),
    ("turkey_t1/T1*", "scada", {}, 50_530, {"power_kw": 380.048, "wind_speed_ms": 5.3113}),
    ("greenbyte/Turbine_Data*", "scada", {}, 10, {"wind_speed_ms": 7.29}),
    ("brightwind_mast/camp*", "mast", {}, 95_629, {"wind_speed_ms": 7.857, "pressure_pa": 93_500}),
    ("gefcom2012_wind/*wf1*", "weather", {}, 104_832, {"wind_direction_deg": 288.655}),
    ("gefcom2014_wind/Task15_W_Zone1.*", "weather", PAST, 16_800, {"wind_speed_ms": 3.4215}),
    ("gefcom2014_wind/sol*", "meter", SHARES | {"where": {"ZONEID": 1}}, 744, {"power_kw": 844.47}),
    ("entsoe_native/FI_day*2021*", "prices", {}, 8_761, {"day_ahead_eur_mwh": 24.95}),
    ("entsoe_native/FI_day*2022*", "prices", {}, 8_761, {"day_ahead_eur_mwh": 46.6}),
    ("entsoe_native/FI_total*", "demand", {}, 8_761, {"demand_kw": 9_508_000}),
    ("entsoe_native/DK2*", "prices", {}, 8_761, {"surplus_eur_mwh": -6.72}),
    ("entsoe_native/FR_total*", "demand", {}, 8_856, {"demand_kw": 51_600_000}),
    (
        "france*/eCO2*2015*",
        "demand",
        PARIS | {"units": {"demand_kw": "MW"}},
        35_040,
        {"demand_kw": 74_494_000},
    ),
]
NAMED = [
    (
        "gefcom2012_wind/train*",
        "meter",
        SHARES | {"columns": {"power_kw": "wp2"}},
        18_757,
        {"power_kw": 233},
    ),
    ("france*/epf*", "prices", PARIS | {"columns": {"day_ahead_eur_mwh": "OT"}}, 52_416, {}),
    (
        "france*/MMA*2015*",
        "prices",
        PARIS | {"columns": BALANCING},
        17_520,
        {"shortfall_eur_mwh": 25},
    ),
    ("heftcom24/*noheader.csv.gz", "meter", {"header": HEFTCOM}, 43_120, {"power_kw": 148_456}),
]


@pytest.mark.parametrize("sample", RECOGNISED + NAMED, ids=lambda sample: sample[0])
def test_a_real_export_loads(data, sample):
    pattern, kind, settings, count, first_row = sample
    [path] = data.glob(pattern)
    reading = read_file(path, kind, **settings)
    assert reading.rows_read == count
    row = only_table(reading).row(0, named=True)
    assert {name: row[name] for name in first_row} == pytest.approx(first_row, rel=1e-3)
    assert all("skipped this time" in reason for reason in reading.rejected["reason"])
    if sample in RECOGNISED:
        assert guess_kind(path) == kind


@pytest.mark.parametrize(
    ("pattern", "kind", "settings", "hours"),
    [
        ("entsoe_native/FI_total*", "demand", {}, 8760),
        ("entsoe_native/FR_total*", "demand", {}, 8784),
        ("france*/MMA*2015*", "prices", PARIS | {"columns": BALANCING}, 8760),
    ],
)
def test_a_year_in_local_time_has_no_gap_and_no_overlap(data, pattern, kind, settings, hours):
    rows = only_table(read_file(*data.glob(pattern), kind, **settings)).sort("starts_at")
    assert rows["starts_at"][1:].equals(rows["ends_at"][:-1], check_names=False)
    assert (rows["ends_at"][-1] - rows["starts_at"][0]).total_seconds() == 3600 * hours


def test_status_logs_become_stops_and_orders(data):
    paths = sorted(data.glob("greenbyte/Status*"))
    assert guess_kind(paths[0]) == "status"
    logs = [read_file(path, "status", order_statuses=["Park master stop"]) for path in paths]
    assert sum(log.rows_read for log in logs) == 32_280
    outages, orders = (
        pl.concat(log.tables[name] for log in logs) for name in ("outages", "orders")
    )
    assert (outages.height, orders.height, outages["turbine"].n_unique()) == (372, 6, 6)


def test_la_haute_bornes_sentinels_are_blanked_and_counted(data):
    reading = read_file(*data.glob("la_haute_borne/la-haute-borne-data*"))
    counts = {note.topic: note.count for note in reading.notes if note.column == "temperature_c"}
    assert counts == {"sentinel": 33, "impossible": 1}
    assert only_table(reading)["temperature_c"].min() > -20


def test_a_file_without_calendar_dates_is_refused(data):
    with pytest.raises(InputError, match="no calendar date"):
        read_file(data / "sdwpf_sample/0001out.csv.gz")
