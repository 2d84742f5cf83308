"""The asset manager's month, from the night's own steps on a farm whose losses are known."""

from datetime import date
from pathlib import Path

import polars as pl
import pytest

from tests import farm
from tests.farm import START, at, during
from windcore.core.calendar import DAY
from windcore.steps import fits, night
from windcore.steps.job import StepInputs
from windcore.store import schema
from windcore.store.connection import connect, insert, records

TODAY = START + 5 * DAY
FREE = farm.scada(days=6, factor=1.0, wind=8 + (farm.wind_ms(6 * 144) - 8) / 2)
ORDER, STOP, OUTAGE, SILENCE, NO_METER = (
    (at(TODAY, start), at(TODAY, end))
    for start, end in ((1, 4), (5, 8), (9, 15), (16, 19), (20, 22))
)
REAL = farm.edited(
    farm.capped(FREE, during(*ORDER), 100),
    during(*STOP, "T1") | during(*OUTAGE, "T2"),
    power_kw=0.0,
)
FILES = {
    "scada": REAL.filter(~during(*OUTAGE, "T2"), ~during(*SILENCE, "T1")),
    "meter": farm.meter(REAL).filter(~during(*NO_METER)),
    "orders": farm.orders((*ORDER, 200)),
    "outages": farm.orders((*OUTAGE, 0), turbine="T2").drop("limit_kw"),
}
MAST = FREE.filter(turbine="T1").select("time", "wind_speed_ms", height_m=100.0)


def mwh(rows, *span):
    return rows.filter(during(*(span or (at(TODAY), at(TODAY + DAY)))))["power_kw"].sum() / 6000


def worked(hill, **files):
    """Return a warehouse that holds TODAY's night, with no GP."""
    rows = farm.stored_rows(hill, **files)
    past = {name: t.filter(pl.col("starts_at") < at(TODAY)) for name, t in rows.items()}
    used = {
        "yardsticks": fits.reference_curves(hill, START, TODAY, StepInputs(past, {})).data,
        "power_models": fits.no_power_models(hill, TODAY).data,
    }
    inputs = StepInputs(rows, used)
    states = night.classify_states(hill, START, TODAY, inputs)
    used["states"] = states.data
    used["gp"] = night.update_gp(TODAY, inputs).data
    last = night.estimate_curtailment(TODAY, hill.calendar.periods(TODAY), inputs)
    db = connect(":memory:")
    schema.upgrade(db, Path(":memory:"))
    for name, table in (
        states.tables | night.calibrate_mu(TODAY, inputs).tables | last.tables
    ).items():
        if table.height:
            insert(db, name, table.with_columns(farm=pl.lit("hill"), day=TODAY))
    return db


def waterfall(db):
    """Return the steps, having checked that each total is the last less the steps between."""
    steps = records(db, "FROM energy_waterfall ORDER BY position")
    left_mwh = steps[0]["energy_mwh"]
    for step in steps[1:]:
        if step["is_total"]:
            assert left_mwh == pytest.approx(step["energy_mwh"] or 0, abs=1e-9), step["step"]
        else:
            left_mwh -= step["energy_mwh"] or 0
    return {step["step"]: step["energy_mwh"] for step in steps}


@pytest.fixture(scope="module")
def whole():
    return worked(farm.hill(), **FILES)


@pytest.fixture
def db(whole):
    whole.begin()
    yield whole
    whole.rollback()


def test_the_waterfall_finds_each_loss_once(db):
    steps = waterfall(db)
    assert steps.pop("metered") == pytest.approx(mwh(FILES["meter"]))
    assert steps.pop("actual") == pytest.approx(mwh(REAL))
    assert steps.pop("potential") == pytest.approx(mwh(FREE), rel=0.01)
    truth = {
        "order": mwh(FREE, *ORDER) - mwh(REAL, *ORDER),
        "unexplained_stop": mwh(FREE, *STOP, "T1"),
        "silent_stop": mwh(FREE, *OUTAGE, "T2"),
        "unmetered": mwh(REAL, *NO_METER),
        "electrical": 0.02 * (mwh(REAL) - mwh(REAL, *NO_METER)),
    }
    assert steps.pop("detected", 0) + abs(steps.pop("underperformance")) < 0.1
    assert steps == pytest.approx(truth, rel=0.04)


def test_availability_agrees_with_the_waterfall_and_the_days(db):
    steps, [month] = waterfall(db), records(db, "FROM farm_months")
    assert month["time_availability_pct"] == pytest.approx(100 * (45 - 9) / 45)
    assert month["unknown_time_pct"] == pytest.approx(100 * 3 / 48)
    made_mwh = mwh(FILES["scada"])
    down_mwh = steps["unexplained_stop"] + steps["silent_stop"]
    assert month["production_availability_pct"] == pytest.approx(
        100 * made_mwh / (made_mwh + down_mwh)
    )
    assert month["unexplained_pct"] == pytest.approx(
        100 * steps["unexplained_stop"] / steps["potential"], abs=0.3
    )
    days = db.sql(
        "SELECT time_availability_pct, energy_availability_pct FROM data_quality ORDER BY turbine"
    )
    months = db.sql(
        "SELECT time_availability_pct, production_availability_pct FROM turbine_months "
        "ORDER BY turbine"
    )
    assert months.fetchall() == [pytest.approx(row) for row in days.fetchall()]


