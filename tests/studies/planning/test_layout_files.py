import io
import json

import polars as pl
import pytest
import xlsxwriter

from tests.turbine_files import table, wtg
from windcore.core.errors import InputError
from windcore.studies.planning.site.site_file import load_site

WIND = "[wind]\nheight_m = 80\nroughness_m = 0.05\nscale_ms = 8\nshape = 2\n"
AREA = "[area]\nboundary = [[0, 0], [1500, 0], [1500, 900], [0, 900]]\n"
ORIGIN = "latitude = 50\nlongitude = -3\n"
TYPE = '[[type]]\nid = "=A"\nrated_kw = 2000\nrotor_diameter_m = 90\nhub_heights_m = [80]\n'
OTHER = '[[type]]\nid = "none"\nrated_kw = 900\nrotor_diameter_m = 60\nhub_heights_m = [50, 60]\n'
FILE = '[[turbine]]\nfile = "l.csv"\n'
LISTED = (
    '[[turbine]]\nx_m = 0\ny_m = 0\ntype = "=A"\nexisting = true\n'
    '[[turbine]]\nx_m = 300.123\ny_m = 0\ntype = "none"\nhub_height_m = 60\n'
    '[[turbine]]\nx_m = 150\ny_m = 80\ntype = "=A"\n'
)


@pytest.fixture
def site(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def write(*parts, rows=None):
        if rows:
            (tmp_path / "l.csv").write_text(rows, encoding="utf-8")
        (tmp_path / "site.toml").write_text("".join(parts), encoding="utf-8")
        return tmp_path / "site.toml"

    return write


def given(path):
    return load_site(path, {}).brief.given


@pytest.mark.parametrize("origin", ["", ORIGIN])
@pytest.mark.parametrize("form", ["csv", "geojson"])
def test_what_a_plan_writes_reads_back_to_the_same_energy(site, cli, tmp_path, form, origin):
    def energy_mwh(*args):
        rows = pl.read_csv(io.StringIO(cli("plan", *args, "--format", "csv").out))
        return [mwh for _, mwh in sorted(rows.select("x_m", "energy_mwh").rows())]

    small = "[area]\nboundary = [[0, 0], [350, 0], [350, 80], [0, 80]]\n"  # as degrees might be
    head = WIND, small, origin, TYPE, OTHER
    before = pytest.approx(energy_mwh(site(*head, LISTED)), rel=1e-5)
    (tmp_path / f"l.{form}").write_text(cli("plan", "site.toml", "--format", form).out)
    assert energy_mwh("site.toml", "--layout", f"l.{form}") == before
    path = site(*head, f'[[turbine]]\nfile = "l.{form}"\n')
    assert energy_mwh(path) == before
    assert given(path).existing.tolist() == [True, False, False]


@pytest.mark.parametrize(
    "rows",
    [
        "x,y\n100.5,200\n1200,700\n",
        "Layout 3\n\nName;Easting [m];Northing [m]\nT1;100,5;200\n;;\nT2;1.200,0;700\n",
        "id\tX (m)\tY (m)\tHub height\n-\tm\tm\tm\n1\t100.5\t200\t80\n2\t1200\t700\t\n",
        "Id,Lat,Lon\n1,50.0017986 N,2.9985939 W\n2,50.0062953 N,2.9832108 W\n",
        "X,Y\n-2.9985939,50.0017986\n-2.9832108,50.0062953\n",
        "x,y,lat,lon\n500100,5538830,50.0017986,-2.9985939\n501203,5539330,50.0062953,-2.9832108\n",
    ],
)
def test_a_table_is_read_however_it_was_saved(site, rows):
    layout = given(site(WIND, AREA, ORIGIN, TYPE, FILE, rows=rows))
    assert [*layout.x_m, *layout.y_m] == pytest.approx([100.5, 1200, 200, 700], abs=0.02)


def test_a_workbooks_turbines_stand_during_a_search_and_its_spare_column_is_named(site, tmp_path):
    with xlsxwriter.Workbook(tmp_path / "l.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["x_m", "y_m", "type", "Yaw"])
        sheet.write_row(1, 0, [-500.5, 10, "Old 1", 3])
    keys = '[[turbine]]\nfile = "l.xlsx"\nexisting = true\ntype = "none"\nhub_height_m = 55\n'
    loaded = load_site(site(WIND, AREA, TYPE, OTHER, keys, "[search]\n"), {})
    old = loaded.brief.given
    assert [*old.x_m, *old.hub_height_m, *old.rated_kw, *old.existing] == [-500.5, 55, 900, True]
    assert loaded.notes == ("Not used from l.xlsx: Yaw.",)


def test_a_point_moved_in_a_gis_is_where_its_geometry_says(site, tmp_path):
    about = {"kind": "turbine", "x_m": 5, "y_m": 5, "latitude": 50, "longitude": -3}
    point = {"type": "Point", "coordinates": [-2.9985939, 50.0017986, 12]}
    feature = {"type": "Feature", "properties": about, "geometry": point}
    (tmp_path / "l.geojson").write_text(json.dumps(feature))
    layout = given(site(WIND, AREA, ORIGIN, TYPE, FILE.replace("csv", "geojson")))
    assert [*layout.x_m, *layout.y_m] == pytest.approx([100.5, 200], abs=0.02)


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("x,y\n1,2\n300,4OO\n500,5\n", "l.csv, line 3: y_m is '4OO', which is not a number"),
        ("x,y\n1,2\n300,\n", "line 3: it has no whole position"),
        ("x,y\n1,2\n300,5,400,5\n", "line 3: it has more cells"),
        ("x,y,type\n1,2,B\n", "line 2: there is no type 'B'"),
        ("x,y,existing\n1,2,soon\n", "line 2: existing is 'soon'"),
        ("x,y\n1,2\n9000,2\n", "line 3 is outside the boundary"),
        ("x,y\n1,2\n1,2\n", "line 2 would touch the turbine in"),
        ("x,y,lat,lon\n300,0,50,-3\n", "line 2: its metres and its degrees are 300 m apart"),
        ("lat,lon\n-3,50\n", "line 2 lies"),
        ("x;y\n1.200;300\n", 'Set decimal = "." or decimal = "," in its [[turbine]]'),
        ("x,y\nft,ft\n100,200\n", "x_m is in 'ft'"),
        ("x,easting,y\n1,2,3\n", "both 'x' and 'easting'"),
        ("100,200\n300,400\n", "no header with x_m and y_m"),
        ("x,y\n", "holds no turbine"),
    ],
)
def test_a_bad_layout_is_refused_with_its_line(site, rows, words):
    with pytest.raises(InputError) as refusal:
        given(site(WIND, AREA, ORIGIN, TYPE, FILE, rows=rows))
    assert words in str(refusal.value)


