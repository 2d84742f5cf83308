import io
import re
import shlex
import tomllib
from pathlib import Path

import numpy as np
import polars as pl
import pytest

from tests import browser
from windcore.studies.simulation.chart import thinned
from windcore.studies.simulation.example import MACHINE, gusty_wind
from windcore.studies.simulation.fit import fit
from windcore.studies.simulation.model import simulate
from windcore.studies.simulation.small_turbine import SmallTurbine

DOCS = (Path(__file__).parents[3] / "docs/how-to/simulate.md").read_text(encoding="utf-8")
HEADER = "time,wind_speed_ms,wind_direction_deg\n"


@pytest.fixture(autouse=True)
def _in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def log(seconds, speeds=None):
    rows = zip(seconds, speeds or [6] * len(seconds), strict=True)
    lines = (f"2024-06-01T10:{s // 60:02}:{s % 60:02}Z,{speed},90\n" for s, speed in rows)
    Path("a.csv").write_text(HEADER + "".join(lines))
    return "a.csv"


def printed(ran):
    return pl.read_csv(io.StringIO(ran.out), try_parse_dates=True)


def test_the_example_in_the_docs_runs_and_the_fit_recovers_its_machine(cli):
    commands = re.findall(r"^windcore (simulate gusts[^>\n]*)", DOCS, re.MULTILINE)
    summary, rows, fitted, again = (cli(*shlex.split(command)) for command in commands)
    assert summary.out in DOCS
    assert printed(rows).columns == ["time", "power_kw", "rotor_speed_rpm", "yaw_error_deg"]
    assert printed(rows).height == 1200
    assert "NMSE static" in rows.err
    found = tomllib.loads(Path("mine.toml").read_text(encoding="utf-8"))
    assert found == pytest.approx(MACHINE.model_dump(), rel=0.05)
    assert "poorly" not in fitted.out
    assert (
        re.search(r"NMSE fitted +(.*)", fitted.out)[1] == re.search(r"dynamic +(.*)", again.out)[1]
    )
    assert all(f"`{key}`" in DOCS for key in found)
    with (
        browser.chromium() as app,
        browser.opened(app, Path("gusts.html").resolve().as_uri()) as page,
    ):
        lines = browser.traces(page, "Power")
    assert list(lines) == ["Static", "Measured", "Dynamic"]
    assert lines["Measured"]["y"] == pl.read_csv("gusts.csv")["power_kw"].to_list()


@pytest.mark.parametrize(
    ("seed", "values"), [(8, (0.77, 6, 330, 5.6, 0.07, 228)), (28, (1.26, 7.6, 95, 0.8, 0.56, 430))]
)
def test_the_fit_takes_no_wrong_vane_for_a_weaker_rotor(seed, values):
    names = "torque_gain", "tip_speed_ratio", "rotor_inertia_kg_m2", "kp", "ki"
    names += ("vane_inertia_kg_m2",)
    machine, wind = SmallTurbine(**dict(zip(names, values, strict=True))), gusty_wind(1500, seed)
    noise_kw = np.random.default_rng(0).normal(0, 0.02, 1500)
    found = fit(SmallTurbine(), wind, simulate(machine, wind).power_kw + noise_kw)
    assert [c.value for c in found.constants] == pytest.approx(values, rel=0.05)


def test_a_wind_that_never_turns_leaves_the_vane_poorly_determined():
    wind = gusty_wind(400)
    wind.direction_deg[:] = 200
    noise_kw = np.random.default_rng(0).normal(0, 0.02, 400)
    found = fit(SmallTurbine(), wind, simulate(MACHINE, wind).power_kw + noise_kw)
    assert [c.name for c in found.constants if c.is_poor] == ["vane_inertia_kg_m2"]


@pytest.mark.parametrize(
    "stamp",
    [
        lambda s: f"2024-06-21T10:00:{s:04.1f}Z",
        lambda s: f"21/06/2024 10:00:{s:06.3f}",
        lambda s: f"{1718964000 + s:.1f}",
        lambda s: f"{45464 + (36000 + s) / 86400:.10f}",
    ],
)
def test_fractions_of_a_second_are_kept(cli, stamp):
    Path("a.csv").write_text(HEADER + "".join(f"{stamp(n / 10)},6,90\n" for n in range(30)))
    times = printed(cli("simulate", "a.csv", "--format", "csv"))["time"]
    assert times.dt.epoch("ms").to_list() == [1718964000_000 + 100 * n for n in range(30)]


@pytest.mark.parametrize(
    ("header", "first_s", "step_s"),
    [("time", 0, 1), ("Time (s)", 0, 0.1), ("time_s", 43_150, 1), ("time", 2_000_000, 0.5)],
)
def test_plain_seconds_are_read_and_given_back(cli, header, first_s, step_s):
    seconds = [round(first_s + n * step_s, 1) for n in range(120)]
    results = []
    for name, since_s in ((header, 0), ("time", 1718964000)):
        lines = "".join(f"{since_s + s},6,90\n" for s in seconds)
        Path("a.csv").write_text(HEADER.replace("time", name) + lines)
        results.append(printed(cli("simulate", "a.csv", "--format", "csv")))
    assert results[0]["time"].to_list() == seconds
    assert results[0].drop("time").equals(results[1].drop("time"))


