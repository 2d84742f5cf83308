from datetime import datetime, timedelta

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import gamma

from windcore.core.errors import InputError
from windcore.operations.ingest.load import ingest
from windcore.operations.project import Project
from windcore.settings.load import validate
from windcore.store.warehouse import open_warehouse
from windcore.studies.planning.site.wind import load_wind
from windcore.studies.planning.wind.fit import fit_weibull
from windcore.studies.planning.wind.resource import WindKeys

ROSE = {"scale_ms": 8, "shape": 2, "height_m": 50}
MAST = "brightwind_mast/campbell_scientific_demo_data.csv.gz"


def wind(folder=None, **keys):
    return load_wind(validate(WindKeys, keys, "[wind]"), folder)


def said(found):
    return " ".join(found.notes)


def mean_ms(found):
    return found.rose.probability @ found.rose.mean_speeds_ms


def hourly(days):
    """Weibull wind of scale 8 and shape 2 at 80 m, from all round, with a shear of 0.2."""
    random, start = np.random.default_rng(1), datetime(2023, 1, 1)
    speed_ms = 8 * random.weibull(2, 24 * days)
    time = pl.datetime_range(start, start + timedelta(days), "1h", closed="left", eager=True)
    columns = {"Spd80m": speed_ms, "Spd40m": speed_ms * 0.5**0.2}
    return pl.DataFrame({"time": time, **columns, "Dir78m": random.uniform(0, 360, len(time))})


def from_file(folder, rows, **keys):
    rows.write_csv(folder / "wind.csv")
    return wind(folder, file="wind.csv", **keys)


def during(condition, **values):
    return [pl.when(condition).then(v).otherwise(name).alias(name) for name, v in values.items()]


def test_reference_power_density():
    probability = [0.1195, 0.2805, 0.3, 0.3]
    rose = wind(probability=probability, scale_ms=8.05, shape=2.31, height_m=50).rose
    assert f"{rose.power_densities_w_m2[0]:.2f}" == "44.51"


def test_reference_weibull_and_shear():
    rose = wind(scale_ms=6.5, shape=2, height_m=50, roughness_m=0.055).rose
    assert f"{rose.mean_speeds_ms[0]:.4f}" == "5.7605"
    assert f"{rose.at_height(100).scale_ms[0]:.4f}" == "7.1614"


@pytest.mark.parametrize("given", [[48.6, 24.3, 24.3, 0], [0.486, 0.243, 0.243, 0]])
def test_probabilities_near_the_whole_are_scaled(given):
    found = wind(probability=given, **ROSE)
    assert found.rose.probability == pytest.approx([0.5, 0.25, 0.25, 0])
    assert "97.2 %" in said(found)
    climate = found.climate(speed_factor=1.1)
    assert climate.weight.sum(axis=0) @ climate.speed_ms == pytest.approx(8.8 * gamma(1.5), 1e-3)
    assert set(climate.direction_deg[:90].round(1)) >= {315.5, 44.5}


def test_a_steady_wind_is_exactly_its_cases():
    found = wind(speed_ms=12, directions_deg=[360, 10])
    climate = found.climate(step_deg=5)
    assert found.rose is None
    assert (climate.direction_deg.tolist(), climate.speed_ms.tolist()) == ([0, 10], [12])
    assert climate.weight.tolist() == [[0.5], [0.5]]
    assert climate.shear.factor(60.0) == 1
    assert found.climate(speed_factor=0.5).speed_ms.tolist() == [6]


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ({}, "gives no wind"),
        (ROSE | {"file": "a.csv"}, "both a rose"),
        (ROSE | {"probability": [0.2] * 4}, "adds up to 80.0 %"),
        (ROSE | {"probability": [30] * 4}, "adds up to 120.0 %"),
        (ROSE | {"probability": 0}, "adds up to 0.0 %"),
        (ROSE | {"probability": [0.25] * 4, "sectors": 8}, "4 values for 8 sectors"),
        (ROSE | {"probability": [0.5, 0.5]}, "has 2 sectors"),
        (ROSE | {"roughness_m": 0.1, "shear_exponent": 0.1}, "Keep one"),
        (ROSE | {"timezone": "UTC"}, "timezone says how to read a file"),
        ({"scale_ms": 8, "shape": 2}, "height_m is missing"),
        ({"speed_ms": 12}, "needs directions_deg"),
        ({"farm": "hill"}, "needs project"),
        ({"file": "a.csv", "source": "scada"}, "read from a project"),
        ({"file": "a.csv", "timezone": "Mars"}, r"\[wind\]: timezone"),
        ({"file": "a.csv", "colums": {}}, "Did you mean 'columns'"),
        ({"file": "a.csv"}, "is not a file"),
        ({"project": "."}, "windcore ingest"),
    ],
)
def test_mistakes_are_refused_with_the_reason(tmp_path, keys, reason):
    with pytest.raises(InputError, match=reason):
        wind(tmp_path, **keys)


