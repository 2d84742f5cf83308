from datetime import UTC, date, datetime

import numpy as np
import polars as pl

from windcore.core.calendar import Calendar
from windcore.store.connection import insert
from windcore.store.purchases import Issue, save_purchase
from windcore.store.warehouse import open_warehouse

CALENDAR, DAY, NOW = Calendar("UTC", 60), date(2024, 3, 2), datetime(2024, 3, 1, tzinfo=UTC)
# 5 MWh are needed in each period. Bought, plain, traded, three prices, and the regret.
PERIODS = [
    (4.0, 2.0, None, 50.0, 70.0, 40.0, 20),
    (7.0, 8.0, None, -10.0, -10.0, -30.0, 40),  # negative prices
    (4.0, 3.0, 8.0, 50.0, 70.0, 40.0, 30),  # the trade differs
    (4.0, 6.0, None, 50.0, 60.0, None, 10),  # only the plain recipe's side is unpublished
    (4.0, 6.0, None, 50.0, None, 40.0, None),
    (4.0, np.nan, None, 50.0, 45.0, 45.0, -5),  # single pricing can pay
]


def test_regret_and_the_months_saving(tmp_path):
    prices = ["day_ahead_eur_mwh", "shortfall_eur_mwh", "surplus_eur_mwh"]
    names = ["buy_mwh", "plain_buy_mwh", "traded_mwh", *prices, "regret_eur"]
    times = pl.DataFrame(CALENDAR.periods(DAY).columns()).head(len(PERIODS))
    rows = times.hstack(pl.DataFrame(PERIODS, schema=names, orient="row"))
    purchase = rows.select(*times.columns, "buy_mwh", "plain_buy_mwh", mean_buy_mwh=np.nan)
    volumes = {"demand_mwh": 9.0, "generation_mwh": 1.0}
    accounts = rows.select(
        "starts_at", "ends_at", "traded_mwh", *prices, farm=pl.lit(""), day=DAY, **volumes
    )
    with open_warehouse(tmp_path) as warehouse:
        db = warehouse.db
        insert(db, "accounts", accounts)
        insert(db, "production", times.with_columns(farm=pl.lit("hill"), day=DAY, produced_kw=3e3))
        morning = Issue(DAY, purchase, [], ["hill"], ["demand", "generation"])
        for _ in range(2):
            save_purchase(db, CALENDAR, morning, NOW)
        assert db.sql("SELECT max(revision) FROM purchases").fetchall() == [(1,)]
        settled = db.sql("FROM settlements ORDER BY starts_at").pl()
        month = db.sql("FROM monthly_savings").pl().row(0, named=True)
    assert settled["imbalance_mwh"].to_list() == [1, -2, -3, 1, 1, 1]
    assert settled["regret_eur"].to_list() == rows["regret_eur"].to_list()
    assert month == {
        "month": date(2024, 3, 1),
        "periods": 6,
        "settled_periods": 5,
        "regret_eur": 95,
        "compared_periods": 3,
        "purchase_regret_eur": 80,
        "plain_regret_eur": 160,
        "saved_eur": 80,
        "saved_pct": 50,
        "days_accounted": 1,
    }
