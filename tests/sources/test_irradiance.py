import json

import pytest

from tests.sources.reading import only_table, read_text


def read(folder, header, value):
    text = (
        f"time,wind_speed_100m,{header}\n2024-06-01 11:00,7,{value}\n2024-06-01 12:00,8,{value}\n"
    )
    return only_table(read_text(folder, text, "weather", reanalysis=True))


@pytest.mark.parametrize(
    ("header", "value"),
    [
        ("irradiance_w_m2", 640),
        ("GHI", 640),
        ("shortwave_radiation (W/m²)", 640),
        ("Globalstrahlung [kW/m2]", 0.64),
    ],
)
def test_irradiance_is_read_under_its_usual_names(tmp_path, header, value):
    assert read(tmp_path, header, value)["irradiance_w_m2"].to_list() == [640, 640]


def test_sunshine_in_joules_does_not_cost_the_wind(tmp_path):
    assert "irradiance_w_m2" not in read(tmp_path, "Global radiation (J/cm2)", 230).columns
    rows = read(tmp_path, "solar_radiation", 2_300_000)
    assert rows.select("wind_speed_ms", "irradiance_w_m2").rows() == [(7, None), (8, None)]


@pytest.mark.parametrize("name", ["shortwave_radiation", "shortwave_radiation_instant"])
def test_an_open_meteo_reply_gives_irradiance(tmp_path, name):
    reply = {
        "latitude": 52.5,
        "longitude": 13.4,
        "utc_offset_seconds": 0,
        "hourly_units": {"wind_speed_100m": "m/s", name: "W/m²"},
        "hourly": {"time": ["2024-06-01T12:00"], "wind_speed_100m": [8], name: [640]},
    }
    rows = only_table(read_text(tmp_path, json.dumps(reply), "weather", "a.json", reanalysis=True))
    assert rows.drop_nulls("irradiance_w_m2").select("model", "irradiance_w_m2").rows() == [
        ("open-meteo", 640)
    ]