@given(st.floats(3, 12), st.floats(1.3, 4), st.floats(0, 0.6))
def test_a_fit_keeps_the_power_density_whatever_the_calms(scale_ms, shape, calms):
    speed_ms = scale_ms * (-np.log((np.arange(2000) + 0.5) / 2000)) ** (1 / shape)
    assert fit_weibull(speed_ms, np.ones(2000)) == pytest.approx((scale_ms, shape), 0.01)
    speed_ms = np.append(speed_ms, np.zeros(int(2000 * calms))).round()
    scale_ms, shape = fit_weibull(speed_ms, np.ones(len(speed_ms)))
    assert scale_ms**3 * gamma(1 + 3 / shape) == pytest.approx(np.mean(speed_ms**3))


def test_a_mast_gives_its_rose_and_shear_at_any_height(tmp_path):
    rows = hourly(365).with_columns((pl.col("Dir78m") / 4 - 45) % 360, T2m=0.0, P2m=900.0)
    found = from_file(tmp_path, rows, sectors=8, height_m=120)
    assert found.rose.probability == pytest.approx([0.5, 0.25, 0, 0, 0, 0, 0, 0.25], abs=0.02)
    assert found.rose.scale_ms[0] == pytest.approx(8 * 1.5**0.2, 0.02)
    assert found.rose.shape[0] == pytest.approx(2, 0.05)
    assert found.rose.shear.exponent == pytest.approx(0.2)
    assert found.rose.density_kg_m3 == pytest.approx(1.1478, 1e-4)
    assert found.climate().weight.sum() == pytest.approx(1)
    assert "5 of 8 sectors" in said(found) and "No long-term correction" in said(found)


def test_a_second_winter_does_not_count_twice(tmp_path):
    winter = pl.col("time").dt.month() <= 3
    rows = hourly(455).with_columns(during(winter, Spd80m=pl.col("Spd80m") * 1.5))
    found = from_file(tmp_path, rows.drop("Spd40m"))
    assert mean_ms(found) == pytest.approx(8 * gamma(1.5) * 1.125, 0.02)
    assert rows["Spd80m"].mean() > 1.04 * mean_ms(found)
    assert "favours the other seasons" in said(from_file(tmp_path, hourly(60)))


def test_dead_sensors_are_left_out_and_calms_are_not(tmp_path):
    day = pl.col("time").dt.ordinal_day()
    calm = (day % 5 == 0) & (pl.col("time").dt.hour() < 12)
    rows = hourly(90).with_columns(during(calm, Spd80m=0.2, Spd40m=0.2))
    sound = from_file(tmp_path, rows).rose
    rows = rows.with_columns(*during(day > 60, Spd80m=0.0), *during(calm | (day < 9), Dir78m=200))
    found = from_file(tmp_path, rows)
    assert found.rose.probability == pytest.approx(sound.probability, abs=0.012)
    assert found.rose.power_densities_w_m2.sum() == pytest.approx(
        sound.power_densities_w_m2.sum(), 0.01
    )
    assert "anemometer for 80 m was stuck for 30 days" in said(found)
    assert "anemometer for 40 m" not in said(found)


def test_vanes_that_disagree_are_pointed_out(tmp_path):
    rows = hourly(40).with_columns(Dir38m=(pl.col("Dir78m") + 180) % 360)
    assert "rose may be wrong" in said(from_file(tmp_path, rows))
    mended = from_file(tmp_path, rows, columns={"wind_direction_deg": "Dir38m"})
    assert "rose may be wrong" not in said(mended)


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (lambda rows: rows.head(240), "only 10 days"),
        (lambda rows: rows.head(0), "no wind speeds"),
        (lambda rows: rows.drop("Dir78m"), "working vane"),
        (lambda rows: rows.with_columns(Dir78m=200.5), "working vane"),
        (lambda rows: rows.with_columns(Spd80m=0.0, Spd40m=0.0), "stuck"),
        (lambda rows: rows.with_columns(pl.col("Spd40m") / 2), "shear exponent of 1."),
        (lambda rows: rows.select("time", wind_speed="Spd80m"), "Set height_m"),
    ],
)
def test_a_record_that_gives_no_rose_is_refused(tmp_path, change, reason):
    with pytest.raises(InputError, match=reason):
        from_file(tmp_path, change(hourly(40)))


