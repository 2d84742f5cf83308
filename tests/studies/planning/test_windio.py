import numpy as np
import pytest
import shapely
import xarray

from windcore.core.errors import InputError
from windcore.studies.planning.energy import layout_yield
from windcore.studies.planning.site.site_file import load_site

SYSTEM = """name: Made up
site:
  name: Hill
  boundaries:
    circle: {center: {x: 0, y: 0}, radius: 1e3}
  exclusions:
    polygons:
      - {x: [100, 200, 200], y: [100, 100, 200]}
  energy_resource:
    name: Wind
    wind_resource: !include parts/wind.yaml
wind_farm:
  name: Farm
  layouts:
    - coordinates: {x: [0, 500], y: [0, 0]}
  turbines: !include parts/turbine.yaml
attributes:
  analysis:
    wind_deficit_model:
      name: Jensen
      wake_expansion_coefficient: {k_a: 0.02, k_b: 0.3}
"""
POWER = "power_curve: {power_wind_speeds: [4, 12, 25], power_values: [0, 2e6, 2e6]}"
TURBINE = f"""name: Gale
hub_height: 80
rotor_diameter: 100
performance:
  Ct_curve: {{Ct_wind_speeds: [4, 25], Ct_values: [.75, .75]}}
  {POWER}
"""
TURBULENCE = "turbulence_intensity: {data: 0.1, dims: []}\n"
TABLE = f"""wind_direction: [0, 270]
wind_speed: [12, 8]
probability:
  data:
    - [0.1, 0.3]
    - [0.0, 0.6]
  dims: [wind_direction, wind_speed]
{TURBULENCE}"""
ROSE = f"""wind_direction: [135, 225, 315, 45]
sector_probability: {{data: [.2, .3, .4, .1], dims: [wind_direction]}}
weibull_a: {{data: [7, 8, 9, 6], dims: [wind_direction]}}
weibull_k: {{data: 2, dims: []}}
{TURBULENCE}"""
GRID = ROSE.replace(
    "[7, 8, 9, 6], dims: [wind_direction]}",
    "[[6, 9], [6, 9]], dims: [y, x]}\nx: [-900, 1000]\ny: [-1000, 1000]",
)
# Jensen's deficit at 500 m is (1 - √0.25) (50 / 75)², of 8 m/s.
WAKED_KW = 250 * (8 * (1 - 0.5 * (50 / 75) ** 2) - 4)
BY_HAND_KW = [1100, 0.1 * 2000 + 0.3 * 1000 + 0.6 * WAKED_KW]


@pytest.fixture
def system(tmp_path):
    def write(text=SYSTEM, wind=TABLE, turbine=TURBINE, site=None):
        (tmp_path / "parts").mkdir(exist_ok=True)
        (tmp_path / "parts/wind.yaml").write_text(wind)
        (tmp_path / "parts/turbine.yaml").write_text(turbine)
        (tmp_path / "system.yaml").write_text(text)
        (tmp_path / "site.toml").write_text(f'[windio]\nfile = "system.yaml"\n{site}')
        return tmp_path / ("system.yaml" if site is None else "site.toml")

    return write


def mean_kw(path):
    brief = load_site(path, {}).brief
    return layout_yield(brief.given, brief.wind.climate(), brief.rules).energy_mwh / 8.76


@pytest.mark.parametrize(
    "wind",
    [
        TABLE,
        TABLE.replace("0.1, 0.3", "0.25, 0.75").replace("0.6", "1")
        + "sector_probability: {data: [.4, .6], dims: [wind_direction]}",
        TABLE.replace("0.1, 0.3", "0.1, 0")
        .replace("0.0, 0.6", "0.3, 0.6")
        .replace("wind_direction, wind_speed", "wind_speed, wind_direction"),
        f"time: {[*range(10)]}\nwind_speed: {[12] + [8] * 9}\n"
        f"wind_direction: {[0] * 4 + [270] * 6}\n{TURBULENCE}",
    ],
    ids=["joint", "within sectors", "speed first", "series"],
)
def test_a_system_gives_the_power_worked_out_by_hand(system, wind):
    assert mean_kw(system(wind=wind)) == pytest.approx(BY_HAND_KW)


