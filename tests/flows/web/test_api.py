import csv
import io
import json
import shutil
from dataclasses import asdict
from datetime import date

import numpy as np
import pytest
from fastapi.testclient import TestClient
from hypothesis import given
from hypothesis import strategies as st

from tests import farm
from windcore.calibration.estimate import replay_mu, series_inputs
from windcore.calibration.mu import MuInputs
from windcore.calibration.sweep import sweep_mu
from windcore.core.timeline import Grid
from windcore.store.connection import scalar, set_meta
from windcore.store.published import open_published
from windcore.store.warehouse import open_warehouse
from windcore_flows.web.app import create_app
from windcore_flows.web.selection import VIEWS

ODD = '=1+1 "Süd"\r\n\'; --'
SETTINGS = farm.FARM + f"\n[[farm]]\nid = {json.dumps(ODD)}\ncapacity_kw = 1000\n"
# Three local days, of which the last has 23 hours.
ROWS = """
CREATE TEMP TABLE hours AS
SELECT timezone('Europe/Paris', t)::DATE AS day, t AS starts_at, t + INTERVAL 1 HOUR AS ends_at
FROM range(TIMESTAMPTZ '2024-03-28 23:00Z', TIMESTAMPTZ '2024-03-31 22:00Z', INTERVAL 1 HOUR) r(t)
ORDER BY hash(t);
INSERT INTO store.purchases BY NAME SELECT *, 1 AS revision, -1.5 AS buy_mwh FROM hours;
INSERT INTO store.purchase_revisions SELECT DISTINCT day, 1, now(), true, true, [], [] FROM hours;
INSERT INTO store.curtailed_energy BY NAME
SELECT *, 'hill' AS farm, 'order' AS evidence, unnest(['T2', 'T1', 'gone']) AS turbine FROM hours;
INSERT INTO store.event_parts BY NAME
SELECT *, 'hill' AS farm, 'order' AS evidence, 1 AS lost_mwh FROM hours
WHERE starts_at BETWEEN '2024-03-29 22:00Z' AND '2024-03-30 22:00Z';
INSERT INTO store.forecasts BY NAME
SELECT *, unnest(['hill', ?]) AS farm, starts_at AS issued_at, 'physics' AS method,
    false AS reanalysis, 4000 AS capacity_kw, 9 AS mean_kw, range(19) AS quantiles_kw
FROM hours
"""


def client_of(folder):
    return TestClient(create_app(folder), base_url="http://localhost")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = farm.project(tmp_path_factory.mktemp("o'api"), SETTINGS)
    with open_warehouse(folder) as warehouse:
        with warehouse.step() as db:
            set_meta(db, "timezone", "Europe/Paris")
            db.execute(ROWS, [ODD])
        warehouse.publish()
    return folder


@pytest.fixture(scope="module")
def client(folder):
    with client_of(folder) as client:
        yield client


def get(client, path, **parameters):
    answer = client.get(f"/api/v1/{path}", params=parameters)
    assert answer.status_code == 200, answer.text
    return answer.json()


def faulty_field(answer):
    assert answer.status_code == 422, answer.text
    return answer.json()["detail"][0]["field"]


@pytest.mark.parametrize(
    "path", ["forecasts", "purchases", "curtailed-energy", "curtailment-events"]
)
def test_pages_add_up_to_the_view(client, folder, sql, path):
    view, items, link = VIEWS[path.replace("-", "_")], [], f"/api/v1/{path}?limit=71"
    while link:
        page = client.get(link).json()
        items, link = items + page["items"], page["next"]
    assert len(items) == page["total"] > 0
    assert items == sql(folder, f"FROM {view.name} ORDER BY {view.order}")


def test_filters_use_local_days_and_keep_null(client):
    page = get(client, "forecasts", day="2024-03-31", farm=ODD, limit=20)
    rest = client.get(page["next"]).json()["items"]
    assert (page["total"], [row["farm"] for row in rest]) == (23, [ODD] * 3)
    assert page["items"][0]["starts_at"] == "2024-03-31T00:00:00+01:00"
    assert rest[-1]["starts_at"] == "2024-03-31T23:00:00+02:00"
    days = {"from": "2024-03-29", "to": "2024-03-30"}
    page = get(client, "curtailed-energy", turbine="gone", farm="", **days)
    assert (page["total"], page["items"][0]["lost_mwh"]) == (48, None)


