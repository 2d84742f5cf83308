"""Made-up files in the layouts of real exports, each with its right values."""

import bz2
import csv
import lzma
from datetime import UTC, datetime, timedelta
from pathlib import Path

import polars as pl
import pytest

from tests.sources.reading import read_file
from windcore.core.errors import InputError
from windcore.sources.guess import guess_kind

# ruff: noqa: E501 (a case to a line)
EXPORTS = Path(__file__).parent / "exports"
PRICE, POWER, WIND = "day_ahead_eur_mwh", "power_kw", "wind_speed_ms"
BALANCING = {PRICE: "Prix moyen pondéré à la hausse (Euros/MWh)"}
SETTLEMENT = {"time": ["Settlement Date", "Settlement Period"]}
POE50 = {"time": "INTERVAL_DATETIME", "demand_kw": "OPERATIONAL_DEMAND_POE50"}
T1 = {"turbine": "T1"}


def steps(first, step, count):
    return [first + n * step for n in range(count)]


# The file, its kind, the project's zone and the settings; the first start in UTC and the step in
# minutes; and some columns' values.
SERIES = [
    ("hourutc.csv", "prices", "Europe/Copenhagen", {}, "2024-06-13T22:00", 60, {PRICE: steps(50, 1, 5)}),
    ("zone_in_cell.csv", "generation", "Europe/Lisbon", {"columns": {POWER: "Solar - Actual Aggregated [MW]"}}, "2024-06-14T08:00", 60, {POWER: steps(10_000, 1000, 5)}),
    ("open_meteo.csv", "weather", "Europe/Berlin", {"reanalysis": True}, "2024-06-13T23:00", 60, {WIND: steps(5, 1, 5), "height_m": [100] * 5}),
    ("open_meteo_advice.json", "weather", "Europe/Berlin", {"reanalysis": True}, "2024-06-14T04:00", 60, {WIND: steps(5, 1, 5)}),
    ("hour_ending.csv", "demand", "America/Chicago", {}, "2024-01-15T06:00", 60, {"demand_kw": steps(41_000, 1000, 5)}),
    ("hour_ending_autumn.csv", "demand", "America/Chicago", {"stamp": "end", "date_order": "mdy"}, "2024-11-03T04:00", 60, {"demand_kw": steps(40_000, 1000, 11)}),
    ("rte_as_outages.xls", "prices", "Europe/Paris", {"columns": BALANCING}, "2024-06-13T22:00", 30, {PRICE: steps(70.25, 1, 5)}),
    ("two_providers.csv", "prices", "UTC", {"where": {"DataProvider": "APXMIDP"}}, "2024-01-15T10:00", 30, {PRICE: steps(80.5, 1, 3)}),
    ("counter_as_power.csv", "scada", "UTC", T1, "2024-05-14T00:00", 10, {POWER: steps(900, 60, 6), WIND: steps(7, 0.1, 6)}),
    ("mast_takes_nacelle.dat", "mast", "UTC", {}, "2024-05-14T00:00", 10, {WIND: steps(8, 0.1, 5), "wind_direction_deg": steps(200, 1, 5), "height_m": [80] * 5}),
    ("ordinal_hours_spring.txt", "prices", "Europe/Madrid", {}, "2024-03-30T21:00", 60, {PRICE: [23.5, 24.5, *steps(101.5, 1, 23)]}),
    ("settlement_period.csv", "prices", "Europe/London", {}, "2024-06-13T23:00", 30, {"surplus_eur_mwh": steps(51.5, 1, 6)}),
    ("settlement_period.csv", "prices", "Europe/London", {"columns": SETTLEMENT}, "2024-06-13T23:00", 30, {"shortfall_eur_mwh": steps(51.5, 1, 6)}),
    ("settlement_period_day_end.csv", "prices", "Europe/London", {"columns": SETTLEMENT, "step_minutes": 30}, "2024-10-27T21:00", 30, {"surplus_eur_mwh": steps(95.5, 1, 6)}),
    ("nordpool_hours.csv", "prices", "Europe/Oslo", {"columns": {PRICE: "DK1"}}, "2024-10-26T22:00", 60, {PRICE: steps(40.5, 1, 6)}),
    ("jitter.csv", "scada", "UTC", T1, "2024-05-14T00:00", 10, {POWER: steps(900, 10, 10)}),
    ("jitter.csv", "scada", "UTC", T1 | {"step_minutes": 10}, "2024-05-14T00:00", 10, {POWER: steps(900, 10, 10)}),
    ("entsoe_country.csv", "demand", "UTC", {}, "2024-01-14T23:00", 60, {"demand_kw": steps(7_100_000, 10_000, 5)}),
    ("entsoe_old_imbalance.csv", "prices", "UTC", {}, "2020-01-14T23:00", 60, {"surplus_eur_mwh": steps(20, 1, 5), "shortfall_eur_mwh": steps(40, 1, 5)}),
    ("smard_load.csv", "demand", "Europe/Berlin", {}, "2024-01-15T00:00", 60, {"demand_kw": steps(1_100_500, 100_000, 5)}),
    ("tag_per_row.csv", "scada", "UTC", {}, "2024-05-14T00:00", 10, {POWER: steps(900.5, 10, 3), WIND: steps(7, 0.1, 3), "turbine": ["Device_1"] * 3}),
    ("smard_prices.csv", "prices", "Europe/Berlin", {}, "2024-06-13T22:00", 60, {PRICE: steps(60.5, 1, 5)}),
    ("aemo_report.csv", "demand_forecast", "UTC", {"columns": POE50, "units": {"demand_kw": "MW"}, "stamp": "end", "timezone": "Australia/Brisbane"}, "2024-06-13T23:30", 30, {"demand_kw": steps(1_200_000, 10_000, 5)}),
    ("aemo_report.csv", "demand_forecast", "UTC", {"columns": POE50}, "2024-06-13T23:30", 30, {"demand_kw": steps(1_200_000, 10_000, 5)}),
]  # fmt: skip


