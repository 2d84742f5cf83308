"""Living through days on a set clock, with files that arrive as they do in life."""

import json
import os
import random
from datetime import date, datetime, time, timedelta
from zoneinfo import ZoneInfo

import polars as pl
import pytest

from tests import farm
from tests.processes import web_server
from windcore.core.calendar import DAY, days_between
from windcore_flows import pipeline

PARIS = ZoneInfo("Europe/Paris")
ISSUED = ("forecasts", "forecast_quantiles", "demand_forecasts", "purchase_revisions")
ACCOUNTS = (
    "production",
    "operating_states",
    "calibrations",
    "curtailed_energy",
    "curtailment_events",
    "other_losses",
    "(SELECT starts_at, needed_mwh, shortfall_eur_mwh FROM settlements)",
)


def local(day, hour=0.0):
    return datetime.combine(day, time(), PARIS) + timedelta(hours=hour)


def utc(day, hour=0.0):
    return local(day, hour).astimezone(ZoneInfo("UTC"))


def of_days(rows, first, last=None):
    return rows.filter(farm.during(utc(first), utc((last or first) + DAY)))


def prices(demand):
    return demand.select(
        "time",
        day_ahead_eur_mwh=50.0,
        shortfall_eur_mwh=pl.col("demand_kw") / 70,
        surplus_eur_mwh=40,
    )


class Life:
    """A project whose files arrive at set times, and whose flows run as `serve` runs them."""

    def __init__(self, folder, head, set_clock, **history):
        self.folder, self._set_clock = farm.project(folder, head, **history), set_clock
        self._due, self.issued = [], {}
        for path in folder.glob("inbox/*/*"):
            os.utime(path, (0, 0))

    def deliver(self, when, name, content):
        self._due.append((when, name, content))

    def live(self, day):
        self.run(pipeline.nightly, day, 4.5)
        self.run(pipeline.morning, day, 8.5)
        self.issued[day + DAY] = self._record(day + DAY)

    def run(self, flow, day, hour):
        now = local(day, hour)
        for when, name, content in sorted(self._due, key=lambda due: due[0]):
            if when <= now:
                path = self.folder / "inbox" / name
                path.write_bytes(content) if isinstance(content, bytes) else farm.write(
                    path, content
                )
                os.utime(path, (when.timestamp(),) * 2)
        self._due = [due for due in self._due if due[0] > now]
        self._set_clock(now)
        flow(str(self.folder), day)

    def _record(self, day):
        rows = farm.results(self.folder, ISSUED, f"delivery_day = '{day}'")
        return rows, (self.folder / f"out/purchase_{day}.csv").read_bytes()

    def check_records(self):
        assert {day: self._record(day) for day in self.issued} == self.issued

    def check_accounts(self, clean, first, last):
        """Compare with one clean load of the true files."""
        assert not self._due
        pipeline.backfill(str(clean), first, last)
        lived, expected = (farm.results(folder, ACCOUNTS) for folder in (self.folder, clean))
        for view in ACCOUNTS:
            assert lived[view] == expected[view], view
        assert expected["curtailed_energy"] and expected[ACCOUNTS[-1]]


