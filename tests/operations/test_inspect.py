import io
import subprocess
import sys

import polars as pl
import pytest

from tests import farm
from tests.operations.ingest.test_ingest import KINDS

NAIVE = "time,power_kw\n2024-07-01 00:00,1\n2024-07-01 00:10,2\n2024-07-01 00:20,3\n"


@pytest.fixture
def file(tmp_path):
    return tmp_path / "a.csv"


@pytest.mark.parametrize("kind", KINDS)
def test_canonical_rows_come_back_as_they_went_in(file, cli, kind):
    farm.write(file, KINDS[kind])
    out = cli("inspect", file, "--kind", kind, "--format", "csv").out
    given, printed = pl.read_csv(file), pl.read_csv(io.StringIO(out))
    assert printed.columns == given.columns
    assert sorted(printed.rows()) == sorted(given.rows())
    assert list(file.parent.iterdir()) == [file]


def test_the_summary_counts_gaps_and_duplicates(file, cli):
    rows = farm.scada(days=1).with_columns(oil_bar=2)
    farm.write(file, pl.concat([rows[:6], rows[9:], rows[:2], rows[2].with_columns(power_kw=1.0)]))
    out = cli("inspect", file).out
    for expected in (
        "Kind        scada",
        "Step        10 min",
        "2024-03-01 00:00+00:00 to 2024-03-02 00:00+00:00",
        "1, with 3 rows missing; the longest is 30 min from 2024-03-01 01:00+00:00",
        "2: T1, T2",
        "2 exact, 1 conflicting",
        "Ignored     oil_bar",
    ):
        assert expected in out


def test_the_zone_is_a_doubt_until_it_is_given(file, cli):
    file.write_text(NAIVE)
    command = ("inspect", file, "--kind", "meter", "--format", "csv")
    assert "read as UTC" in cli(*command).err
    ran = cli(*command, "--timezone", "Europe/Paris", "--set", "units.power_kw=MW")
    assert ran.out.splitlines()[1] == "2024-07-01T00:00:00+02:00,1000.0"
    assert "read as UTC" not in ran.err


def test_weather_with_no_issue_time_is_tried_as_reanalysis(file, cli):
    farm.write(file, farm.weather(days=1).drop("issued_at"))
    assert "reanalysis = true" in cli("inspect", file, "--kind", "weather").out


def test_text_cannot_run_in_a_spreadsheet(file, cli):
    farm.write(file, farm.scada(days=1, turbines=["=1+1"]))
    assert ",'=1+1," in cli("inspect", file, "--format", "csv").out


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        (["--kind", "metre"], "'meter'"),
        (["--timezone", "Paris"], "'Europe/Paris'"),
        (["--kind", "meter", "--set", "stmp=end"], "'stamp'"),
        (["--set", "stamp"], "KEY=VALUE"),
    ],
)
def test_a_wrong_option_names_its_mend(file, cli, options, expected):
    file.write_text(NAIVE)
    assert expected in cli("inspect", file, *options, status=2).err


def test_a_missing_file_is_bad_input(file, cli):
    assert "is not a file" in cli("inspect", file, status=2).err


def test_it_does_not_import_prefect(file):
    file.write_text(NAIVE)
    script = (
        "import sys, atexit; from windcore_flows.cli.main import main;"
        "atexit.register(lambda: print('prefect' in sys.modules)); main(sys.argv[1:])"
    )
    command = [sys.executable, "-c", script, "inspect", file, "--kind", "meter"]
    assert subprocess.check_output(command, text=True).splitlines()[-1] == "False"