def test_a_resource_may_be_in_netcdf(system, tmp_path):
    path = system(wind="!include wind.nc")
    fields = {"probability": (["wind_direction", "wind_speed"], [[0.1, 0.3], [0, 0.6]])}
    axes = {"wind_direction": [0, 270], "wind_speed": [12, 8]}
    xarray.Dataset(fields | {"turbulence_intensity": 0.1}, axes).to_netcdf(
        tmp_path / "parts/wind.nc"
    )
    assert mean_kw(path) == pytest.approx(BY_HAND_KW)


def test_sectors_are_put_in_order_and_a_grid_gives_each_place_its_own(system):
    rose = load_site(system(wind=ROSE + "shear: {alpha: 0.2, h_ref: 40}"), {}).wind.rose
    assert [*rose.centres_deg, *rose.scale_ms] == [45, 135, 225, 315, 6, 7, 8, 9]
    assert rose.shear.factor(80) == pytest.approx(2**0.2)
    grid = load_site(system(wind=GRID), {}).wind.grid
    assert grid.scale_ms[grid.cells(np.array([0, 500]), np.zeros(2)), 0].tolist() == [6, 9]


@pytest.mark.parametrize(
    ("performance", "at_8_kw"),
    [
        (
            "Cp_curve: {Cp_wind_speeds: [4, 10, 25], Cp_values: [.4, .4, .0256]}\n"
            "  generator_efficiency: 0.9",
            0.9 * 0.4 * 1.225 / 2 * np.pi * 50**2 * 8**3 / 1000,
        ),
        (
            "rated_power: 2e6\n  rated_wind_speed: 12\n  cutin_wind_speed: 4\n"
            "  cutout_wind_speed: 25",
            250,
        ),
    ],
    ids=["Cp", "rated"],
)
def test_power_comes_from_cp_or_from_rated_values(system, performance, at_8_kw):
    [machine] = load_site(system(turbine=TURBINE.replace(POWER, performance)), {}).brief.machines
    power_kw = machine.curve.at(np.array([8, 17, 25, 25.1]))
    assert power_kw == pytest.approx([at_8_kw, *[machine.curve.rated_kw] * 2, 0], rel=1e-5)


def test_what_is_not_used_is_named(system):
    text = SYSTEM.replace("name: Farm", "foundations: !include nowhere.yaml").replace(
        "  turbines:", "    - coordinates: {x: [9], y: [700]}\n  turbines:"
    )
    notes = load_site(system(text, turbine=TURBINE + "TSR: 8"), {}).notes
    assert notes[-1] == (
        "Not used from system.yaml: wind_farm.foundations, wind_farm.layouts[2].coordinates, "
        "wind_farm.turbines.TSR."
    )


def test_a_site_file_adds_a_search_and_its_own_parts_go_first(system):
    own = '[[type]]\nid = "B"\nrated_kw = 900\nrotor_diameter_m = 60\nhub_heights_m = [60]\n'
    wakes = '[wakes]\nmodel = "gaussian"\navailability = 0.9\n'
    keys = f"existing = [1]\n[area]\nmain_road = [[0, -1200]]\n{own}{wakes}[search]\n"
    brief = load_site(system(SYSTEM.replace("Jensen", "TurbOPark"), site=keys), {}).brief
    assert [machine.id for machine in brief.machines] == ["B"]
    assert [*brief.given.rated_kw, *brief.given.existing] == [2000, 2000, True, True]
    assert (brief.rules.model, brief.rules.availability) == ("gaussian", 0.9)
    assert brief.land.allows(np.array([190, 110]), np.array([110, 190])).tolist() == [False, True]
    assert not brief.land.main_road.is_empty
    assert len(load_site(system(site="[search]\n"), {}).brief.given) == 0


