"""Follows docs/how-to/trade.md, with that page's own settings, files and commands."""

import json
import re
import shlex
from datetime import date
from pathlib import Path

import polars as pl
import pytest
from lxml import etree

from tests import farm
from tests.farm import at
from tests.processes import web_server
from windcore.core.calendar import DAY

PAGE = (Path(__file__).parents[2] / "docs/how-to/trade.md").read_text(encoding="utf-8")
SUNDAY = date(2025, 10, 26)
START = SUNDAY - 9 * DAY
METER, DEMAND = farm.meter(farm.scada(START, 11)), farm.demand(START, 11)
PRICES = {"day_ahead_eur_mwh": 60.0, "shortfall_eur_mwh": 80.0, "surplus_eur_mwh": 45.0}


def deliver_until(folder, instant):
    for kind, rows in (("meter", METER), ("demand", DEMAND)):
        farm.write(folder / "inbox" / kind / "a.csv", rows.filter(pl.col("time") < instant))
    weather = farm.weather(START, 11).filter(pl.col("issued_at") < instant)
    farm.write(folder / "inbox/weather/a.csv", weather)


def follow(heading, cli):
    """Do what one section says, in the current folder, and return what its commands print."""
    section = PAGE.split(f"\n## {heading}")[1].split("\n## ")[0]
    printed = []
    for before, kind, text in re.findall(r"(?s)(.*?)```(\w+)\n(.*?)```", section):
        if kind == "sh":
            printed += [cli(*shlex.split(line)[1:]).out for line in text.splitlines()]
        else:
            path = Path(re.findall(r"`(\S+\.(?:csv|toml))`", before)[-1])
            path.parent.mkdir(parents=True, exist_ok=True)
            with path.open("a", encoding="utf-8") as file:
                file.write(text)
    return printed


def test_a_trader_follows_the_page_on_a_day_of_100_periods(tmp_path, cli, set_clock, monkeypatch):
    monkeypatch.chdir(tmp_path)
    prices = DEMAND.select("time", **PRICES)
    farm.project(tmp_path, farm.METERED, meter=METER, weather=METER, demand=DEMAND, prices=prices)
    deliver_until(tmp_path, at(SUNDAY - DAY, 6))
    set_clock(at(SUNDAY - DAY, 6.6))
    follow("Set up", cli)
    with web_server(200) as (url, received):
        monkeypatch.setenv("WINDCORE_WEBHOOK_URL", url)
        follow("Saturday", cli)
    monkeypatch.delenv("WINDCORE_WEBHOOK_URL")
    [ready] = [body["purchase"] for body in map(json.loads, received) if body.get("purchase")]
    model = pl.read_csv(f"out/purchase_{SUNDAY}.csv")
    assert (model.height, ready["revision"], ready["contracted_mwh"]) == (100, 1, 50)
    assert ready["buy_mwh"] - ready["sell_mwh"] == pytest.approx(model["buy_mwh"].sum(), abs=0.01)
    assert Path(f"out/report_{SUNDAY}.html").is_file()

    set_clock(at(SUNDAY - DAY, 7.5))
    assert "Night shift" in follow("Overrule", cli)[1]
    expected_mw = model["buy_mw"].to_numpy().copy()
    expected_mw[12:16] += 0.5
    expected_mw[84:92] = 4
    assert pl.read_csv(f"out/purchase_{SUNDAY}.csv")["buy_mw"].to_list() == pytest.approx(
        expected_mw
    )

    follow("Send", cli)
    schedule = etree.parse(f"out/schedule_{SUNDAY}.xml")
    bought, sold = (
        pl.Series([float(quantity.text) for quantity in series.iter("{*}quantity")])
        for series in schedule.iter("{*}TimeSeries")
    )
    assert schedule.findtext("{*}revisionNumber") == "2"
    assert (bought - sold).to_list() == pytest.approx(expected_mw)

    follow("Record", cli)
    deliver_until(tmp_path, at(SUNDAY + DAY, 6))
    set_clock(at(SUNDAY + DAY, 6.6))
    [settled], [override] = map(json.loads, follow("Monday", cli)[1:])
    on_sunday = farm.during(at(SUNDAY, -2), at(SUNDAY, 23))
    needed_mwh = DEMAND.filter(on_sunday)["demand_kw"].sum() / 4000
    needed_mwh -= METER.filter(on_sunday)["power_kw"].sum() / 6000
    day_ahead_mwh = expected_mw.sum() / 4 - 8 + 7.2
    imbalance_mwh = needed_mwh - 50 - day_ahead_mwh + 0.4
    cost_eur = settled.pop("cost_eur")
    assert settled == pytest.approx(
        {
            "periods": 100,
            "contracted_mwh": 50,
            "day_ahead_mwh": day_ahead_mwh,
            "intraday_mwh": -0.4,
            "imbalance_mwh": imbalance_mwh,
        }
    )
    # Any imbalance costs more than it would have at the day-ahead price.
    assert cost_eur > 50 * 70 + 60 * (day_ahead_mwh + imbalance_mwh) - 0.4 * 90
    assert override["went_out"] and override["changed_periods"] == 12
    assert override["saved_eur"] != 0
