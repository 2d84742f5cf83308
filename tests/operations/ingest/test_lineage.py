import os
import subprocess
import sys
from datetime import timedelta
from pathlib import Path

import numpy as np
import polars as pl
import pytest

from tests import farm
from tests.farm import START
from windcore.operations.ingest import load as ingest
from windcore.store.digests import clear_changed_days
from windcore.store.warehouse import open_warehouse
from windcore.timeseries.lag import clear_lag

METER = pl.DataFrame({"time": farm.times(START, 2, "1h"), "power_kw": 900.0})
TOTAL = "SELECT count(*) AS n, sum(power_kw) AS kw FROM meter"
WRONG_ZONE = "time zone is probably wrong"


@pytest.fixture
def file(tmp_path):
    farm.project(tmp_path, farm.METERED, meter=METER)
    return tmp_path / "inbox/meter/a.csv"


def edit_settings(folder, old, new):
    path = folder / "windcore.toml"
    path.write_text(path.read_text().replace(old, new))


def test_duplicates_are_settled_and_counted(tmp_path, file, cli, sql):
    changed = METER.with_columns(power_kw=1000.0)
    farm.write(file, pl.concat([METER, METER[:3], changed[3:5]]))
    os.utime(file, (1e9, 1e9))
    farm.write(file.with_name("b.csv"), pl.concat([METER[10:14], changed[20:21]]))
    assert "The last line wins" in cli("ingest", "-p", tmp_path).err
    notes = sql(tmp_path, "SELECT path[-5:] AS f, topic, row_count FROM load_notes ORDER BY ALL")
    assert [tuple(n.values()) for n in notes if n["topic"] != "doubt"] == [
        ("a.csv", "conflict", 2),
        ("a.csv", "duplicate", 3),
        ("b.csv", "conflict", 1),
        ("b.csv", "duplicate", 4),
    ]
    assert sql(tmp_path, TOTAL) == [{"n": 48, "kw": 48 * 900 + 300}]


def test_rejected_rows_and_sentinels_are_kept_until_the_file_is_mended(tmp_path, file, cli, sql):
    lines = file.read_text().splitlines()
    lines[5], lines[9] = "yesterday,900", lines[9].replace("900.0", "-9999")
    file.write_text("\n".join(lines))
    assert "line 6" in cli("ingest", "-p", tmp_path).err
    [row] = sql(tmp_path, "FROM rejected_rows")
    assert (row["path"], row["line"]) == ("inbox/meter/a.csv", 6) and "yesterday" in row["text"]
    sentinels = "SELECT row_count FROM load_notes WHERE topic = 'sentinel'"
    assert sql(tmp_path, sentinels) == [{"row_count": 1}]
    farm.write(file, METER)
    cli("ingest", "-p", tmp_path)
    assert sql(tmp_path, "FROM rejected_rows") == sql(tmp_path, sentinels) == []


def test_a_correction_marks_its_day_alone(tmp_path, file, cli, sql):
    cli("ingest", "-p", tmp_path)
    with open_warehouse(tmp_path) as warehouse, warehouse.step() as db:
        clear_changed_days(db)
    farm.write(file, farm.edited(METER, pl.col("time") == farm.at(START, 30), power_kw=5.0))
    cli("ingest", "-p", tmp_path)
    marked = {"input": "meter", "farm": "hill", "day": "2024-03-02"}
    assert sql(tmp_path, "FROM changed_days") == [marked]


@pytest.mark.parametrize("mend", ["restore", "remove"])
def test_a_bad_file_is_set_aside_and_its_good_load_stays(tmp_path, file, cli, sql, mend):
    cli("ingest", "-p", tmp_path)
    file.write_bytes(bytes(range(256)))
    farm.write(file.with_name("b.csv"), METER.with_columns(pl.col("time") + timedelta(days=2)))
    assert "Set aside" in cli("ingest", "-p", tmp_path, "--keep-going").err
    assert sql(tmp_path, "SELECT path FROM set_aside") == [{"path": "inbox/meter/a.csv"}]
    assert sql(tmp_path, TOTAL)[0]["n"] == 96
    farm.write(file, METER) if mend == "restore" else file.unlink()
    cli("ingest", "-p", tmp_path, "--keep-going")
    assert sql(tmp_path, "FROM set_aside") == []


def test_a_file_without_permission_is_bad_input(tmp_path, file, cli, monkeypatch):
    def guarded(path, *arguments, real=Path.open, **options):  # root ignores a file's mode
        if path == file:
            raise PermissionError(13, "Permission denied")
        return real(path, *arguments, **options)

    monkeypatch.setattr(Path, "open", guarded)
    assert "a.csv: it cannot be read" in cli("ingest", "-p", tmp_path, status=2).err
    assert "Set aside" in cli("ingest", "-p", tmp_path, "--keep-going").err


