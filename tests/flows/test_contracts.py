"""Contracts and fills from their files to the purchase, settlement and the nowcast."""

import json
from datetime import date

import pytest

from tests import farm
from tests.deliveries import Inbox, hourly, source

BOOK = "id,starts_at,ends_at,power_kw,profile,price_eur_mwh"


def test_a_day_with_contracts_and_fills(tmp_path, cli, sql, set_clock):
    kinds = ("meter", "weather", "demand", "prices", "contracts", "trades")
    market = '[market]\nperiod_minutes = 60\ncurrency = "GBP"\npeak_hours = [7, 19]'
    inbox = Inbox(
        tmp_path, *map(source, kinds), market, head=farm.METERED.replace("Europe/Paris", "UTC")
    )
    prices = {"day_ahead_eur_mwh": 50.0, "shortfall_eur_mwh": 70.0, "surplus_eur_mwh": 40.0}
    inbox.put("meter/a.csv", hourly(1, 5, power_kw=1000.0))
    inbox.put("demand/a.csv", hourly(1, 5, demand_kw=9000.0))
    inbox.put("weather/a.csv", farm.weather(days=7).with_columns(wind_speed_ms=7.0))
    inbox.put("prices/a.csv", hourly(1, 5, **prices))
    inbox.put("contracts/a.csv", BOOK, "b,@1T0,@20T0,2000,base,60", "p,@1T0,@20T0,1000,peak,80")
    inbox.put(
        "trades/a.csv",
        "id,time,ends_at,bought_mwh,market,price_eur_mwh",
        *("1,@5T7,@5T8,3,day_ahead,51", "2,@5T7,@5T8,1,day_ahead,", "3,@5T7,@5T9,1,intraday,90"),
    )

    def run(day):
        set_clock(farm.at(date(2024, 3, day), 8.75))
        return cli("run", "-p", tmp_path)

    def column(name, view):
        query = (
            f"SELECT {name} AS it FROM {view} WHERE delivery_day = '2024-03-05' ORDER BY starts_at"
        )
        return [row["it"] for row in sql(tmp_path, query)]

    run(4)
    contracted_mwh, buy_mwh = column("contracted_mwh", "purchases"), column("buy_mwh", "purchases")
    assert contracted_mwh == [2] * 7 + [3] * 12 + [2] * 5
    assert buy_mwh[7] == pytest.approx(buy_mwh[6] - 1) == pytest.approx(5, abs=0.9)
    assert column("net_p10_mwh <= buy_mwh + 0.05 AND buy_mwh - 0.05 <= net_p90_mwh", "purchases")[7]

    assert "23 periods have no day-ahead fill" in run(6).err
    bought_mwh = [2 + buy_mwh[6], 3 + 4 + 0.5, 3 + buy_mwh[8] + 0.5]
    assert column("bought_mwh", "settlements")[6:9] == pytest.approx(bought_mwh)
    assert column("cost_eur", "settlements")[7] == pytest.approx(200 + 203 + 45 + 0.5 * 70)
    regret_eur = column("purchase_regret_eur", "settlements")
    assert regret_eur[7] == pytest.approx(max(20 * (5 - buy_mwh[7]), 10 * (buy_mwh[7] - 5)))
    gaps = cli("nowcast", "-p", tmp_path, "--at", "2024-03-05T06:00", "--format", "json").out
    assert [gap["bought_mwh"] for gap in json.loads(gaps)[:3]] == pytest.approx(bought_mwh)

    cli("report", "-p", tmp_path)
    page = (tmp_path / "out/report_2024-03-07.html").read_text()
    assert "£ against" in page and "€ against" not in page
    assert "<span>Contracts</span><b>60.0</b>" in page and "with contracts, leaves" in page
    assert "GBP" in cli("statement", "-p", tmp_path, "--month", "2024-03").out
    assert ",currency" in (tmp_path / "out/statement_2024-03.csv").read_text()

    inbox.put("contracts/a.csv", BOOK)
    run(7)
    assert set(column("contracted_mwh", "settlements")) == {0}
    assert column("contracted_mwh", "purchases") == contracted_mwh
    assert column("purchase_regret_eur", "settlements") == regret_eur