def test_deductions_and_own_limits_are_one_step_and_unknown_is_not_zero(db):
    before = waterfall(db)
    db.execute("""
        UPDATE store.curtailed_energy SET deducted_mwh = lost_mwh / 4, lost_mwh = lost_mwh * 3 / 4,
            deducted_for = 'noise' WHERE evidence = 'order';
        DELETE FROM store.curtailed_energy WHERE evidence = 'detected';
        UPDATE store.other_losses SET lost_mwh = NULL;
        INSERT INTO store.other_losses SELECT * REPLACE ('noise' AS cause, 2 AS lost_mwh)
        FROM store.other_losses
    """)
    steps, [month] = waterfall(db), records(db, "FROM farm_months")
    assert steps["noise"] + steps["order"] == pytest.approx(before["order"] + 2)
    assert steps["unexplained_stop"] is None and month["unexplained_pct"] is None
    assert month["unknown_loss_hours"] == pytest.approx(3)


def test_a_month_is_partial_until_every_day_is_in_it(db):
    def copy_to_other_days(table):
        db.execute(f"""
            INSERT INTO store.{table} SELECT t.* REPLACE (DATE '{START}' + n::INTEGER AS day)
            FROM store.{table} t, range(31) r(n) WHERE n <> 5
        """)
        return db.sql(
            "SELECT month, days_run, waterfall_days, is_partial FROM farm_months"
        ).fetchall()

    # As an earlier windcore leaves them: losses, with no output to set them against.
    before = waterfall(db)
    copy_to_other_days("other_losses")
    assert copy_to_other_days("calibrations") == [(date(2024, 3, 1), 31, 1, True)]
    assert waterfall(db) == pytest.approx(before)
    assert copy_to_other_days("energy_balance") == [(date(2024, 3, 1), 31, 31, False)]


def test_without_a_meter_nothing_is_called_metered():
    steps = waterfall(worked(farm.hill(), scada=FILES["scada"]))
    assert steps["metered"] is None and steps["electrical"] is None
    assert steps["actual"] == pytest.approx(mwh(FILES["scada"]))


def test_a_farm_with_only_a_meter_has_a_month_and_points():
    meter = farm.meter(farm.edited(FREE, during(*OUTAGE), power_kw=0.0)).filter(~during(*NO_METER))
    outages = FILES["outages"].drop("turbine")
    db = worked(farm.hill((), capacity_kw=4000), meter=meter, mast=MAST, outages=outages)
    steps, [month] = waterfall(db), records(db, "FROM farm_months")
    assert steps["metered"] == pytest.approx(mwh(meter)) and steps["electrical"] is None
    assert steps["outage"] == pytest.approx(0.98 * mwh(FREE, *OUTAGE), rel=0.1)
    assert (month["basis"], month["time_availability_pct"]) == (
        "meter",
        pytest.approx(100 * 16 / 22),
    )
    assert not records(db, "FROM data_quality")
    stopped = "SELECT wind_source, count(*) FROM farm_points WHERE state = 'stopped' GROUP BY 1"
    assert db.sql(stopped).fetchall() == [("mast", 36)]


def test_half_a_farm_down_behind_a_meter_is_an_unexplained_loss():
    meter = farm.meter(farm.edited(FREE, during(*OUTAGE, "T2"), power_kw=0.0))
    db = worked(farm.hill((), capacity_kw=4000), meter=meter, mast=MAST)
    [month] = records(db, "FROM farm_months")
    assert waterfall(db)["potential"] == pytest.approx(0.98 * mwh(FREE), rel=0.02)
    assert month["unexplained_pct"] == pytest.approx(
        100 * mwh(FREE, *OUTAGE, "T2") / mwh(FREE), rel=0.1
    )


def test_against_the_weather_an_idle_meter_is_unknown_and_not_available():
    meter = farm.meter(farm.edited(FREE, during(*OUTAGE), power_kw=0.0))
    weather = farm.weather(days=6).with_columns(wind_speed_ms=8.0)
    db = worked(farm.hill((), capacity_kw=4000), meter=meter, weather=weather)
    [month] = records(db, "FROM farm_months")
    assert month["unknown_time_pct"] == pytest.approx(25) and month["unexplained_pct"] is None


def test_one_turbines_state_marks_the_farms_point(db):
    counts = dict(db.sql("SELECT state, count(*) FROM farm_points GROUP BY 1").fetchall())
    assert counts["stopped"] == 18 <= counts["curtailed"] < 22
    assert sum(counts.values()) == 144 - 36 - 18  # a total that lacks a turbine is no point
