import polars as pl
import pytest

from tests import farm
from tests.blank import blank_database
from tests.farm import START, at, during
from windcore.calibration.health import HealthBaseline, health_rows
from windcore.calibration.yaw import YawOffsets, yaw_rows
from windcore.core.calendar import DAY
from windcore.filtering.classify import classify, fit_reference_curves
from windcore.filtering.labels import State
from windcore.filtering.quality import quality_rows
from windcore.store.connection import insert

TODAY = START + 5 * DAY
MORNING = at(TODAY), at(TODAY, 6)
SCADA = farm.scada(days=7, wind=8 + (farm.wind_ms(7 * 144) - 8) / 4)


def labelled(**files):
    data = farm.data(**files)
    return data, classify(data, fit_reference_curves(data))


def first_turbine(**files):
    data, labels = labelled(**files)
    return quality_rows(data, labels, labels.reference_kw, TODAY).fill_nan(None).row(0, named=True)


def test_a_stop_costs_time_and_energy():
    row = first_turbine(scada=farm.edited(SCADA, during(*MORNING, "T1"), power_kw=0.0))
    lost, whole = (
        SCADA.filter(during(at(TODAY), at(TODAY, hour), "T1"))["power_kw"].sum() for hour in (6, 24)
    )
    assert (row["stopped_hours"], row["time_availability_pct"]) == pytest.approx((6, 75))
    assert row["energy_availability_pct"] == pytest.approx(100 * (1 - lost / whole), abs=0.5)
    assert sum(row[f"{state.name.lower()}_hours"] for state in State) == pytest.approx(24)


def test_curtailment_costs_no_availability():
    scada = farm.capped(SCADA, during(*MORNING), 0)
    row = first_turbine(scada=scada, orders=farm.orders((*MORNING, 0)))
    assert row["curtailed_hours"] == pytest.approx(6)
    assert row["time_availability_pct"] == row["energy_availability_pct"] == pytest.approx(100)


def test_a_day_without_data_is_unknown_unless_an_outage_is_on_record():
    day = at(TODAY), at(TODAY, 24)
    scada = SCADA.filter(~during(*day, "T1"))
    row = first_turbine(scada=scada)
    assert (row["expected_intervals"], row["reported_intervals"], row["usable_pct"]) == (144, 0, 0)
    assert row["time_availability_pct"] is None and row["energy_availability_pct"] is None
    row = first_turbine(scada=scada, outages=farm.orders((*day, 0), turbine="T1").drop("limit_kw"))
    assert row["time_availability_pct"] == row["energy_availability_pct"] == 0


def test_a_derating_on_record_does_not_make_a_silent_turbine_down():
    day = at(TODAY), at(TODAY, 24)
    outages = farm.orders((*day, 1500), turbine="T1").rename({"limit_kw": "available_kw"})
    row = first_turbine(scada=SCADA.filter(~during(*day, "T1")), outages=outages)
    assert (row["time_availability_pct"], row["silent_stop_hours"]) == (None, 0)


def test_rows_reach_their_views():
    data, labels = labelled(scada=SCADA)
    tables = {
        "data_quality": quality_rows(data, labels, labels.reference_kw, TODAY),
        "turbine_health": health_rows(data, labels, HealthBaseline(), TODAY),
        "yaw_offsets": yaw_rows(data.farm, YawOffsets()),
    }
    with blank_database() as db:
        for name, rows in tables.items():
            insert(db, name, rows.with_columns(farm=pl.lit("hill"), day=TODAY))
            columns = [column for column in db.table(name).columns if column in rows.columns]
            shown = db.execute(f"SELECT {', '.join(columns)} FROM {name} ORDER BY turbine")
            assert rows.height == 2 and shown.fetchall() == rows[columns].fill_nan(None).rows()
