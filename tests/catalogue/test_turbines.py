import json
import subprocess
import sys
from datetime import date

import numpy as np
import pytest

from windcore.catalogue.bundled import bundled_types
from windcore.catalogue.names import named, search
from windcore.core.errors import InputError
from windcore.core.hashing import short_hash
from windcore.operations.project import Project
from windcore.settings.farm import build_farms
from windcore.sources.turbine_files import own_types
from windcore.sources.turbine_tables import read_points

SIZE = "rated_kw = 2000\nrotor_diameter_m = 90\n"
SIZE_OPTIONS = ("--rated-kw", 2000, "--rotor-diameter-m", 90)
POINTS = "wind_speed_ms,power_kw,ct\n3,0,0.9\n6,350.5,0.8\n12,2000,0.4\n25,2000,0.05\n"
SAM = """Name,kW Rating,Rotor Diameter,IEC Wind Speed Class,Wind Speed Array,Power Curve Array,
Units,kW,m,,m/s,kW,
[0],rating,diameter,class,speeds,powers,
Breeze 1,4kW ,1.4,3.12,unknown,3|8|15|26,0|0.46|1.4|0
Gale,2500,100,IIb|IIIa,3|8|13|25,0|1000|2500|2500,
Gale,2500,100,0,3|8|13|16,0|1100|2500|2500,
Uneven,2500,100,0,3|8|13,0|1100,
"""


def project(folder, keys=SIZE):
    head = 'timezone = "UTC"\n[[farm]]\nid = "hill"\n[[farm.turbine]]\nid = "T1"\n'
    (folder / "windcore.toml").write_text(head + keys)
    return folder


def farm_of(folder):
    return build_farms(Project.load(folder).settings)[0]


def test_the_catalogue_is_credited_and_runs_in_strong_wind():
    types = bundled_types()
    assert len(types) == 142
    assert sum(t.thrust_curve is not None for t in types) == 8
    for t in types:
        assert t.source and t.licence
        assert t.curve.cut_out_ms >= 17, t.name
        assert t.curve.at(np.array(45.0)) == 0
    assert named("enercon e82 2300", types).curve.at(np.array(10.0)) == 1580


def test_search_forgives_spelling_but_not_numbers():
    found = [t.name for t in search("vestsa v112", bundled_types())]
    assert len(found) == 4
    assert all(name.startswith("Vestas V112/") for name in found)


def test_a_model_gives_figures_and_thrust(tmp_path):
    farm = farm_of(project(tmp_path, 'model = "vestas v82 1.65MW 82m"\nlatitude = 48.5'))
    [unit] = farm.turbines
    assert (farm.settings.turbine[0].rated_kw, unit.rotor_diameter_m, unit.latitude) == (
        1650,
        82,
        48.5,
    )
    assert unit.curve.at(np.array([15.0, 20.0, 20.1])).tolist() == [1650, 1650, 0]
    assert 0.6 < unit.thrust.at(np.array(8.0)) < 0.9


@pytest.mark.parametrize(
    "train", ["three_stage", "single_stage", "multi_generator", "direct_drive"]
)
def test_the_command_and_the_settings_design_the_same_curve(cli, tmp_path, train):
    options = ("--drive-train", train, "--cut-out-ms", 22, "--format", "json")
    rows = json.loads(cli("turbines", "design", *SIZE_OPTIONS, *options).out)
    curve = farm_of(project(tmp_path, f'{SIZE}drive_train = "{train}"\ncut_out_ms = 22')).turbines
    speeds_ms, powers_kw = np.transpose([list(row.values()) for row in rows])
    assert curve[0].curve.at(speeds_ms) == pytest.approx(powers_kw, abs=1e-3)
    assert (powers_kw.max(), speeds_ms[-1], powers_kw[-1]) == (2000, 22, 0)


def test_own_points_are_held_to_cut_out_and_dates_may_be_text(tmp_path):
    keys = "power_curve = [[3, -5], [8, 900], [14, 2000]]\ncut_out_ms = 25\n"
    dates = 'commissioned = "2020-01-02"\nretired = 2030-01-02'
    [unit] = farm_of(project(tmp_path, SIZE + keys + dates)).turbines
    assert unit.curve.at(np.array([3.0, 11.0, 25.0, 26.0])).tolist() == [0, 1450, 2000, 0]
    assert (unit.commissioned, unit.retired) == (date(2020, 1, 2), date(2030, 1, 2))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ('model = "Enercom E82/2300"', "Did you mean 'Enercon E-82/2300'"),
        (SIZE + 'model = "Enercon E-82/2300"', "rated_kw differs"),
        ('model = "Enercon E-82/2300"\npeak_cp = 0.4', "peak_cp shapes"),
        ("", "name a type with model"),
        ("rated_kw = 2.05\nrotor_diameter_m = 82", "rating in kW"),
        ("rated_kw = 10000\nrotor_diameter_m = 7", "rating in kW"),
        (SIZE + "power_curve = [[3, 0], [12, 2], [25, 2]]", "both in kW"),
        (SIZE + "power_curve = [[3, 0], [5, 2000], [25, 2000]]", "more than the wind"),
        (SIZE + "power_curve = [[3, 0], [25, 2000], [12, 2000]]", "rising order"),
        (SIZE + "power_curve = [[3, 0], [12, 2000], [15, 2000]]", "Set cut_out_ms"),
        (SIZE + "thrust_curve = [[3, 80], [12, 40], [25, 5]]", "not a force"),
        (SIZE + "commissioned = 2020-01-02\nretired = 2019-01-02", "not after commissioned"),
        (SIZE + 'commissioned = "01/02/2020"', "not a date"),
    ],
)
def test_mistakes_are_named(tmp_path, keys, words):
    with pytest.raises(InputError, match=words):
        Project.load(project(tmp_path, keys))


