"""A project with no input files of its own, whose results are read in PostgreSQL."""

import json
import os
from contextlib import contextmanager, nullcontext
from datetime import date
from pathlib import Path

import polars as pl
import psycopg
import pytest

from tests import farm
from tests.entsoe_server import TOKEN, EntsoeServer
from tests.farm import at
from tests.file_servers import SECRET_KEY, running_s3, running_sshd
from tests.postgres import PASSWORD, execute, running_postgres
from windcore.core.calendar import DAY, days_between
from windcore.sources.remote import files, watch
from windcore_flows import pipeline

START, MONDAY = date(2024, 2, 1), date(2024, 2, 19)
METER = farm.meter(farm.scada(START, 26))
WEATHER, DEMAND = farm.weather(START, 26), farm.demand(START, 26)
QUERY = "SELECT stamp AS time, kw AS power_kw FROM readings WHERE stamp >= :since"


def table(name, **keys):
    return "\n".join([f"[[{name}]]", *(f"{k} = {json.dumps(v)}" for k, v in keys.items()), ""])


class World:
    """The servers, which come to hold each day's data as the clock passes it."""

    def __init__(self, plant, sftp, s3, entsoe):
        self.plant, self.sftp, self.s3, self.entsoe = plant, sftp, s3, entsoe
        self.url, self._until = plant.new_database(), at(START)
        execute(self.url, "CREATE TABLE readings (stamp timestamptz, kw float8)")

    def settings(self):
        meter = {"service": "sql", "url_env": "PLANT_DB", "query": QUERY}
        prices = {"area": "FR", "api_key_env": "ENTSOE_TOKEN", "url": self.entsoe.url}
        return (
            farm.METERED.replace("Europe/Paris", "UTC")
            + table("source", kind="meter", farm="hill", **meter)
            + table("source", kind="weather", farm="hill", **self.s3.source("runs/*.csv"))
            + table("source", kind="demand", **self.sftp.source("demand/*.csv"))
            + table("source", kind="prices", service="entsoe", **prices)
            + table("export", format="sql", url_env="RESULTS_DB")
            + "[purchase]\nprice_window_days = 10\n"
        )

    def reach(self, now):
        def new(rows, column="time"):
            return rows.filter(pl.col(column).is_between(self._until, now, closed="left"))

        with psycopg.connect(self.url) as db:
            db.cursor().executemany("INSERT INTO readings VALUES (%s, %s)", new(METER).rows())
        self.sftp.put(f"demand/{now:%m%d}.csv", new(DEMAND).write_csv())
        self.s3.put(f"runs/{now:%m%d}.csv", new(WEATHER, "issued_at").write_csv())
        self._until = now

    @contextmanager
    def without_entsoe(self):
        self.entsoe.stop()
        yield
        self.entsoe.start()


@pytest.fixture
def world(tmp_path, postgres, monkeypatch, set_clock):
    monkeypatch.setattr(files, "SETTLE_S", 0)
    monkeypatch.setattr(watch, "_FIRST_PAUSE_S", 0)
    with running_postgres() as plant, running_sshd() as sftp, running_s3() as s3:  # noqa: SIM117
        with EntsoeServer() as entsoe:
            world = World(plant, sftp, s3, entsoe)
            monkeypatch.setenv("PLANT_DB", world.url)
            monkeypatch.setenv("RESULTS_DB", postgres.new_database())
            monkeypatch.setenv("ENTSOE_TOKEN", TOKEN)
            (tmp_path / "windcore.toml").write_text(world.settings())
            set_clock(at(MONDAY, 8.5))
            world.reach(at(MONDAY - DAY, 8))
            yield world


def test_a_week_misses_no_purchase_as_each_server_stops_in_turn(
    tmp_path, world, postgres, set_clock, sql, cli
):
    outages = [
        (nullcontext, None),
        (world.plant.stopped, "Database, meter for hill from PLANT_DB: the connection failed"),
        (world.sftp.stopped, "SFTP, demand from sftp://"),
        (world.s3.stopped, "S3, weather for hill from s3://"),
        (world.without_entsoe, "ENTSO-E, prices from "),
        (postgres.stopped, "PostgreSQL at RESULTS_DB was not brought up to date"),
        (nullcontext, None),
    ]
    for day, (outage, told) in zip(days_between(MONDAY, MONDAY + 6 * DAY), outages, strict=True):
        set_clock(at(day, 8.5))
        world.reach(at(day, 8))
        with outage():
            pipeline.run(str(tmp_path), day)
        bought = pl.read_csv(tmp_path / "out" / f"purchase_{day + DAY}.csv")["buy_mwh"]
        assert bought.count() == 96
        status = cli("status", "-p", tmp_path, status=day == MONDAY).out  # none was bought for it
        assert [words for _, words in outages if words and words in status] == [told] * bool(told)

    results = os.environ["RESULTS_DB"]
    for view, column in (("purchases", "buy_mwh"), ("settlements", "regret_eur")):
        query = f"SELECT count({column}) AS n, sum({column}) AS total FROM {view}"
        [here] = sql(tmp_path, query)
        assert execute(results, query) == [(here["n"], pytest.approx(here["total"]))]
        assert here["n"] == 96 * (7 if view == "purchases" else 5)  # no outage left a gap
    homes = (tmp_path, Path(os.environ["PREFECT_HOME"]))
    for path in (path for home in homes for path in home.rglob("*") if path.is_file()):
        content = path.read_bytes()
        assert not any(secret.encode() in content for secret in (PASSWORD, TOKEN, SECRET_KEY)), path

    cli("backup", "-p", tmp_path, "--out", archive := tmp_path / "backups" / "all.zip")
    cli("restore", archive, restored := tmp_path / "restored")
    loaded = {load["path"] for load in sql(restored, "SELECT path FROM loads")}
    assert len(loaded) > 10 and all((restored / path).is_file() for path in loaded)


def test_check_tries_everything_and_stores_nothing(tmp_path, world, cli, monkeypatch):
    lines = cli("check", "-p", tmp_path).out.splitlines()
    assert [line.split()[0] for line in lines] == [*["ok"] * 6, "Nothing"]
    assert "source[3] demand: read 1,664 rows of 0218.csv" in lines[3]

    monkeypatch.delenv("ENTSOE_TOKEN")
    world.sftp.known_hosts.write_text("")
    (tmp_path / "taken").touch()
    (tmp_path / "windcore.toml").write_text(
        world.settings().replace("kw AS power_kw", "'high' AS level")
        + table("source", kind="orders", farm="hill", path="orders/*.csv")
        + table("export", format="csv", path="taken/{day}.csv")
    )
    out = cli("check", "-p", tmp_path, status=1).out
    for words in (
        "FAILED source[1] meter hill\n         its answer: ",
        "ok     source[2] weather hill",
        "SHA256:",
        "ENTSOE_TOKEN is not set",
        "No file matches the orders source",
        "cannot be written in",
        "5 failed.",
    ):
        assert words in out
    assert sorted(path.name for path in tmp_path.iterdir()) == ["taken", "windcore.toml"]
    tables = "SELECT * FROM pg_tables WHERE schemaname = 'public'"
    assert execute(os.environ["RESULTS_DB"], tables) == []
