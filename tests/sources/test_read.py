import gzip
import zipfile
from datetime import datetime

import numpy as np
import pytest
import xlsxwriter

from tests.sources.reading import only_table, read_file, read_text, stamps
from windcore.core.errors import InputError
from windcore.settings.model import FarmSettings
from windcore.sources.intervals import interval_lengths_s
from windcore.sources.table import limits

HEAD = "time,turbine,power_kw,wind_speed_ms\n"
ROWS = "".join(f"2024-03-01 00:{m}0,T1,{1000 + m},{8 + m}\n" for m in range(6))
FARM = FarmSettings.model_validate(
    {
        "id": "a",
        "turbine": [{"id": t, "rated_kw": 2000, "rotor_diameter_m": 90} for t in ("T1", "T10")],
    }
)


def with_column(header, value):
    return f"{HEAD[:-1]},{header}\n" + ROWS.replace("\n", f",{value}\n")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (HEAD + ROWS.replace("2024-03-01", "01/03/2024"), ["'time'", "date_order"]),
        (HEAD + "13/03/2024 00:00,T1,5,5\n03/14/2024 00:10,T1,5,5", ["day first", "month first"]),
        (with_column("pressure_pa", 1013), ["'pressure_pa'", "1013", "units", "hPa"]),
        (with_column("temperature_c", 283.5), ["'temperature_c'", "units"]),
        (HEAD.replace("power_kw", "Power (hp)") + ROWS, ["'Power (hp)'", "units"]),
        (HEAD.replace("power_kw", "Power (MW)") + ROWS, ["'Power (MW)'", "units"]),
        (HEAD + ROWS.replace(",100", ",1.00"), ["'power_kw'", "2,000 kW rated", "units"]),
        (HEAD + ROWS.replace("T1,1002", '"T1,1002'), ["line 4", "quote"]),
        ((HEAD + ROWS).replace(",", ";").replace(";100", ";1,00"), ["'power_kw'", "decimal"]),
        (with_column("Power_kW", 7), ["two columns"]),
        (HEAD + ROWS + "time,turbine,wind_speed_ms,power_kw\n" + ROWS, ["line 8", "another order"]),
        (HEAD + ROWS.replace("\n", ",5\n"), ["more fields"]),
        (HEAD + ROWS.replace("2024-03-01", "soon"), ["export.csv"]),
        (HEAD + ROWS[:27], ["step_minutes"]),
        ("time,turbine,power_kw\n2024-03-01,T1,5", ["wind_speed_ms", "columns"]),
        (ROWS, ["no header", "header ="]),
        ("", ["empty"]),
        (gzip.compress((HEAD + ROWS).encode())[:-12], ["cut short"]),
        (b"PAR1 and no more", ["Parquet"]),
    ],
)
def test_what_cannot_be_decided_names_the_file_and_the_mend(tmp_path, text, expected):
    with pytest.raises(InputError) as raised:
        read_text(tmp_path, text, farm=FARM)
    for words in ["export.csv", *expected]:
        assert words in str(raised.value)


def test_settings_settle_it(tmp_path):
    text = with_column("pressure_pa", 1013).replace("2024-03-01", "01/03/2024")
    reading = read_text(tmp_path, text, date_order="mdy", units={"pressure_pa": "hPa"})
    assert stamps(reading)[0] == "2024-01-03 00:00"
    assert only_table(reading)["pressure_pa"][0] == 101_300


def test_bad_rows_are_rejected_with_their_line_and_the_rest_is_kept(tmp_path):
    bad = "2024-02-31 01:00,T1,5,5\n2024-03-01 01:10,T1,oops,5\n2024-03-01 01:20,,5,5\n"
    text = "A title\n" + HEAD + "\n" + bad + ROWS + "2024-03-01 01:30,T1,12"
    reading = read_text(tmp_path, text)
    assert reading.rejected.select("line", "reason").rows() == [
        (4, "'time' is not a time"),
        (5, "'power_kw' is not a number"),
        (6, "'turbine' is empty"),
        (13, "the line is cut off"),
    ]
    assert only_table(reading)["line"].to_list() == list(range(7, 13))


@pytest.mark.parametrize("newest_first", [False, True])
def test_a_repeated_hour_is_read_in_order(tmp_path, newest_first):
    clocks = ["01:00", "01:30", "02:00", "02:30", "02:00", "02:30", "03:00", "03:30", "04:00"]
    lines = [f"2024-10-27 {clock},{n}\n" for n, clock in enumerate(clocks)]
    text = "time,power_kw\n" + "".join(lines[:: -1 if newest_first else 1])
    rows = only_table(read_text(tmp_path, text, "meter", zone="Europe/Paris"))
    assert rows.sort("starts_at")["power_kw"].to_list() == list(range(9))
    assert rows["starts_at"].n_unique() == 9


def test_a_step_may_change_but_a_gap_stays_a_gap():
    stamps_s = np.array([*range(0, 7 * 3600, 3600), *range(7 * 3600, 8 * 3600, 600), 10 * 3600])
    assert interval_lengths_s(stamps_s, stamped_at_end=False).tolist() == [3600] * 7 + [600] * 7
    assert interval_lengths_s(stamps_s, stamped_at_end=True).tolist() == [3600] * 8 + [600] * 6