def test_an_added_type_is_used_and_an_edit_changes_the_farm(cli, tmp_path):
    project(tmp_path, 'model = "Mine 2.0"')
    (tmp_path / "points.csv").write_text(POINTS)
    add = ("turbines", "add", "Mine 2.0", tmp_path / "points.csv", *SIZE_OPTIONS, "-p", tmp_path)
    cli(*add)
    assert "--replace" in cli(*add, status=2).err
    cli(*add, "--replace")
    assert "350.5" in cli("turbines", "show", "mine", "-p", tmp_path).out
    before = farm_of(tmp_path)
    [path] = (tmp_path / "turbines").iterdir()
    path.write_text(path.read_text().replace("350.5", "360"))
    after = farm_of(tmp_path)
    assert after.settings != before.settings
    assert after.turbines[0].curve.at(np.array(6.0)) == 360


def test_points_in_a_spreadsheets_form(tmp_path):
    path = tmp_path / "points.csv"
    path.write_text("Curve\nPower [MW];Wind speed (m/s)\n2;12\n0,35;6,5\n;\n", encoding="utf-16")
    assert read_points(path) == ([[6.5, 350], [12, 2000]], None)


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("12;2,000", r"line 2.*thousands"),
        ("8;900\n9;1.250", "marks thousands"),
        ("#N/A;900", r"line 2.*not a number"),
    ],
)
def test_doubtful_points_are_refused(tmp_path, rows, words):
    (tmp_path / "points.csv").write_text(f"speed;power\n{rows}\n")
    with pytest.raises(InputError, match=words):
        read_points(tmp_path / "points.csv")


def test_import_refuses_other_units(cli, tmp_path):
    (tmp_path / "sam.csv").write_text(SAM.replace("m/s", "mph"))
    ran = cli("turbines", "import", tmp_path / "sam.csv", "-p", project(tmp_path), status=2)
    assert "'mph'" in ran.err


def test_import_keeps_namesakes_reports_bad_rows_and_repeats_nothing(cli, tmp_path):
    (tmp_path / "sam.csv").write_text(SAM)
    command = ("turbines", "import", tmp_path / "sam.csv", "-p", project(tmp_path))
    assert "line 7 (Uneven)" in cli(*command).err
    assert "Added 0" in cli(*command).out
    types = {t.name: t for t in own_types(tmp_path)}
    assert set(types) == {"Breeze 1,4kW", "Gale", "Gale (2)"}
    assert types["Breeze 1,4kW"].rated_kw == 1.4
    assert types["Gale (2)"].power_curve[-1] == [25, 2500]


def test_listing_needs_neither_a_project_nor_prefect(tmp_path):
    script = (
        "import sys; from windcore_flows.cli.main import app;"
        "app(['turbines', 'list', 'nordex'], standalone_mode=False);"
        "assert 'prefect' not in sys.modules"
    )
    ran = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True)
    assert ran.returncode == 0, ran.stderr
    assert b"Nordex N90/2500" in ran.stdout


def test_a_data_sheets_own_losses_shape_its_curve(cli, tmp_path):
    def curve(keys):
        return farm_of(project(tmp_path, SIZE + keys)).turbines[0].curve

    direct = curve('drive_train = "direct_drive"')
    assert curve("drive_train_losses = [0.01, 0.02, 0.069]").points() == direct.points()
    # With no losses, the rotor's power at its best Cp comes out whole.
    rotor_kw = 0.45 * 1.225 / 2 * np.pi * 45**2 * 6**3 / 1000
    lossless = curve("drive_train_losses = [0, 0, 0]")
    assert lossless.at(np.array(6.0)) == pytest.approx(rotor_kw, rel=1e-4)
    options = "--drive-train-losses", 0, 0, 0, "--format", "json"
    rows = json.loads(cli("turbines", "design", *SIZE_OPTIONS, *options).out)
    assert rows[24] == {"wind_speed_ms": 6, "power_kw": pytest.approx(rotor_kw, rel=1e-4)}
    for keys, words in (
        ("[1.3, 8.5, 0]", "not per cent"),
        ("[0.01, 0.02]", "constant, linear and quadratic"),
        ('[0, 0, 0]\ndrive_train = "direct_drive"', "Keep one"),
        ("[0, 0, 0]\npower_curve = [[3, 0], [12, 2000], [25, 2000]]", "shapes a designed curve"),
    ):
        with pytest.raises(InputError, match=words):
            curve(f"drive_train_losses = {keys}")


def test_a_farm_without_its_own_losses_keeps_the_hash_that_is_in_its_fingerprints(tmp_path):
    def hashed(keys):
        return short_hash(farm_of(project(tmp_path, SIZE + keys)).settings)

    # As it was before drive_train_losses was a setting.
    assert hashed('drive_train = "direct_drive"') == "7eb23c2f8913c0892512"
    assert hashed("drive_train_losses = [0, 0, 0]") != hashed("")