OWN_SITE = """[wind]
height_m = 50
roughness_m = 0.1
density_kg_m3 = 1.1
probability = [10, 20, 30, 40]
scale_ms = 7
shape = 2
[area]
latitude = 50.5
longitude = -3
boundary = [[0, 0], [1500, 0], [1500, 900], [0, 900]]
no_turbines = [
    [[600, 300], [900, 300], [900, 600], [890, 600], [890, 310], [600, 310]],
    [[600, 300], [610, 300], [610, 590], [900, 590], [900, 600], [600, 600]],
]
[[type]]
id = "no: #1"
rated_kw = 2000
rotor_diameter_m = 90
hub_heights_m = [80, 100]
[[type]]
id = "cube"
cubic_kw = 0.3
thrust = 0.88
rated_kw = 630
rotor_diameter_m = 40
hub_heights_m = [60]
""" + "".join(
    f'[[turbine]]\nx_m = {x_m}\ny_m = 450\ntype = "{id}"\nhub_height_m = {m}\nexisting = {old}\n'
    for x_m, id, m, old in (
        (0, "no: #1", 80, "true"),
        (400, "no: #1", 100, "false"),
        (750, "cube", 60, "false"),
    )
)


@pytest.mark.parametrize(
    "wakes", ['model = "gaussian"', 'model = "mosetti"', "partial_overlap = false", TABLE, GRID]
)
def test_a_plan_written_as_windio_reads_back_to_the_same_energy(system, cli, tmp_path, wakes):
    path = system(wind=wakes)
    if wakes not in (TABLE, GRID):
        (path := tmp_path / "own.toml").write_text(f"{OWN_SITE}[wakes]\n{wakes}")
    (back := tmp_path / "back.yaml").write_text(cli("plan", path, "--format", "windio").out)
    assert mean_kw(back) == pytest.approx(mean_kw(path), rel=1e-6)
    before, after = (load_site(each, {}).brief for each in (path, back))
    assert (after.rules, after.land.origin) == (before.rules, before.land.origin)
    assert after.given.existing.tolist() == before.given.existing.tolist()
    assert shapely.symmetric_difference(after.land.buildable, before.land.buildable).area < 1e-3
    cli("plan", back, "--format", "csv")


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("Jensen", "TurbOPark", "line 20: attributes.analysis.wind_deficit_model.name is TurbO"),
        ("analysis:", "analysis:\n    superposition_model: {ws_superposition: Max}", "line 19"),
        ("[0, 500]", "[0, 5OO]", "line 15: wind_farm.layouts[1].coordinates.x has '5OO'"),
        ("[0, 500]", "[0, 500, 900]", "has 3 x and 2 y"),
        ("[0, 500]", "[0, 5000]", "line 15, position 2 is outside the boundary"),
        ("y: [0, 0]", "y: [0, 0], crs: EPSG:4326", "crs is not in metres"),
        ("[0, 500]", "[0, 500", "line 15: it is not valid YAML"),
        ("[0, 500]", "&a [*a]", "nested too deeply"),
        ("name: Farm", "name: Farm\n  name: Two", "line 14: name comes twice"),
        ("parts/wind.yaml", "parts/none.yaml", "line 11: site.energy_resource.wind_resource incl"),
        ("parts/wind.yaml", "system.yaml", "Break the circle"),
        ("!include parts/turbine.yaml", "!!python/name:os.getcwd", "is not a table"),
        ("wind_farm:", "farm:", "Give windIO's wind_energy_system file"),
        ("2e6, 2e6", "2000, 2000", "turbine.yaml, line 4: no turbine has 2000 W"),
        ("[4, 12, 25]", "[4, 12, 15]", "Add cutout_wind_speed"),
        ("[4, 12, 25]", "[4, 25, 12]", "turbine.yaml, line 6"),
        ("[0.0, 0.6]", "[0.6]", "wind.yaml, line 6"),
        ("[0.0, 0.6]", "[0.0, 0.1]", "probability adds up to 0.5"),
        ("[12, 8]", "[12, 8, 4]", "has the shape [2, 2]"),
        ("[wind_direction, wind_speed]", "[wind_direction, x]", "varies with x"),
        (TABLE, ROSE.replace("315", "300"), "in equal steps"),
    ],
)
def test_what_cannot_be_honoured_is_refused_with_its_line(system, old, new, words):
    with pytest.raises(InputError) as refusal:
        load_site(system(*(text.replace(old, new) for text in (SYSTEM, TABLE, TURBINE))), {})
    assert words in str(refusal.value)