def forecasts(days):
    """Each hour from a fresh run and from a stale one that is too strong."""
    fresh = hourly(days).select("time", wind_speed_ms="Spd80m", wind_direction_deg="Dir78m")
    fresh = fresh.with_columns(
        issued_at=pl.col("time").dt.truncate("1d"), height_m=80, model=pl.lit("b")
    )
    stale = fresh.with_columns(pl.col("issued_at") - timedelta(1), pl.col("wind_speed_ms") * 1.5)
    return pl.concat([fresh, stale, stale.head(100).with_columns(model=pl.lit("a"))])


def test_weather_gives_the_freshest_run_of_its_longest_model(tmp_path):
    rows = forecasts(40)
    found = from_file(tmp_path, rows)
    assert "Fitted to 40 days" in said(found) and "of b, one of 2" in said(found)
    assert found.rose.scale_ms == pytest.approx(from_file(tmp_path, hourly(40)).rose.scale_ms)


def test_a_project_gives_the_best_source_that_is_long_enough(tmp_path):
    free = hourly(40).select("time", wind_speed_ms="Spd80m", wind_direction_deg="Dir78m")
    west = pl.col("wind_direction_deg") >= 180
    waked = pl.col("wind_speed_ms") * 0.8
    pl.concat(
        free.with_columns(*during(behind, wind_speed_ms=waked), turbine=pl.lit(name), power_kw=0.0)
        for name, behind in (("E", west), ("W", ~west))
    ).write_csv(tmp_path / "scada.csv")
    hourly(5).write_csv(tmp_path / "mast.csv")
    forecasts(40).write_csv(tmp_path / "weather.csv")
    (tmp_path / "windcore.toml").write_text(
        'timezone = "UTC"\n[[farm]]\nid = "hill"\nhub_height_m = 80\n'
        + "".join(
            f'[[farm.turbine]]\nid = "{name}"\nrated_kw = 2000\nrotor_diameter_m = 90\n'
            for name in "EW"
        )
        + "".join(
            f'[[source]]\nkind = "{kind}"\nfarm = "hill"\npath = "{kind}.csv"\n'
            for kind in ("scada", "mast", "weather")
        )
    )
    with open_warehouse(tmp_path) as warehouse:
        ingest(Project.load(tmp_path), warehouse)
        warehouse.publish()
    truth_ms = from_file(tmp_path, hourly(40)).rose.scale_ms
    found = wind(tmp_path, project=".", farm="hill")
    assert found.source == "the SCADA of farm hill"
    assert found.rose.scale_ms == pytest.approx(truth_ms)
    assert "mast gives no rose" in said(found) and "biased" in said(found)
    assert wind(tmp_path, project=".", source="weather").rose.scale_ms == pytest.approx(truth_ms)
    with pytest.raises(InputError, match="only 5 days"):
        wind(tmp_path, project=".", source="mast")
    with pytest.raises(InputError, match="Did you mean 'hill'"):
        wind(tmp_path, project=".", farm="hil")


def test_the_real_mast_needs_no_settings(data):
    found = wind(data, file=MAST)
    rows = pl.read_csv(data / MAST, skip_rows=1, skip_rows_after_header=2, infer_schema_length=None)
    # The top vane until it stuck, against the one that never did.
    early = rows.filter(pl.col("Timestamp") < "2017-08-11")
    turn_deg = ((early["Dir78mS"] - early["Dir38mS"] + 180) % 360 - 180).median()
    sector = ((rows["Dir38mS"] + turn_deg + 15) % 360 // 30).cast(int).to_numpy()
    assert found.rose.probability == pytest.approx(np.bincount(sector) / rows.height, abs=0.012)
    assert found.rose.shear.exponent == pytest.approx(np.log2(7.50 / 6.74), abs=0.01)
    assert mean_ms(found) == pytest.approx(7.50, 0.01)
    assert "vane for 60 m was stuck for 332 days" in said(found)
    assert "vane for 80 m was stuck for 104 days" in said(found)

    south = wind(data, file=MAST, columns={"wind_speed_ms": ["Spd80mS", "Spd60mS", "Spd40mS"]})
    assert "anemometer for 80 m was stuck for 80 days" in said(south)
    assert mean_ms(south) == pytest.approx(mean_ms(found), 0.01)


def test_a_steady_wind_has_a_probability_for_each_direction():
    steady = {"speed_ms": 9.8, "directions_deg": [0, 90, 225]}
    for probability in ([0.5, 0.2, 0.3], [50, 20, 30]):
        climate = wind(**steady, probability=probability).climate()
        assert climate.direction_deg.tolist() == [0, 90, 225]
        assert climate.weight[:, 0] == pytest.approx([0.5, 0.2, 0.3])
    assert "98.0 %" in said(wind(**steady, probability=[50, 20, 28]))
    for probability, reason in (([50, 50], "2 values for 3 directions"), ([5, 2, 1], "adds up")):
        with pytest.raises(InputError, match=reason):
            wind(**steady, probability=probability)