def test_plain_seconds_are_summed_up_and_drawn_as_seconds(cli):
    Path("a.csv").write_text(HEADER + "".join(f"{s},6,90\n" for s in (0, 1, 2, 50)))
    ran = cli("simulate", "a.csv", "--chart", "c.html")
    assert "from 0.0 to 50.0 s" in ran.out
    assert "read as seconds" in ran.err
    assert "Time (s)" in Path("c.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("times", "words"),
    [([120058, 120059, 120100], "not a time"), ([45464 + n / 24 for n in range(3)], "3600 s")],
)
def test_a_clock_or_excels_days_are_not_taken_for_seconds(cli, times, words):
    Path("a.csv").write_text(HEADER + "".join(f"{time},6,90\n" for time in times))
    assert words in cli("simulate", "a.csv", status=2).err


@pytest.mark.parametrize("mark", ".,:")
def test_a_date_format_takes_pythons_fraction(cli, mark):
    Path("a.csv").write_text(HEADER + "".join(f'"1970/1 00:00:01{mark}{n}5",6,90\n' for n in "012"))
    form = f"date_format=%Y/%j %H:%M:%S{mark}%f"
    times = printed(cli("simulate", "a.csv", "--format", "csv", "--set", form))["time"]
    assert times.dt.epoch("ms").to_list() == [1050, 1150, 1250]


@pytest.mark.parametrize(
    ("speed_ms", "powers_kw", "flags", "words"),
    [
        (6, [2, 9999, 2], [], "as 9999 on line 3"),
        (6, [-2] * 3, [], "below zero on average"),
        (6, [2] * 3, ["--warm-up", "60"], "No row is scored"),
        (3, [0.3] * 99, ["--fit"], "never starts in this wind"),
    ],
)
def test_what_spoils_a_score_or_a_fit_is_named(cli, speed_ms, powers_kw, flags, words):
    lines = "".join(f"{n},{speed_ms},90,{kw}\n" for n, kw in enumerate(powers_kw))
    Path("a.csv").write_text(HEADER.replace("\n", ",power_kw\n") + lines)
    assert words in cli("simulate", "a.csv", *flags, status=2 if "--fit" in flags else 0).err
    assert not Path("fitted_turbine.toml").exists()


def test_gaps_and_missing_values_are_said(cli):
    path = log([0, 1, 2, 3, 4, 5, 6, 7, 100, 101], [6, 6, "", "oops", 6, 6, 6, 6, 6, 6])
    ran = cli("simulate", path, "--format", "csv")
    rpm = printed(ran)["rotor_speed_rpm"].to_list()
    assert (rpm[2:4], rpm[8:]) == ([None, None], rpm[:2])
    assert rpm[4] > rpm[1] > 0
    for words in ("2 row(s) lack", "up to 3 s", "interpolated", "up to 93 s", "again from rest"):
        assert words in ran.err


def test_unsorted_and_repeated_rows_come_back_in_the_files_order(cli):
    tidy = printed(cli("simulate", log([0, 1, 2, 3]), "--format", "csv"))
    ran = cli("simulate", log([2, 0, 1, 1, 3]), "--format", "csv")
    assert printed(ran).equals(tidy[[2, 0, 1, 1, 3]])
    assert "not in order" in ran.err
    assert "repeat a stamp, from line 5" in ran.err


@pytest.mark.parametrize(
    ("seconds", "speeds", "words"),
    [
        ([], None, "no row has"),
        ([0, 600, 1200], None, "every 600 s"),
        ([0, 0, 0, 1, 1, 1], [4, 5, 6, 7, 8, 9], "with their seconds and fractions"),
    ],
)
def test_unusable_records_are_refused(cli, seconds, speeds, words):
    assert words in cli("simulate", log(seconds, speeds), status=2).err


def test_a_storm_is_simulated_with_a_warning(cli):
    assert "furls" in cli("simulate", log(range(60), [35] * 60)).err


@pytest.mark.parametrize(
    ("text", "words"),
    [("radius = 3", "radius_m"), ("radius_m = -1", "radius_m is -1"), ("kp = ", "not valid TOML")],
)
def test_a_bad_turbine_file_is_explained(cli, text, words):
    Path("t.toml").write_text(text)
    assert words in cli("simulate", log([0, 1]), "--turbine", "t.toml", status=2).err


def test_a_flag_and_a_key_switch_off_the_same_part(cli):
    Path("t.toml").write_text("start_stop = false")
    path = log(range(30), [3] * 30)
    by_flag = cli("simulate", path, "--without", "start-stop").out
    assert by_flag == cli("simulate", path, "--turbine", "t.toml").out != cli("simulate", path).out


@pytest.mark.parametrize(
    "words", ["a.csv --fit --out b.html", "a.csv --chart b.html", "b.html --example"]
)
def test_an_unrelated_file_is_never_replaced(cli, words):
    log([0, 1])
    Path("b.html").write_text("mine")
    assert "exists" in cli("simulate", *words.split(), status=2).err
    assert Path("b.html").read_text() == "mine"


def test_its_own_chart_is_replaced(cli):
    cli("simulate", log([0, 1, 2, 50]), "--chart", "c.html")
    cli("simulate", log([0, 1]), "--chart", "c.html")
    assert "gap(s)" not in Path("c.html").read_text(encoding="utf-8")


def test_thinning_keeps_peaks_and_gaps():
    values = np.zeros(86_400)
    values[[40_001, 40_002, 40_003]] = 9, -9, np.nan
    kept = thinned(values)
    assert {40_001, 40_002, 40_003} <= set(kept)
    assert len(kept) < 3000