def test_two_weeks_across_a_clock_change(tmp_path, set_clock, cli, sql, monkeypatch):
    start, days = date(2024, 3, 4), days_between(date(2024, 3, 25), date(2024, 4, 7))
    order, stop = (utc(days[1], 22), utc(days[2], 3)), (utc(days[4], 6), utc(days[5], 7))
    called_off = utc(days[9], 10), utc(days[9], 16)
    scada = farm.capped(farm.scada(start, 36), farm.during(*order), 200)
    scada = farm.capped(scada, farm.during(*stop), 0)
    meter, weather, demand = farm.meter(scada), farm.weather(start, 35), farm.demand(start, 36)
    series = {"scada": scada, "meter": meter, "demand": demand, "prices": prices(demand)}
    before = {kind: of_days(rows, start - DAY, days[0] - 2 * DAY) for kind, rows in series.items()}
    long_ago = {"starts_at": [utc(start, 5)], "ends_at": [utc(start, 6)]}
    events = {
        "orders": pl.DataFrame(long_ago | {"limit_kw": 4000.0}),
        "outages": pl.DataFrame(long_ago),
    }
    old_runs = weather.filter(pl.col("issued_at") < utc(days[0]))
    life = Life(tmp_path / "lived", farm.FARM, set_clock, weather=old_runs, **before, **events)

    for n, day in enumerate(days):
        yesterday = day - DAY
        scada_file = f"scada/{yesterday}.csv"
        if n == 7:  # corrupt, and sent again a day later
            life.deliver(local(day, 2), scada_file, b"\x00\x01 not a table")
        life.deliver(local(day + (n == 7) * DAY, 2), scada_file, of_days(scada, yesterday))
        # The meter is one rolling file, whose newest day is a rough reading.
        newest = farm.during(utc(yesterday), utc(day)) & pl.lit(day != days[-1])
        rough = farm.edited(meter, newest, power_kw=pl.col("power_kw") * 0.95)
        life.deliver(
            local(day, 3),
            "meter/latest.csv",
            of_days(rough, max(day - 3 * DAY, days[0] - DAY), yesterday),
        )
        life.deliver(local(day, 3), f"demand/{yesterday}.csv", of_days(demand, yesterday))
        late = min(day + 2 * DAY, days[-1])
        life.deliver(local(late, 1), f"prices/{yesterday}.csv", of_days(prices(demand), yesterday))
        run = weather.filter(issued_at=farm.at(day))
        life.deliver(local(day, 11 if n == 10 else 8.2), f"weather/{day}.csv", run)
    life.deliver(
        local(days[1], 23), "orders/1.csv", farm.orders((order[0], order[0] + 3 * DAY, 400))
    )
    life.deliver(local(days[2], 6), "orders/2.csv", farm.orders((*order, 400)))
    life.deliver(local(days[7], 12), "orders/3.csv", farm.orders((*called_off, 0)))
    life.deliver(local(days[9], 9), "orders/4.csv", farm.orders((called_off[0], called_off[0], 0)))
    open_stop = f"starts_at,ends_at\n{stop[0].isoformat()},\n".encode()
    closed_stop = pl.DataFrame({"starts_at": [stop[0]], "ends_at": [stop[1]]})
    life.deliver(local(days[4], 7), "outages/1.csv", open_stop)
    life.deliver(local(days[5], 8), "outages/2.csv", closed_stop)

    with web_server(200) as (url, received):
        monkeypatch.setenv("WINDCORE_WEBHOOK_URL", url)
        for day in days:
            life.live(day)
        life.run(pipeline.nightly, days[-1], 12)
        monkeypatch.delenv("WINDCORE_WEBHOOK_URL")
    life.check_records()

    by_day = "FROM purchases GROUP BY delivery_day ORDER BY delivery_day"
    bought = sql(life.folder, f"SELECT count(*) AS n, sum(wind_mwh) AS mwh {by_day}")
    assert [day["n"] for day in bought] == [92 if day == date(2024, 3, 30) else 96 for day in days]
    # Only the morning that saw the stop still open sold no wind.
    assert [n for n, day in enumerate(bought) if day["mwh"] == 0] == [4]
    applied = sql(life.folder, "SELECT delivery_day, kind FROM applied_events ORDER BY ALL")
    assert [tuple(row.values()) for row in applied] == [
        (str(days[5]), "outage"),
        (str(days[9]), "order"),
    ]
    degraded = (
        "SELECT message FROM runs WHERE flow = 'morning' AND day = '{}' AND status = 'degraded'"
    )
    assert "older weather run" in sql(life.folder, degraded.format(days[10]))[0]["message"]
    told = [event["kind"] for body in received for event in json.loads(body)["events"]]
    assert [kind for kind in told if kind not in ("fallback", "stale")] == ["set_aside"]
    assert sql(life.folder, "FROM problems WHERE is_open") == []

    true_events = {
        "orders": pl.concat([events["orders"], farm.orders((*order, 400))]),
        "outages": pl.concat([events["outages"], closed_stop]),
    }
    whole = {kind: of_days(rows, start - DAY, days[-2]) for kind, rows in series.items()}
    clean = farm.project(tmp_path / "clean", farm.FARM, weather=weather, **whole, **true_events)
    life.check_accounts(clean, days[0], days[-1])
    free_kw = farm.scada(start, 36).filter(farm.during(*order))["power_kw"]
    true_mwh = (free_kw - 200).clip(0).sum() / 6e3
    [lost] = sql(life.folder, "SELECT lost_mwh FROM curtailment_events WHERE evidence = 'order'")
    assert lost["lost_mwh"] == pytest.approx(true_mwh, rel=0.05) and true_mwh > 1


@pytest.mark.parametrize("seed", range(2))
def test_however_files_arrive_records_stay_and_accounts_come_right(tmp_path, set_clock, seed):
    chance, start = random.Random(seed), date(2024, 10, 21)
    days = days_between(date(2024, 10, 25), date(2024, 10, 28))
    order = utc(days[0], chance.randrange(12, 23)), utc(days[1], chance.randrange(1, 12))
    meter = farm.meter(farm.capped(farm.scada(start, 8, seed=seed), farm.during(*order), 100))
    series = {
        "meter": meter,
        "demand": farm.demand(start, 8),
        "prices": prices(farm.demand(start, 8)),
    }
    whole = {kind: of_days(rows, start, days[-2]) for kind, rows in series.items()}
    weather, no_orders = (
        farm.weather(start, 8, seed),
        farm.orders((utc(start, 5), utc(start, 6), 4000)),
    )
    before = {kind: of_days(rows, start, days[0] - 2 * DAY) for kind, rows in series.items()}
    old_runs = weather.filter(pl.col("issued_at") < utc(days[0]))
    life = Life(
        tmp_path / "lived", farm.METERED, set_clock, weather=old_runs, orders=no_orders, **before
    )

    def arrives(since, name, rows, wrong):
        """Send a file early or late, perhaps after a wrong or a corrupt version of it."""
        room = local(days[-1], 11) - since
        first, second = sorted(since + room * chance.random() ** 2 for _ in range(2))
        if (draft := chance.choice([None, None, wrong, b"\x00\x01"])) is not None:
            life.deliver(first, name, draft)
        life.deliver(second, name, rows)

    for day in days:
        for kind, rows in series.items():
            rows = of_days(rows, day - DAY)
            wrong = rows.with_columns(pl.selectors.float() * 0.9)
            arrives(local(day), f"{kind}/{day}.csv", rows, wrong)
        run = weather.filter(issued_at=farm.at(day))
        arrives(local(day, 8), f"weather/{day}.csv", run, run.head(20))
    true_order = farm.orders((*order, 200))
    too_long = farm.orders((order[0], order[1] + DAY, 0))
    arrives(local(days[0], 5), "orders/new.csv", true_order, too_long)

    for day in days:
        life.live(day)
    life.run(pipeline.nightly, days[-1], 12)
    life.check_records()
    orders = pl.concat([no_orders, true_order])
    clean = farm.project(tmp_path / "clean", farm.METERED, weather=weather, orders=orders, **whole)
    life.check_accounts(clean, days[0], days[-1])
