"""Numbered periods, zones, counters, tags and unused columns, in many spellings."""

import random
from datetime import UTC, date, datetime, time, timedelta
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.sources.reading import only_table, read_text, stamps
from tests.sources.test_read import FARM
from windcore.core.errors import InputError
from windcore.sources.table.layout import known_layouts

# ruff: noqa: E501 (a case to a line)
CHANGES = {
    "Europe/Madrid": (date(2024, 3, 31), date(2024, 10, 27)),
    "Europe/London": (date(2024, 3, 31), date(2024, 10, 27)),
    "America/Chicago": (date(2024, 3, 10), date(2024, 11, 3)),
}


def local_starts(zone, middle, minutes):
    first, end = (
        datetime.combine(middle + timedelta(n), time(), ZoneInfo(zone)).astimezone(UTC)
        for n in (-1, 2)
    )
    step = timedelta(minutes=minutes)
    return [(first + n * step).astimezone(ZoneInfo(zone)) for n in range((end - first) // step)]


def check_in_order(reading, starts):
    rows = only_table(reading).sort("starts_at")
    assert rows["starts_at"].to_list() == [start.astimezone(UTC) for start in starts]
    assert rows["demand_kw"].to_list() == [100 + n % 7 for n in range(len(starts))]


@given(
    zone=st.sampled_from(list(CHANGES)),
    season=st.sampled_from([0, 1]),
    named=st.sampled_from(
        [
            ("Hora", 60),
            ("HE", 60),
            ("Settlement Period", 30),
            ("PTU", 15),
            ("Period", 15),
            ("Periodo", 60),
        ]
    ),
    separator=st.sampled_from(",;\t"),
    by_clock=st.booleans(),
)
def test_numbered_periods_cover_days_of_any_length(
    tmp_path_factory, zone, season, named, separator, by_clock
):
    header, minutes = named
    starts = local_starts(zone, CHANGES[zone][season], minutes)
    days = [start.date() for start in starts]
    lines = [("Date", header, "Load (kW)")]
    for n, start in enumerate(starts):
        number = start.hour + 1 if by_clock and minutes == 60 else n - days.index(days[n]) + 1
        lines.append((str(days[n]), str(number), str(100 + n % 7)))
    text = "\n".join(map(separator.join, [*lines, ("Total", "900", "7000")]))
    check_in_order(read_text(tmp_path_factory.mktemp("periods"), text, "demand", zone=zone), starts)


@pytest.mark.parametrize("season", [0, 1])
@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("Hour Ending", lambda t: f"{t:%m/%d/%Y} {t.hour + 1:02}:00"),
        ("Delivery Date,HourEnding", lambda t: f"{t:%F},{t.hour + 1:02}:00"),
        (
            "Interval ending (local)",
            lambda t: f"{(t.astimezone(UTC) + timedelta(hours=1)).astimezone(t.tzinfo):%F %R}",
        ),
        ("Date,Hours", lambda t: f"{t:%F},{t.hour}-{t.hour + 1}"),
        ("Year,Month,Day,Hour", lambda t: f"{t.year},{t.month},{t.day},{t.hour + 1}"),
        ("Time,TZ", lambda t: f"{t:%F %R},{t:%Z}"),
        ("Time,UTC offset", lambda t: f"{t:%F %R},{t:%z}"),
        ("Time", lambda t: f"{t:%F %R %Z}"),
        ("datetime_utc", lambda t: f"{t.astimezone(UTC):%F %R}"),
        ("TimeUTC", lambda t: f"{t.astimezone(UTC):%F %R}"),
        ("Time (UTC+05:30)", lambda t: f"{t.astimezone(ZoneInfo('Asia/Kolkata')):%F %R}"),
        ("Time,Time zone", lambda t: f"{t.astimezone(ZoneInfo('Asia/Tokyo')):%F %R},Asia/Tokyo"),
        ("Time (MST)", lambda t: f"{t.astimezone(ZoneInfo('America/Phoenix')):%F %R}"),
        (
            "Load of last week, Pacific Time\nTime",
            lambda t: f"{t.astimezone(ZoneInfo('America/Los_Angeles')):%F %R}",
        ),
        ("All times are in UTC\nTime", lambda t: f"{t.astimezone(UTC):%F %R}"),
    ],
)
def test_what_a_file_says_about_its_time_counts(tmp_path, header, cells, season):
    starts = local_starts("America/Chicago", CHANGES["America/Chicago"][season], 60)
    lines = [f"{cells(start)},{100 + n % 7}" for n, start in enumerate(starts)]
    text = "\n".join([f"{header},Load (kW)", *lines])
    check_in_order(
        read_text(tmp_path, text, "demand", zone="America/Chicago", date_order="mdy"), starts
    )


def test_a_day_in_each_row(tmp_path):
    starts = local_starts("Europe/Madrid", date(2024, 10, 27), 60)
    lines = ["Day;" + ";".join(f"H{n}" for n in range(1, 26))]
    for day in sorted({start.date() for start in starts}):
        lines.append(
            f"{day};"
            + ";".join(f"{100 + n % 7},0" for n, start in enumerate(starts) if start.date() == day)
        )
    check_in_order(read_text(tmp_path, "\n".join(lines), "demand", zone="Europe/Madrid"), starts)