def utc(text):
    return datetime.fromisoformat(text).replace(tzinfo=UTC)


def check_series(reading, first, minutes, columns):
    [rows] = (rows.sort("starts_at") for rows in reading.tables.values())
    step = timedelta(minutes=minutes)
    assert reading.rejected.is_empty()
    assert rows["starts_at"].to_list() == steps(utc(first), step, rows.height)
    assert set(rows["ends_at"] - rows["starts_at"]) in ({step}, {timedelta(0)})
    for name, values in columns.items():
        assert rows[name].to_list() == pytest.approx(values), name


@pytest.mark.parametrize("case", SERIES, ids=lambda case: case[0])
def test_a_series_has_its_right_values(case):
    name, kind, zone, settings, *expected = case
    check_series(read_file(EXPORTS / name, kind, zone, **settings), *expected)


def respelled(text, how):
    separator = max(";,\t", key=text.splitlines()[-2].count)
    if how == "bars":
        return "\n".join(
            "|".join(f'"{cell}"' for cell in row)
            for row in csv.reader(text.splitlines(), delimiter=separator)
        ).encode()
    return {
        "utf-16 and crlf": lambda: text.replace("\n", "\r\n").encode("utf-16"),
        "upper case": lambda: text.upper().encode(),
        "xz": lambda: lzma.compress(text.encode()),
        "bzip2": lambda: bz2.compress(text.encode()),
    }[how]()


@pytest.mark.parametrize("how", ["bars", "utf-16 and crlf", "upper case", "xz", "bzip2"])
def test_so_it_has_when_it_is_saved_another_way(tmp_path, how):
    for name, kind, zone, settings, first, minutes, columns in SERIES:
        if not name.endswith(".json"):
            content = (EXPORTS / name).read_bytes()
            text = content.decode("cp1252" if name.endswith(".xls") else "utf-8-sig")
            (tmp_path / name).write_bytes(respelled(text, how))
            numbers = {column: values for column, values in columns.items() if column != "turbine"}
            check_series(
                read_file(tmp_path / name, kind, zone, **settings), first, minutes, numbers
            )


