from datetime import datetime

import polars as pl
import pytest

from tests import farm
from tests.farm import START, at

HOURS = pl.DataFrame({"time": farm.times(START, 1, "1h")})
KINDS = {
    "scada": farm.scada(days=1),
    "meter": HOURS.with_columns(power_kw=900.0),
    "mast": HOURS.with_columns(height_m=80, wind_speed_ms=7.0),
    "weather": farm.weather(days=1),
    "orders": farm.orders((at(START, 2), at(START, 4), 500)),
    "outages": pl.DataFrame({"starts_at": [at(START, 5)], "ends_at": [at(START, 6)]}),
    "demand": HOURS.with_columns(demand_kw=5000.0),
    "demand_forecast": HOURS.with_columns(demand_kw=5000.0),
    "generation": HOURS.with_columns(power_kw=100.0),
    "trades": HOURS.with_columns(bought_mwh=1.5),
    "prices": HOURS.with_columns(day_ahead_eur_mwh=-5.0, shortfall_eur_mwh=9, surplus_eur_mwh=-9),
}
FIRST_KNOWN = {
    "scada": at(START, 1 / 6),
    "meter": at(START, 1),
    "mast": at(START, 1),
    "weather": at(START, 6),
    "orders": at(START, 2),
    "outages": at(START, 5),
    "demand": at(START, 1),
    "own_demand_forecast": at(START, -16.5),
    "generation": at(START, -16.5),
    "trades": at(START, 1),
    "day_ahead_prices": at(START, -12),
    "imbalance_prices": at(START, 1),
}


@pytest.mark.parametrize("form", ["csv", "parquet"])
def test_every_kind_loads_with_the_time_at_which_it_was_known(tmp_path, cli, sql, form):
    farm.project(tmp_path, **KINDS)
    if form == "parquet":
        for kind, rows in KINDS.items():
            rows.write_parquet(tmp_path / "inbox" / kind / "a.parquet")
        settings = tmp_path / "windcore.toml"
        settings.write_text(settings.read_text().replace(".csv", ".parquet"))
    cli("ingest", "-p", tmp_path)
    for view, expected in FIRST_KNOWN.items():
        [row] = sql(tmp_path, f"SELECT min(available_at) AS t, count(*) AS n FROM {view}")
        assert datetime.fromisoformat(row["t"]) == expected, view
        assert row["n"] == {"scada": 288, "weather": 55, "orders": 1, "outages": 1}.get(view, 24)


def test_loading_a_file_twice_changes_nothing(tmp_path, cli, sql):
    farm.project(tmp_path, scada=KINDS["scada"])
    cli("ingest", "-p", tmp_path)
    before = (tmp_path / "warehouse.duckdb").read_bytes()
    (tmp_path / "inbox/scada/a.csv").touch()
    assert "Nothing new" in cli("ingest", "-p", tmp_path).out
    assert (tmp_path / "warehouse.duckdb").read_bytes() == before
    farm.write(tmp_path / "inbox/scada/copy.csv", KINDS["scada"])
    cli("ingest", "-p", tmp_path)
    assert sql(tmp_path, "SELECT count(*) AS n FROM scada") == [{"n": 288}]


@pytest.mark.parametrize("command", [["ingest"], ["run", "--day", "2024-03-02"]])
@pytest.mark.parametrize(
    ("name", "content", "expected"),
    [
        ("inbox/scada/c.csv", b"time,turbine,power_kw\n2024-03-03T00:00Z,T1,5\n", "wind_speed_ms"),
        ("inbox/scada/c.csv", bytes(range(256)) * 4, "c.csv"),
        ("windcore.toml", b"timezone = 'UTC'\n[[farm]]\nid = 'hill'\nlattitude = 5", "'latitude'"),
    ],
)
def test_a_mistake_gives_one_message_and_changes_nothing(
    tmp_path, cli, sql, command, name, content, expected
):
    farm.project(tmp_path, scada=KINDS["scada"])
    cli("ingest", "-p", tmp_path)
    before = (tmp_path / "warehouse.duckdb").read_bytes()
    settings = (tmp_path / "windcore.toml").read_bytes()
    farm.write(tmp_path / "inbox/scada/b.csv", farm.scada(START.replace(day=2), days=1))
    (tmp_path / name).write_bytes(content)

    ran = cli(*command, "-p", tmp_path, status=2)
    assert ran.err.startswith("Error: ") and ran.err.count("\n") == 1 and expected in ran.err
    assert (tmp_path / "warehouse.duckdb").read_bytes() == before

    # Nor was the good file beside it half loaded.
    (tmp_path / "windcore.toml").write_bytes(settings)
    for extra in ("b.csv", "c.csv"):
        (tmp_path / "inbox/scada" / extra).unlink(missing_ok=True)
    cli("ingest", "-p", tmp_path)
    assert sql(tmp_path, "SELECT count(*) AS n FROM scada") == [{"n": 288}]