def test_energy_per_interval_follows_a_changing_step(tmp_path):
    clocks = [f"0{h}:00" for h in range(7)] + [
        f"0{h}:{m}" for h in (7, 8) for m in ("00", 15, 30, 45)
    ]
    text = "Time,Energy (kWh)\n" + "".join(f"2024-03-01 {clock},100\n" for clock in clocks)
    assert (
        only_table(read_text(tmp_path, text, "meter"))["power_kw"].to_list()
        == [100] * 7 + [400] * 8
    )


def test_a_file_per_turbine_takes_its_name_from_the_settings_turbines(tmp_path):
    text = (HEAD + ROWS).replace("turbine,", "").replace("T1,", "")
    with zipfile.ZipFile(tmp_path / "all.zip", "w") as archive:
        for name in ("t1_2024-03.csv", "export_T10.csv"):
            archive.writestr(name, text)
    rows = only_table(read_file(tmp_path / "all.zip", farm=FARM))
    assert sorted(rows["turbine"].value_counts().rows()) == [("T1", 6), ("T10", 6)]
    with pytest.raises(InputError, match="turbine ="):
        read_text(tmp_path, text, farm=FARM)


def test_a_workbook_with_real_dates_and_turbines_in_merged_cells(tmp_path):
    with xlsxwriter.Workbook(
        tmp_path / "a.xlsx", {"default_date_format": "dd/mm/yy hh:mm"}
    ) as book:
        sheet = book.add_worksheet()
        sheet.merge_range("B1:C1", "WTG 01")
        sheet.merge_range("D1:E1", "WTG 02")
        sheet.write_row("A2", ["Date", *["Power (kW)", "Wind speed"] * 2])
        for n in range(3):
            sheet.write_row(2 + n, 0, [datetime(2024, 3, 1, 0, 10 * n), 500, 7.5, 600, 8.5])
    reading = read_file(tmp_path / "a.xlsx")
    assert stamps(reading)[:2] == ["2024-03-01 00:00", "2024-03-01 00:10"]
    assert only_table(reading).select("turbine", "power_kw", "line").row(3) == ("WTG 02", 600, 3)


def test_columns_aligned_with_spaces(tmp_path):
    rows = only_table(read_text(tmp_path, (HEAD + ROWS).replace(",", " ")))
    assert rows.select("turbine", "power_kw", "wind_speed_ms").row(5) == ("T1", 1005, 13)


def test_an_end_in_one_column_settles_the_date_order_of_the_other(tmp_path):
    text = "From;To;Limit (MW)\n01/03/2024 10:00;13/03/2024 10:00;2,5\n"
    reading = read_text(tmp_path, text, "orders")
    assert (stamps(reading), only_table(reading)["limit_kw"][0]) == (["2024-03-01 10:00"], 2500)


def test_a_log_of_changes_of_state(tmp_path):
    text = "Time,Status\n" + "".join(
        f"2024-03-01 0{hour}:00,{state}\n"
        for hour, state in enumerate(
            ["Running", "Pitch fault", "No error", "Grid curtailment", "OK"]
        )
    )
    tables = read_text(tmp_path, text, "status", turbine="T1").tables
    spans = {
        name: [(s.hour, e.hour) for s, e in rows["starts_at", "ends_at"].rows()]
        for name, rows in tables.items()
    }
    assert spans == {"outages": [(1, 2)], "orders": [(3, 4)]}


def test_limits_refuse_a_file_before_it_fills_memory(tmp_path):
    with pytest.raises(InputError, match="when unpacked"):
        read_text(tmp_path, gzip.compress(b"0" * 80_000_000, 9))
    with pytest.raises(InputError, match="columns"):
        read_text(tmp_path, "a," * (limits.MAX_COLUMNS + 1))
    with (tmp_path / "sparse.csv").open("wb") as stream:
        stream.truncate(limits.MAX_FILE_BYTES + 1)
    with pytest.raises(InputError, match="limit of"):
        read_file(tmp_path / "sparse.csv")


def test_names_are_the_same_however_their_accents_are_written(tmp_path):
    rows = ROWS.replace("T1", "Éole", 5).replace("T1", "E\u0301ole").encode()
    text = HEAD.encode() + rows.replace("É".encode(), "É".encode("cp1252"), 1)
    assert only_table(read_text(tmp_path, text))["turbine"].to_list() == ["Éole"] * 6


@pytest.mark.parametrize("limit", ["inf", "-5", ""])
def test_an_order_without_a_usable_limit_is_rejected(tmp_path, limit):
    span = "2024-03-01 10:00,2024-03-01 11:00"
    reading = read_text(tmp_path, f"from,to,limit_kw\n{span},5\n{span},{limit}\n", "orders")
    assert (reading.rejected["line"].to_list(), only_table(reading).height) == ([3], 1)


@pytest.mark.parametrize("zero", [0xFF10, 0x660, 0x966])
def test_other_scripts_digits_are_read_in_times_and_numbers_and_kept_in_names(tmp_path, zero):
    line = "2024-06-21 10:10:00,T2,－12.5,6.5\n".translate({48 + n: zero + n for n in range(10)})
    text = "time,turbine,power_kw,wind_speed_ms\n2024-06-21 10:00:00,T1,900,7\n" + line
    reading = read_text(tmp_path, text + "2024-06-21 10:10:00,T1,10²,7\n", step_minutes=10)
    assert stamps(reading) == ["2024-06-21 10:00", "2024-06-21 10:10"]
    rows = only_table(reading).select("turbine", "power_kw", "wind_speed_ms")
    assert rows.row(1) == (f"T{chr(zero + 2)}", -12.5, 6.5)
