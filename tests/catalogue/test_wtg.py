import numpy as np
import pytest

from tests.turbine_files import table, wtg
from windcore.core.errors import InputError
from windcore.sources.turbine_files import own_types
from windcore.sources.turbine_wtg import read_wtg


def read(tmp_path, text, encoding="utf-8"):
    (tmp_path / "t.wtg").write_text(text, encoding=encoding)
    return read_wtg(tmp_path / "t.wtg")


def test_each_mode_is_imported_once_in_standard_air(cli, tmp_path):
    (tmp_path / "windcore.toml").write_text('timezone = "UTC"\n')
    tables = (
        table(1.1, 0.9, "Full, 1.10 kg/m3"),
        table(1.225, 1, "Full"),
        table(1.225, 0.8, "Quiet"),
    )
    (tmp_path / "t.WTG").write_text(wtg(*tables))
    command = "turbines", "import", tmp_path / "t.WTG", "-p", tmp_path
    assert 'model = "Gale 90, Quiet"' in cli(*command).out
    assert cli(*command).out.count("known already") == 2
    full, quiet = sorted(own_types(tmp_path), key=lambda t: t.name)
    assert (full.name, full.rated_kw, full.rotor_diameter_m) == ("Gale 90", 2000, 90)
    assert full.curve.at(np.array([3.9, 8, 25, 25.1])).tolist() == [0, 900, 2000, 0]
    assert (quiet.curve.at(np.array(8.0)), quiet.thrust_curve[1]) == (720, [8, 0.8])


def test_a_table_for_thin_air_gives_its_own_power_in_that_air(tmp_path):
    curve = read(tmp_path, wtg(table(1.0)), "utf-16").types()[0].curve
    power_kw = curve.power_kw(np.array([6.0, 8, 25, 25.1]), np.array(1.0))
    assert power_kw == pytest.approx([490, 900, 2000, 0])


def test_cut_in_and_cut_out_cut_the_table_or_hold_it(tmp_path):
    text = wtg(table()).replace('LowSpeedCutIn="4"', 'LowSpeedCutIn="6"')
    [cut] = read(tmp_path, text.replace('CutOut="25"', 'CutOut="20"')).types()
    assert cut.curve.at(np.array([5.9, 6, 20, 20.1])).tolist() == [0, 490, 2000, 0]
    [held] = read(tmp_path, text.replace('CutOut="25"', 'CutOut="28"')).types()
    assert held.curve.cut_out_ms == 28 and "held to cut-out" in held.note


def test_nameless_tables_for_one_air_are_modes(tmp_path):
    tables = [table(density, share) for share in (1, 0.8) for density in (1.225, 1.1)]
    assert [[*mode.tables] for mode in read(tmp_path, wtg(*tables)).modes] == [[1.225, 1.1]] * 2


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('"900000"', '"900,5"', "line 6, table 1, point 2: PowerOutput is '900,5'"),
        ('WindSpeed="13"', 'WindSpeed="8"', "line 7, table 1, point 3: 8 m/s follows 8"),
        (' ThrustCoEfficient="0.8"', "", "line 6, table 1, point 2: ThrustCoEfficient is missing"),
        ('000" Thrust', '" Thrust', "line 3, table 1: no turbine has 2000 W"),
        ('"1.225"', '"1225"', "line 3, table 1: AirDensity is 1225"),
        ('"0.8"', '"80"', "line 3, table 1: thrust_curve: it has 80 at 8 m/s"),
        ("</DataTable>", "", "line 9, column 3: it is not whole XML"),
        ("<WindT", "<!DOCTYPE a><WindT", "line 2: a .wtg file has no DOCTYPE"),
        ("PerformanceTable", "Table", "no WindTurbineGenerator with a PerformanceTable"),
    ],
)
def test_a_bad_file_is_refused_with_its_line(tmp_path, old, new, words):
    with pytest.raises(InputError) as refusal:
        read(tmp_path, wtg(table()).replace(old, new))
    assert words in str(refusal.value)