def test_an_event_belongs_to_each_day_that_it_touches(client):
    pages = [get(client, "curtailment-events", day=f"2024-03-{n}") for n in (28, 29, 30, 31)]
    assert [[event["lost_mwh"] for event in page["items"]] for page in pages] == [
        [],
        [25],
        [25],
        [],
    ]


@pytest.mark.parametrize(
    ("address", "field"),
    [
        ("/api/v1/forecasts?frm=2024-03-01", "frm"),
        ("/api/v1/forecasts?first=2024-03-01", "first"),
        ("/api/v1/forecasts?farm=hil", "farm"),
        ("/api/v1/forecasts?farm=hill&farm=hill", "farm"),
        ("/api/v1/forecasts?day=86400", "day"),
        ("/api/v1/forecasts?day=2024-03-01&to=2024-03-02", "day"),
        ("/api/v1/forecasts?from=2024-03-02&to=2024-03-01", "from"),
        ("/api/v1/forecasts?limit=0", "limit"),
        (f"/api/v1/forecasts?offset={10**30}", "offset"),
        ("/api/v1/purchases?farm=hill", "farm"),
        ("/api/v1/curtailed-energy?turbine=T1' OR true --", "turbine"),
        ("/api/v1/status?day=2024-03-01", "day"),
        ("/api/v1/catalogue?sql=1", "sql"),
        ("/download/purchases.csv?farm=hill", "farm"),
        ("/download/forecasts.csv?limit=1", "limit"),
    ],
)
def test_a_wrong_query_names_its_parameter(client, address, field):
    assert faulty_field(client.get(address)) == field


@pytest.mark.parametrize("name", VIEWS)
def test_a_download_is_what_the_command_prints(client, folder, cli, name):
    answer = client.get(f"/download/{name}.csv?from=2024-01-01&to=&farm=&turbine=")
    query = f"FROM {name} ORDER BY {VIEWS[name].order}"
    printed = cli("sql", "-p", folder, "--format", "csv", query).out
    assert answer.headers["content-type"].startswith("text/csv")
    assert answer.text == printed


def test_users_text_stays_text_in_a_download(client):
    answer = client.get("/download/forecasts.csv", params={"farm": ODD, "day": "2024-03-30"})
    rows = list(csv.DictReader(io.StringIO(answer.text, newline="")))
    assert [row["farm"] for row in rows] == [f"'{ODD}"] * 24
    name = "forecasts__1_1_S_d_--_2024-03-30.csv"
    assert answer.headers["content-disposition"] == f'attachment; filename="{name}"'
    assert client.get("/download/loads.csv").status_code == 404


def test_a_new_warehouse_is_seen_while_the_old_one_is_being_read(folder, tmp_path):
    folder = shutil.copytree(folder, tmp_path / "copy")
    client = client_of(folder)
    with open_published(folder) as slow_request, open_warehouse(folder) as warehouse:
        with warehouse.step() as db:
            db.execute("UPDATE store.purchases SET buy_mwh = 7")
            assert get(client, "purchases")["items"][0]["buy_mwh"] == -1.5
        warehouse.publish()
        assert get(client, "purchases")["items"][0]["buy_mwh"] == 7
        assert scalar(slow_request, "SELECT max(buy_mwh) FROM purchases") == -1.5


def test_a_project_with_no_warehouse_and_changing_settings(tmp_path):
    client = client_of(farm.project(tmp_path))
    assert get(client, "status")["has_warehouse"] is False
    assert client.get("/download/calibrations.csv").text.startswith("farm,day,mu,")
    assert faulty_field(client.get("/api/v1/forecasts?farm=dale")) == "farm"
    farm.project(tmp_path, farm.FARM.replace("hill", "dale"))
    page = get(client, "forecasts", farm="dale")
    assert (page["total"], page["items"], page["next"]) == (0, [], None)
    farm.project(tmp_path, "timezone = ")
    answer = client.get("/api/v1/status")
    assert answer.status_code == 503 and "not valid TOML" in answer.json()["detail"]