def test_omies_prices_with_the_hours_across(tmp_path):
    spanish = "Precio marginal en el sistema español (EUR/MWh)"
    text = (
        "OMIE - Mercado de electricidad;Fecha Emisión :01/06/2024 - 13:05;;02/06/2024;Precio;;;;\n\n"
        f";{';'.join(map(str, range(1, 25)))};\n"
        f"{spanish};{';'.join(f'  {60 + n},50' for n in range(24))};\n"
        f"Precio marginal en el sistema portugués (EUR/MWh);{'  7,00;' * 24}\n;;;;;\n"
    )
    reading = read_text(
        tmp_path, text.encode("cp1252"), "prices", columns={"day_ahead_eur_mwh": spanish}
    )
    assert stamps(reading)[0] == "2024-06-01 22:00"
    assert only_table(reading)["day_ahead_eur_mwh"].to_list() == [60.5 + n for n in range(24)]


def meter_text(header, readings):
    start = datetime(2024, 3, 1)
    return f"Time,{header}\n" + "".join(
        f"{start + timedelta(minutes=10 * n)},{value}\n"
        for n, value in enumerate(readings)
        if value is not None
    )


@given(first=st.integers(0, 99_999), seed=st.integers(0, 99))
def test_a_running_total_gives_its_differences_through_a_wrap(tmp_path_factory, first, seed):
    draw = random.Random(seed)
    kwh = [draw.choice([0, *range(200, 900, 50)]) for _ in range(144)]
    readings = [(first + sum(kwh[:n])) % 100_000 for n in range(145)]
    reading = read_text(
        tmp_path_factory.mktemp("counter"), meter_text("Energy (kWh)", readings), "meter"
    )
    assert only_table(reading)["power_kw"].to_list() == pytest.approx([6 * each for each in kwh])
    assert stamps(reading)[0] == "2024-03-01 00:00"


def test_a_reset_a_gap_and_a_lost_reading_leave_unknowns_and_no_spike(tmp_path):
    readings = [5000, 5000.5, 0, 5001.5, 5002, None, 5003, 5003.5, 0.25, 0.75]
    reading = read_text(tmp_path, meter_text("Energy (MWh)", readings), "meter", running_total=True)
    assert only_table(reading)["power_kw"].to_list() == [
        3000,
        None,
        None,
        3000,
        None,
        3000,
        None,
        3000,
    ]


def test_energy_that_happens_to_rise_is_no_counter(tmp_path):
    reading = read_text(tmp_path, meter_text("Energy (kWh)", range(100, 200, 10)), "meter")
    assert only_table(reading)["power_kw"][0] == 600 and not reading.notes


@pytest.mark.parametrize(
    ("header", "line", "settings"),
    [
        (
            "Tag;Zeit;Wert",
            "{turbine}.{signal};{time};{value}",
            {"tags": {"name": "Tag", "value": "Wert"}},
        ),
        ("TagName,DateTime,Value,Quality", "{turbine}_{signal},{time},{value},Good", {}),
        ("Time|Turbine|Signal|Unit|Value", "{time}|{turbine}|{signal}|{unit}|{value}", {}),
    ],
)
def test_a_tag_in_each_row(tmp_path, header, line, settings):
    lines = [
        line.format(
            turbine=turbine, signal=signal, unit=unit, time=f"2024-03-01 00:{n}0", value=base + n
        )
        for turbine in ("T1", "T10")
        for signal, unit, base in (("ActivePower", "kW", 900), ("WindSpeed", "m/s", 7))
        for n in range(3)
    ]
    rows = only_table(read_text(tmp_path, "\n".join([header, *lines]), farm=FARM, **settings))
    expected = [(turbine, 900 + n, 7 + n) for turbine in ("T1", "T10") for n in range(3)]
    assert rows.select("turbine", "power_kw", "wind_speed_ms").rows() == expected


SPANS = "from,to,{}\n2024-03-01 10:00,2024-03-01 11:00,{}\n"


def test_events_are_never_widened_to_the_farm_by_default(tmp_path):
    def turbines(text, **settings):
        rows = only_table(read_text(tmp_path, text, "outages", farm=FARM, **settings))
        return rows["turbine"].to_list() if "turbine" in rows else None

    assert turbines(SPANS.format("Equipment", "T10")) == ["T10"]
    assert turbines(SPANS.format("note", "wash"), name="stops_T1.csv") == ["T1"]
    assert turbines(SPANS.format("note", "wash")) is None
    with pytest.raises(InputError, match="'Equipment' looks like turbines"):
        turbines(SPANS.format("Equipment", "WEA 03"))
    assert turbines(SPANS.format("Equipment", "WEA 03"), columns={"turbine": ""}) is None


AUCTIONS = '"MTU (UTC)","Area","Sequence","Day-ahead Price (EUR/MWh)"\n' + "".join(
    f'"01/02/2025 0{h}:00:00 - 01/02/2025 0{h + 1}:00:00","BZN|DE-LU","Sequence Sequence {n}","{10 * n + h}"\n'
    for h in range(3)
    for n in (1, 2)
)


def test_the_first_auction_sets_the_price(tmp_path):
    reading = read_text(tmp_path, AUCTIONS, "prices")
    assert only_table(reading)["day_ahead_eur_mwh"].to_list() == [10, 11, 12]
    assert stamps(reading)[0] == "2025-02-01 00:00"


@pytest.mark.parametrize("currency", ["EUR", "GBP"])
def test_a_currency_column_counts(tmp_path, currency):
    text = "Time,Day-ahead Price [Currency/MWh],Currency\n"
    text += "".join(f"2024-03-01 0{h}:00,50,{currency}\n" for h in range(3))
    doubts = [note.message for note in read_text(tmp_path, text, "prices").notes]
    assert ["GBP" in doubt for doubt in doubts] == [True] * (currency == "GBP")


def test_every_layout_is_valid_and_has_its_own_name():
    names = [layout.name for layout in known_layouts()]
    assert len(set(names)) == len(names) > 8
