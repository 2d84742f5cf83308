from datetime import date

import numpy as np
import pytest

from tests.farm import at
from windcore.core.calendar import Calendar
from windcore.core.errors import InputError
from windcore.settings.model import FarmSettings, Source
from windcore.sources.services import grids

xarray = pytest.importorskip("xarray")
DAY = date(2025, 1, 1)
HOURS = np.datetime64("2025-01-01", "ns") + np.arange(3) * np.timedelta64(1, "h")
STEPS = HOURS - HOURS[0]
SPEED = {"units": "m s**-1"}


def read(path, place=(48.25, -0.75), **settings):
    farm = place and FarmSettings(id="hill", latitude=place[0], longitude=place[1])
    return grids.read_grid(
        path, Source(kind="weather", path="-", **settings), Calendar("UTC"), farm
    )


def grid(latitudes=(49, 48), longitudes=(-1, 0)):
    """A west wind that is linear in both coordinates, so that interpolation is exact."""
    east = (np.array(longitudes) + 180) % 360 - 180
    u = np.tile(10 + 2.0 * (np.array(latitudes)[:, None] - 48) + east / 2, (3, 1, 1))
    dims = "time", "latitude", "longitude"
    coords = {"time": HOURS, "latitude": list(latitudes), "longitude": list(longitudes)}
    return xarray.Dataset({"u100": (dims, u, SPEED), "v100": (dims, 0 * u, SPEED)}, coords)


def saved(folder, dataset):
    dataset.to_netcdf(folder / "a.nc")
    return folder / "a.nc"


@pytest.mark.parametrize("latitudes", [(49, 48, 47), (47, 48, 49)])
@pytest.mark.parametrize("longitudes", [range(360), range(-180, 180), (358, 359, 0, 1)])
@pytest.mark.parametrize("longitude", [-0.75, 359.25])
def test_interpolation_is_the_same_however_the_axes_run(tmp_path, latitudes, longitudes, longitude):
    path = saved(tmp_path, grid(latitudes, longitudes))
    rows = read(path, (48.25, longitude), reanalysis=True).tables["weather"]
    assert rows["wind_speed_ms"].to_list() == pytest.approx([10.125] * 3)
    assert rows["wind_direction_deg"].to_list() == pytest.approx([270] * 3)


@pytest.mark.parametrize("place", [(49.1, -0.5), (48.5, 0.1), (48.5, 179.5)])
def test_a_farm_outside_the_grid_is_refused(tmp_path, place):
    with pytest.raises(InputError, match="outside its grid"):
        read(saved(tmp_path, grid()), place, reanalysis=True)


def test_runs_steps_and_heights(tmp_path):
    runs = grid().rename(time="step", u100="u", v100="v").assign_coords(step=STEPS)
    runs = runs.expand_dims(time=HOURS[:2], height=[80.0, 120.0])
    rows = read(saved(tmp_path, runs)).tables["weather"]
    assert rows.select("issued_at", "starts_at", "height_m", "available_at").rows() == [
        (at(DAY, run), at(DAY, run + step), height_m, at(DAY, run + 6))
        for run in (0, 1)
        for step in (0, 1, 2)
        for height_m in (80, 120)
    ]


def test_a_lone_step_is_added_to_the_runs_time(tmp_path):
    rows = read(saved(tmp_path, grid().assign_coords(step=STEPS[2]).isel(time=0))).tables["weather"]
    assert rows.select("issued_at", "starts_at").rows() == [(at(DAY), at(DAY, 2))]


@pytest.mark.parametrize(
    ("change", "why"),
    [
        (lambda d: d, "reanalysis = true"),
        (lambda d: d.drop_vars("v100"), "but no v"),
        (lambda d: d.rename(u100="u850", v100="v850"), "no u and v wind at a known height"),
        (lambda d: d.expand_dims(number=[0, 1]), "2 values along number"),
        (lambda d: d.rename(latitude="y"), "regular latitude-longitude grid"),
        (lambda d: d.where(d.latitude < 49), "missing at the points around the farm"),
        (lambda d: d.drop_attrs(), "the unit of u100"),
    ],
)
def test_what_cannot_be_decided_is_refused(tmp_path, change, why):
    with pytest.raises(InputError, match=why):
        read(saved(tmp_path, change(grid())))


