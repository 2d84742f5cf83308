"""The rules that make a backfill an honest backtest, through the real flows."""

from datetime import UTC, date, datetime, timedelta

import polars as pl
import pytest

from tests import farm
from tests.farm import START, at, during
from windcore.core.calendar import DAY
from windcore.core.kinds import KINDS
from windcore_flows import pipeline

DAYS = [date(2024, 3, day) for day in (10, 11, 12)]
ORDER = at(DAYS[0], 20), at(DAYS[1], 3)


def whole_project(folder, **changes):
    scada = farm.capped(farm.scada(days=14), during(*ORDER), 200)
    prices = {"day_ahead_eur_mwh": 50.0, "shortfall_eur_mwh": 70.0, "surplus_eur_mwh": 40.0}
    files = {
        "scada": scada,
        "meter": farm.meter(scada),
        "weather": farm.weather(days=14),
        "orders": farm.orders((*ORDER, 400)),
        "demand": farm.demand(days=14),
        "prices": farm.demand(days=14).select("time", **prices),
    }
    return farm.project(folder, **(files | changes))


def test_a_backfill_equals_the_days_run_one_by_one_and_again(tmp_path, cli):
    together, singly = whole_project(tmp_path / "a"), whole_project(tmp_path / "b")
    backfill = ("backfill", "-p", together, "--from", DAYS[0], "--to", DAYS[-1])
    cli(*backfill)
    expected = farm.results(together)
    assert all(expected.values())
    assert "gp" in {row[3] for row in expected["power_models"]}

    for day in reversed(DAYS):  # nothing may depend on what happened to run before
        cli("run", "-p", singly, "--day", day)
    assert farm.results(singly) == expected

    assert "Ran 0 day(s)" in cli(*backfill).out
    assert "Ran 3 day(s)" in cli(*backfill, "--force").out
    assert farm.results(together) == expected


def test_a_late_order_revises_the_accounts_and_not_the_purchase(tmp_path, cli, sql):
    nothing = farm.orders((*ORDER, 400)).clear()
    folder = whole_project(tmp_path, orders=nothing)
    cli("backfill", "-p", folder, "--from", DAYS[1], "--to", DAYS[2])
    clocked = ("forecasts", "purchases", "calibrations", "power_models")
    before = farm.results(folder, clocked)
    ordered = "SELECT starts_at, ends_at FROM curtailment_events WHERE evidence = 'order'"
    assert sql(folder, ordered) == []

    late = farm.orders((*ORDER, 400), available_at=at(date(2024, 3, 20)))
    farm.write(folder / "inbox/orders/late.csv", late)
    assert "Revised 1 other day" in cli("run", "-p", folder, "--day", DAYS[2]).out
    [event] = sql(folder, ordered)
    assert tuple(map(datetime.fromisoformat, event.values())) == ORDER
    assert farm.results(folder, clocked) == before
    views = ("curtailed_energy", "curtailment_events", "curtailment_months")
    total = "SELECT sum(lost_mwh) AS mwh FROM {} WHERE evidence = 'order'"
    totals_mwh = [sql(folder, total.format(view))[0]["mwh"] for view in views]
    assert totals_mwh == pytest.approx([totals_mwh[0]] * 3) and totals_mwh[0] > 1


def every_kind(folder, day, spoil_after=None):
    """Write a project with every kind of input, and nonsense in all that came after an instant."""
    start, tomorrow = day - 16 * DAY, day + DAY
    scada, demand = farm.scada(start, 19), farm.demand(start, 19)
    time, swing = pl.col("time"), pl.col("demand_kw") / 100
    day_before = time.dt.truncate("1d") - timedelta(days=1)
    fault, stop = (at(day, 5), at(day, 20)), (at(day, 6), at(day, 22))
    events = {
        "orders": farm.orders(
            (at(day, 7), at(day, 21), 3000), (at(tomorrow, 3), at(tomorrow, 9), 900)
        ),
        "outages": pl.DataFrame(
            [fault], schema=["starts_at", "ends_at"], orient="row"
        ).with_columns(turbine=pl.lit("T1"), available_kw=1500.0),
        "status": pl.DataFrame(
            {"starts_at": stop, "turbine": "T2", "status": ["Fault", "Running"]}
        ),
    }
    # Each kind's rows, when they are known, and the columns to spoil.
    series = {
        "scada": (scada, time + timedelta(minutes=10), "power_kw", "wind_speed_ms"),
        "meter": (farm.meter(scada), time + timedelta(minutes=10), "power_kw"),
        "mast": (
            scada.filter(turbine="T1").select("time", "wind_speed_ms", height_m=80.0),
            time + timedelta(minutes=10),
            "wind_speed_ms",
        ),
        "weather": (
            farm.weather(start, 19).with_columns(temperature_c=pl.col("wind_speed_ms")),
            pl.col("issued_at") + timedelta(hours=6),
            "wind_speed_ms",
            "temperature_c",
        ),
        "power_forecast": (
            farm.weather(start, 19).select(
                "issued_at", "time", power_kw=(pl.col("wind_speed_ms") ** 3 * 3).clip(0, 4000)
            ),
            pl.col("issued_at"),
            "power_kw",
        ),
        "demand": (demand, time + timedelta(minutes=15), "demand_kw"),
        "demand_forecast": (
            demand.filter(time.dt.hour() < 6),
            day_before + timedelta(hours=8.5),
            "demand_kw",
        ),
        "generation": (
            demand.select("time", power_kw=swing),
            day_before + timedelta(hours=8.5),
            "power_kw",
        ),
        "contracts": (
            demand.select(
                starts_at=time,
                ends_at=time + timedelta(hours=2),
                power_kw=swing,
                available_at=time - timedelta(hours=27),
            ),
            pl.col("available_at"),
            "power_kw",
        ),
        "trades": (demand.select("time", bought_mwh=swing), time, "bought_mwh"),
        "prices": (
            demand.select(
                "time", day_ahead_eur_mwh=swing, shortfall_eur_mwh=2 * swing, surplus_eur_mwh=30.0
            ),
            time + timedelta(minutes=15),
            "day_ahead_eur_mwh",
            "shortfall_eur_mwh",
        ),
    }
    files = events | {kind: rows for kind, (rows, *_) in series.items()}
    assert set(files) == set(KINDS)
    if spoil_after is not None:
        for kind, (rows, known_at, *columns) in series.items():
            nonsense = {name: pl.col(name).reverse() / 2 + 1 for name in columns}
            files[kind] = farm.edited(rows, known_at > spoil_after, **nonsense)
        for kind, rows in events.items():
            later = pl.selectors.datetime()
            files[kind] = rows.with_columns(
                pl.when(later > spoil_after).then(later + timedelta(hours=11)).otherwise(later)
            )
    return farm.project(folder, farm.FARM.replace("Europe/Paris", "UTC"), **files)