def test_a_wtg_gives_a_type_its_mode_and_the_table_for_the_sites_air(site, cli, tmp_path):
    tables = table(1.225, 1, "Full"), table(1.1, 0.9, "Full"), table(1.225, 0.8, "Quiet")
    (tmp_path / "t.wtg").write_text(wtg(*tables))

    def path(air, keys=""):
        wind = f"[wind]\nspeed_ms = 8\ndirections_deg = [0]\ndensity_kg_m3 = {air}\n"
        return site(wind, AREA, '[[type]]\nfile = "t.wtg"\n', keys, FILE, rows="x,y\n9,9\n")

    for air, keys, kw in ((1.225, "", 900), (1.225, 'mode = "quiet"\n', 720), (1.1, "", 810)):
        ran = cli("plan", path(air, keys), "--format", "csv")
        [row] = pl.read_csv(io.StringIO(ran.out)).to_dicts()
        assert (row["type"], row["hub_height_m"]) == ("Gale 90", 80)
        assert row["energy_mwh"] == pytest.approx(0.95 * 8.76 * kw)
    cli("plan", "site.toml")
    assert "the table for 1.1 kg/m³ is used" in (tmp_path / "site_plan.html").read_text()
    assert "1 ('Full'), 2 ('Quiet')" in cli("plan", path(1.2, "mode = 3\n"), status=2).err