@pytest.mark.parametrize("name", ["a.nc", "a.grib2"])
def test_a_file_that_is_no_grid(tmp_path, name):
    (tmp_path / name).write_text("<html>Not found</html>")
    with pytest.raises(InputError, match="cannot be read as"):
        read(tmp_path / name)


def test_a_missing_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr(grids, "find_spec", lambda _: None)
    with pytest.raises(InputError, match=r"windcore\[grids\]"):
        read(tmp_path / "a.nc")


def test_era5_agrees_with_xarrays_own_interpolation(data, tmp_path):
    path = data / "grib2" / "era5_example_u100_v100.nc"
    rows = read(path, (52.5, 13.2), reanalysis=True).tables["weather"]
    with xarray.open_dataset(path) as dataset:
        point = dataset.interp(latitude=52.5, longitude=13.2)
    assert rows.height == 3 * 8760
    speeds_ms, surface = rows.filter(height_m=100)["wind_speed_ms"], rows.filter(height_m=2)
    np.testing.assert_allclose(speeds_ms, np.hypot(point.u100, point.v100), atol=1e-3)
    np.testing.assert_allclose(surface["temperature_c"], point.t2m - 273.15, atol=1e-3)
    np.testing.assert_allclose(surface["pressure_pa"], point.sp, atol=0.1)
    assert "centre" in read(path, None, reanalysis=True).notes[0].message
    (tmp_path / "cut.nc").write_bytes(path.read_bytes()[:500_000])
    with pytest.raises(InputError, match="Download it again"):
        read(tmp_path / "cut.nc", (52.5, 13.2), reanalysis=True)


def test_the_gfs_sample_lacks_v(data):
    with pytest.raises(InputError, match="u at 10 m but no v"):
        read(data / "grib2" / "gfs_1deg_20210509T06_f000_u10.grib2")


def test_a_grib_forecast_is_read_and_leaves_no_index(tmp_path):
    eccodes = pytest.importorskip("eccodes")
    path = tmp_path / "run.grib2"
    with path.open("wb") as stream:
        for step in (3, 6):
            for name, value in {"10u": 3, "10v": 4, "100u": 6, "100v": 8, "2t": 283.15}.items():
                message = eccodes.codes_grib_new_from_samples("regular_ll_sfc_grib2")
                keys = {"dataDate": 20250101, "dataTime": 0, "shortName": name, "step": step}
                for key, setting in keys.items():
                    eccodes.codes_set(message, key, setting)
                size = eccodes.codes_get_size(message, "values")
                eccodes.codes_set_values(message, np.full(size, float(value)))
                eccodes.codes_write(message, stream)
                eccodes.codes_release(message)
    rows = read(path, (48.3, 5.6)).tables["weather"]
    assert rows.select("issued_at", "starts_at", "height_m").rows() == [
        (at(DAY), at(DAY, step), height_m) for step in (3, 6) for height_m in (2, 10, 100)
    ]
    assert rows["wind_speed_ms"].to_list() == pytest.approx([None, 5, 10] * 2)
    assert rows["temperature_c"][0] == pytest.approx(10, abs=0.01)
    assert list(tmp_path.iterdir()) == [path]


def test_era5_lands_days_of_steps_are_reanalysis(tmp_path):
    days = grid().rename(time="step").assign_coords(step=STEPS + np.timedelta64(22, "h"))
    path = saved(tmp_path, days.expand_dims(time=HOURS[0] + np.arange(2) * np.timedelta64(1, "D")))
    assert "set reanalysis = true" in read(path).notes[-1].message
    rows = read(path, reanalysis=True).tables["weather"]
    assert "issued_at" not in rows.columns and rows["starts_at"][2] == at(DAY, 24)