def test_other_spellings_of_a_path_load_nothing_twice(tmp_path, file, cli, sql):
    cli("ingest", "-p", tmp_path)
    file.with_name("latest.csv").symlink_to(file)
    edit_settings(tmp_path, '"inbox/', f'"{tmp_path}/inbox/../inbox/')
    with (tmp_path / "windcore.toml").open("a") as settings:
        settings.write('[[source]]\nkind = "meter"\nfarm = "hill"\npath = "./**/a.csv"\n')
    assert "Nothing new" in cli("ingest", "-p", tmp_path).out
    farm.write(file, pl.concat([METER[:10], METER[20:]]))
    cli("ingest", "-p", tmp_path)
    assert sql(tmp_path, TOTAL)[0]["n"] == 38


@pytest.mark.skipif(not Path("/proc/self/fd").is_dir(), reason="needs /proc")
def test_unfinished_files_wait_for_the_next_run(tmp_path, file, cli):
    edit_settings(tmp_path, "*.csv", "*")
    for name in ("b.csv.part", "~$c.xlsx"):
        file.with_name(name).write_text("ti")
    with file.open("a") as stream:
        writer = subprocess.Popen(
            [sys.executable, "-c", "import sys; sys.stdin.read()"],
            stdin=subprocess.PIPE,
            stdout=stream,
        )
    with writer:
        ran = cli("ingest", "-p", tmp_path)
    assert "Nothing new" in ran.out and ran.err.count("still being written") == 2
    assert "a.csv: 48 rows" in cli("ingest", "-p", tmp_path).out


def test_a_file_that_grows_while_it_is_read_waits(tmp_path, file, cli, monkeypatch):
    def read_as_it_grows(*arguments, real=ingest.read_source, **options):
        reading = real(*arguments, **options)
        file.write_text(file.read_text() + "2024-03-03T00:00:00+00:00,1\n")
        return reading

    with monkeypatch.context() as patch:
        patch.setattr(ingest, "read_source", read_as_it_grows)
        assert "still being written" in cli("ingest", "-p", tmp_path).err
    assert "a.csv: 49 rows" in cli("ingest", "-p", tmp_path).out


def test_turbines_that_the_settings_do_not_list(tmp_path, cli):
    farm.project(tmp_path, scada=farm.scada(days=1, turbines=("T01", "T02")))
    assert "none of its turbines" in cli("ingest", "-p", tmp_path, status=2).err
    farm.project(tmp_path, scada=farm.scada(days=1, turbines=("T1", "T02")))
    warning = cli("ingest", "-p", tmp_path).err
    assert "'T02'" in warning and "Did you mean 'T2'?" in warning


def test_the_farms_size_reloads_only_power_per_unit(tmp_path, file, cli, sql):
    farm.write(file, METER.with_columns(power_kw=0.5))
    cli("ingest", "-p", tmp_path)
    edit_settings(tmp_path, "4000", "5000")
    assert "Nothing new" in cli("ingest", "-p", tmp_path).out
    edit_settings(tmp_path, '*.csv"', '*.csv"\nunits = { power_kw = "pu" }')
    cli("ingest", "-p", tmp_path)
    edit_settings(tmp_path, "5000", "6000")
    cli("ingest", "-p", tmp_path)
    assert sql(tmp_path, TOTAL) == [{"n": 48, "kw": 48 * 3000}]


@pytest.mark.parametrize("own_offsets", [True, False])
def test_la_haute_bornes_own_offsets_look_wrong(tmp_path, data, cli, own_offsets):
    stamp = pl.col("Date_time") if own_offsets else pl.col("Date_time").str.head(19) + "+00:00"
    scada = (
        pl.read_csv(data / "la_haute_borne/la-haute-borne-data-2014-2015.csv.gz")
        .filter(pl.col("Wind_turbine_name") == "R80711", pl.col("Date_time") > "2015")
        .select(time=stamp, turbine=pl.lit("T1"), power_kw="P_avg", wind_speed_ms="Ws_avg")
    )
    era5 = pl.read_csv(data / "la_haute_borne/era5_wind_la_haute_borne.csv.gz").select(
        time=pl.col("datetime") + "+00:00", height_m=100, u_ms="u_100", v_ms="v_100"
    )
    farm.project(tmp_path, scada=scada, weather=era5)
    edit_settings(tmp_path, 'weather/*.csv"', 'weather/*.csv"\nreanalysis = true')
    warnings = cli("ingest", "-p", tmp_path).err
    assert (WRONG_ZONE in warnings) == own_offsets
    assert ("ignore_offsets = true" in warnings and "moved 1 h" in warnings) == own_offsets


@pytest.mark.parametrize(
    ("days", "shift_hours", "seed", "expected_hours"),
    [(30, 3, 0, 3), (30, -8, 0, -8), (30, 0, 0, None), (3, 3, 0, None), (30, 3, 7, None)],
)
def test_only_a_clear_lag_is_reported(days, shift_hours, seed, expected_hours):
    times_s = 3600 * np.arange(24 * days)
    weather, measured = (farm.wind_ms(144 * days, n)[::6] for n in (0, seed))
    measured = measured + np.random.default_rng(1).normal(0, 0.8, len(measured))
    lag = clear_lag(times_s - 3600 * shift_hours, measured, times_s, weather)
    assert (lag and round(lag.lag_s / 3600)) == expected_hours