@pytest.mark.parametrize("day", [date(2024, 3, 18), date(2024, 3, 20)], ids=["refit", "ordinary"])
def test_nothing_after_the_cutoff_reaches_a_backtest(tmp_path, day):
    def issued(name, spoil_after):
        folder = every_kind(tmp_path / name, day, spoil_after)
        pipeline.morning(str(folder), day)
        return farm.results(folder, ("forecasts", "forecast_quantiles", "purchases"))

    honest = issued("honest", None)
    assert len(honest["purchases"]) == 96
    assert issued("spoiled", at(day, 8.5)) == honest
    assert issued("spoiled earlier", at(day, 5.5))["purchases"] != honest["purchases"]


@pytest.mark.parametrize(
    ("day", "periods", "issued_utc"),
    [
        (date(2024, 3, 30), 92, 8),
        (date(2024, 3, 31), 96, 7),
        (date(2024, 10, 26), 100, 7),
        (date(2024, 10, 27), 96, 8),
    ],
)
def test_clock_changes(tmp_path, cli, sql, day, periods, issued_utc):
    start = day.replace(day=day.day - 2)
    scada = farm.scada(start, 3)
    files = {"weather": farm.weather(start, 3), "demand": farm.demand(start, 3)}
    farm.project(tmp_path, farm.METERED, meter=farm.meter(scada), **files)
    cli("run", "-p", tmp_path, "--day", day)
    [row] = sql(tmp_path, "SELECT count(*) AS n, issued_at FROM forecasts GROUP BY ALL")
    issued_at = datetime.fromisoformat(row["issued_at"])
    assert (row["n"], issued_at.hour, issued_at.astimezone(UTC).hour) == (periods, 9, issued_utc)
    purchase = pl.read_csv(next((tmp_path / "out").glob("purchase_*.csv")))
    assert purchase["starts_at"].n_unique() == purchase["buy_mwh"].count() == periods
    assert "T00:00:00+0" in purchase["starts_at"][0]


@pytest.mark.parametrize(
    ("lost", "fallback"),
    [
        (pl.col("issued_at") >= at(DAYS[0]), "older_run"),
        (pl.col("time") >= at(DAYS[0], 12), "climatology"),
    ],
)
def test_missing_weather_never_becomes_zero_power(tmp_path, cli, sql, lost, fallback):
    weather = farm.edited(farm.weather(), lost, wind_speed_ms=None)
    farm.project(tmp_path, farm.METERED, meter=farm.meter(farm.scada()), weather=weather)
    assert "Note: hill:" in cli("run", "-p", tmp_path, "--day", DAYS[0]).err
    rows = sql(tmp_path, "SELECT method, mean_kw FROM forecasts ORDER BY starts_at")
    assert len(rows) == 96 and min(row["mean_kw"] for row in rows) > 100
    assert fallback in rows[0]["method"] and rows[-1]["method"] == "climatology"
    assert sql(tmp_path, "SELECT status FROM runs WHERE flow = 'morning'") == [
        {"status": "degraded"}
    ]


def test_a_farm_with_no_data_at_all_still_gets_a_purchase(tmp_path, cli, sql):
    cli("run", "-p", farm.project(tmp_path, farm.METERED), "--day", START)
    assert sql(tmp_path, "SELECT DISTINCT method FROM forecasts") == [
        {"method": "generic_climatology"}
    ]
    assert sql(tmp_path, "SELECT count(*) AS n FROM purchases WHERE buy_mwh < 0") == [{"n": 96}]


def test_one_farms_fault_does_not_stop_the_others(tmp_path, cli, sql, monkeypatch):
    from windcore.steps import wind

    real = wind.wind_forecast

    def faulty(site, *arguments):
        return real(site, *arguments) if site.id == "hill" else 1 / 0

    head = farm.METERED + '[[farm]]\nid = "dale"\ncapacity_kw = 1000\n'
    farm.project(tmp_path, head, meter=farm.meter(farm.scada()), weather=farm.weather())
    with monkeypatch.context() as patch:
        patch.setattr(wind, "wind_forecast", faulty)
        assert (
            "dale: wind_forecast failed"
            in cli("run", "-p", tmp_path, "--day", DAYS[0], status=1).err
        )
    assert sql(tmp_path, "SELECT count(buy_mwh) AS n FROM purchases") == [{"n": 96}]
    assert not sql(tmp_path, "FROM forecasts WHERE farm = 'hill' AND method LIKE '%climatology'")
    assert "Ran 1 day" in cli("backfill", "-p", tmp_path, "--from", DAYS[0], "--to", DAYS[0]).out