def test_the_catalogue_and_openapi(client):
    assert get(client, "catalogue", search="v90 3000")["items"][0]["name"] == "Vestas V90/3000"
    document = get(client, "openapi.json")
    schemas = document["components"]["schemas"]
    assert "p50_kw" in schemas["Forecast"]["properties"]
    parameters = document["paths"]["/api/v1/forecasts"]["get"]["parameters"]
    assert {each["name"] for each in parameters} == {"day", "from", "to", "farm", "limit", "offset"}
    named = {text.split('"')[0] for text in json.dumps(document).split("/schemas/")[1:]}
    assert "EstimateRequest" in named and named <= set(schemas)
    assert client.get("/docs").status_code == 404


SHEET = {"rated_kw": 2000, "rotor_diameter_m": 90, "hub_height_m": 100}
OWN = SHEET | {"power_curve": [[4, 0], [12, 2000], [25, 2000]]}


def stamps(hours):
    return [farm.at(date(2024, 1, 1), hour).isoformat() for hour in hours]


def body(weather=(), **keys):
    usual = {"time": stamps(range(3)), "height_m": 100, "wind_speed_ms": [8, 8, 8]}
    return {"turbines": [OWN], "weather": usual | dict(weather)} | keys


def post(client, content):
    text = content if isinstance(content, str) else json.dumps(content)
    headers = {"content-type": "application/json"}
    return client.post("/api/v1/estimate", content=text, headers=headers)


def test_power_follows_shear_and_density(client):
    weather = {"height_m": 50, "wind_speed_ms": [6, None, 30], "temperature_c": [-10, 0, 0]}
    turbines = [OWN, OWN | {"hub_height_m": 50}]
    found = post(client, body(weather, turbines=turbines, shear_exponent=0.2)).json()
    thicker = (101_325 / (287.058 * 263.15) / 1.225) ** (1 / 3)
    powers_kw = [250 * (speed_ms * thicker - 4) for speed_ms in (6 * 2**0.2, 6)]
    assert found["power_kw"] == [pytest.approx(sum(powers_kw)), None, 0]
    assert [1000 * each["energy_mwh"] for each in found["turbines"]] == pytest.approx(powers_kw)
    assert found["calibrated"] is None


def test_turbines_of_each_kind(tmp_path):
    (farm.project(tmp_path) / "turbines").mkdir()
    own = (
        f"name = 'Mine'\nrated_kw = 2000\nrotor_diameter_m = 90\npower_curve = {OWN['power_curve']}"
    )
    (tmp_path / "turbines" / "mine.toml").write_text(own)
    named = [{"model": name, "hub_height_m": 100} for name in ("mine", "vestas v90 3000")]
    asked = body(turbines=[SHEET, *named], density_correction="none")
    sheet, mine, vestas = post(client_of(tmp_path), asked).json()["turbines"]
    assert sheet["energy_mwh"] == pytest.approx(3 * farm.CURVE.at(8) / 1000)
    assert mine["energy_mwh"] == pytest.approx(3)
    assert vestas["model"] == "Vestas V90/3000" and 2 < vestas["energy_mwh"] < 3.5


@pytest.mark.parametrize(
    ("sheet", "sam_kw"),
    [
        ((2050, 82, 0.45, 3.5), [55.9, 258.2, 652.3, 1304.6, 1711.2, 2050]),
        ((3000, 112, 0.47, 3), [123.1, 517.4, 1285.2, 2551.8, 3000, 3000]),
    ],
)
def test_a_data_sheet_gives_the_power_that_pysam_does(client, sheet, sam_kw):
    keys = "rated_kw", "rotor_diameter_m", "peak_cp", "cut_in_ms"
    weather = {"time": stamps(range(6)), "wind_speed_ms": [4, 6, 8, 10, 11, 12]}
    asked = body(weather, turbines=[SHEET | dict(zip(keys, sheet, strict=True))])
    assert post(client, asked).json()["power_kw"] == pytest.approx(sam_kw, abs=1.1)


def test_mu_is_learnt_from_the_past_and_holds_past_the_measurements(client):
    weather = {"time": stamps([*range(36), 2000]), "wind_speed_ms": [8] * 37}
    measured = [900] * 12 + [500] * 24 + [None]
    keys = {"measured_power_kw": measured, "h_opt": 12, "h_pred": 12, "density_correction": "none"}
    found = post(client, body(weather, **keys)).json()["calibrated"]
    assert found["mu"][:12] == [None] * 12
    assert found["mu"][12:] == pytest.approx([0.9] * 12 + [0.5] * 13)
    assert (found["power_kw"][-1], found["latest_mu"]) == pytest.approx((500, 0.5))
    errors = {"nmae_pct": 10, "nmbe_pct": -10, "nrmse_pct": 200**0.5, "rrmse_pct": 10}
    assert found["errors"] == pytest.approx(errors)
    assert found["fixed_errors"]["nmbe_pct"] == pytest.approx(-25)