def spans(rows, *more):
    stamps = pl.col("starts_at", "ends_at").dt.strftime("%d %R")
    return rows.sort(*more, "starts_at").select(stamps, *more).rows()


@pytest.mark.parametrize("named", [False, True])
def test_a_zone_column_settles_the_repeated_hour(named):
    columns = {
        "starts_at": ["BEGINN_DATUM", "BEGINN_UHRZEIT"],
        "ends_at": ["ENDE_DATUM", "ENDE_UHRZEIT"],
    }
    reading = read_file(
        EXPORTS / "zone_column.csv", "orders", "Europe/Berlin", columns=columns if named else {}
    )
    assert spans(reading.tables["orders"]) == [
        ("24 06:00", "24 07:00"),
        ("25 06:00", "25 07:00"),
        ("25 22:00", "26 01:15"),
        ("26 01:45", "26 04:00"),
        ("27 07:00", "27 08:00"),
    ]
    assert reading.tables["orders"]["limit_kw"].to_list() == steps(4000, -1000, 5)
    assert not reading.notes


def test_outages_keep_their_turbines():
    assert spans(
        read_file(EXPORTS / "turbine_num.csv", "outages").tables["outages"], "turbine"
    ) == [
        ("14 01:00", "14 02:00", "1"),
        ("14 06:00", "14 09:00", "1"),
        ("14 03:00", "14 03:30", "2"),
        ("14 06:00", "14 06:20", "2"),
        ("15 07:00", "15 08:00", "2"),
    ]


def test_a_fault_flag_makes_a_stop():
    outages = read_file(EXPORTS / "enercon_status.csv", "status", **T1).tables["outages"]
    assert spans(outages) == [("14 02:00", "14 04:00"), ("14 08:00", "14 09:00")]


@pytest.mark.parametrize("columns", [{}, {POWER: "{turbine}_Grid Production Power Avg."}])
def test_a_vendors_wide_headers(columns):
    rows = read_file(EXPORTS / "vestas_wide.csv", columns=columns).tables["scada"]
    assert rows["turbine"].to_list() == ["WTG01"] * 5 + ["WTG02"] * 5
    assert rows[POWER].to_list() == steps(900, 10, 5) + steps(1200, 10, 5)
    assert rows[WIND].to_list() == pytest.approx(steps(7, 0.1, 5) + steps(8, 0.1, 5))
    assert rows["starts_at"][0] == utc("2024-05-14T00:00")


def test_an_export_with_no_rows_is_no_error():
    assert read_file(EXPORTS / "header_only.csv").tables["scada"].is_empty()


@pytest.mark.parametrize(
    ("name", "kind", "words"),
    [
        ("two_providers.csv", "prices", "'DataProvider' tells them apart .* where = "),
        ("aemo_report.csv", "demand_forecast", "It has .*'OPERATIONAL_DEMAND_POE50'"),
    ],
)
def test_a_refusal_names_the_column(name, kind, words):
    with pytest.raises(InputError, match=words):
        read_file(EXPORTS / name, kind)


def test_kinds_are_guessed_from_evidence_only():
    assert guess_kind(EXPORTS / "counter_as_power.csv") == "scada"
    assert guess_kind(EXPORTS / "turbine_num.csv") == "outages"
    with pytest.raises(InputError, match="Name it with --kind"):
        guess_kind(EXPORTS / "rte_as_outages.xls")
    notes = read_file(EXPORTS / "rte_as_outages.xls", "outages").notes
    assert any("change the kind" in note.message for note in notes)


def test_inspect_names_the_layout_and_doubts_no_stated_offset(cli):
    assert "Layout      Energinet spot prices" in cli("inspect", EXPORTS / "hourutc.csv").out
    for name in ("open_meteo_advice.json", "open_meteo.csv"):
        options = ("--kind", "weather", "--timezone", "Europe/Berlin", "--set", "reanalysis=true")
        assert "Doubts      none" in cli("inspect", EXPORTS / name, *options).out