@given(st.integers(0, 1000), st.floats(1, 48), st.floats(1, 48))
def test_a_series_with_gaps_scores_as_the_sweep_does(seed, h_opt, h_pred):
    random = np.random.default_rng(seed)
    real, model, chance = random.random((3, 200))
    kept, grid = chance > 0.4, Grid(np.arange(201) * 3600)
    [swept] = sweep_mu(MuInputs(grid, real * kept, model * kept, kept), [h_opt], [h_pred])
    starts_s, real, model = grid.starts_s[kept], real[kept], model[kept]
    replay = replay_mu(series_inputs(starts_s, 3600, real, model), starts_s, h_opt, h_pred)
    assert asdict(replay.mu_errors) == pytest.approx(asdict(swept.best))
    assert 100 * np.nanmean(abs(real - replay.mu * model)) == pytest.approx(swept.best.nmae_pct)


WRONG = [
    (body({"wind_speed_ms": [8, 8]}), "weather.wind_speed_ms"),
    (body({"wind_speed_ms": [8, float("nan"), 8]}), "weather.wind_speed_ms[1]"),
    (body({"wind_speed_ms": [8, 10**400, 8]}), "weather.wind_speed_ms[1]"),
    (body({"wind_speed_ms": [True, 8, 8]}), "weather.wind_speed_ms[0]"),
    (body({"pressure_pa": [1013] * 3}), "weather.pressure_pa[0]"),
    (body({"time": stamps([0, 2, 1])}), "weather.time[2]"),
    (body({"time": stamps([0, 0, 1])}), "weather.time[1]"),
    (body({"time": stamps([0, 1, 2.5])}), "weather.time[2]"),
    (body({"time": stamps([0, 1, 10**6])}), "weather.time"),
    (body({"time": ["0001-01-01T00:00+14:00"] * 3}), "weather.time"),
    (body({"time": ["2024-01-01T00:00"] * 3}), "weather.time[0]"),
    (body({"time": ["\ud800"] * 3}), "body"),
    (body({"time": stamps([0]), "wind_speed_ms": [8]}), "weather.step_minutes"),
    (body({"path": "windcore.toml"}), "weather.path"),
    (body(turbines=[]), "turbines"),
    (body(turbines=[SHEET] * 501), "turbines"),
    (body(turbines=[SHEET, {"model": "../windcore", "hub_height_m": 80}]), "turbines[1].model"),
    (body(turbines=[{"model": "v" * 10**6, "hub_height_m": 80}]), "turbines[0].model"),
    (body(turbines=[{"model": "Vestas V90/3000"}]), "turbines[0].hub_height_m"),
    (body(turbines=[SHEET | {"power_curve": "curve.csv"}]), "turbines[0].power_curve"),
    (body(turbines=[SHEET | {"rotor_diameter_m": 1e-3}]), "turbines[0]"),
    (body(turbines=[SHEET | {"id": "a"}] * 2), "turbines[1].id"),
    (body(h_opt=24), "h_opt"),
    (body(h_pred=24), "h_pred"),
    (body(hopt=24), "hopt"),
    (body(measured_power_kw=[900]), "measured_power_kw"),
    (body(measured_power_kw=[None] * 3), "measured_power_kw"),
    (body(measured_power_kw=[900, 9e5, 900]), "measured_power_kw[1]"),
    (body(measured_power_kw=[0.9] * 3, h_opt=1), "measured_power_kw"),
    (body(measured_power_kw=[900] * 3), "h_opt"),
    ('{"h_opt": 1, "h_opt": 2}', "body"),
    ("[" * 100_000, "body"),
    ("[]", "body"),
]


@pytest.mark.parametrize(("content", "field"), WRONG, ids=[field for _, field in WRONG])
def test_a_wrong_estimate_names_its_field(client, content, field):
    assert faulty_field(post(client, content)) == field


def test_too_many_cells_are_refused(client):
    weather = {"time": stamps(range(4001)), "wind_speed_ms": [8] * 4001}
    assert faulty_field(post(client, body(weather, turbines=[SHEET] * 500))) == "weather.time"
