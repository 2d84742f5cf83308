from datetime import UTC, date, datetime

import polars as pl
import pytest

from windcore.market.calendar import Calendar
from windcore.store.purchases import export_purchase, save_purchase
from windcore.store.warehouse import open_warehouse

CALENDAR, DAY = Calendar("UTC", 60), date(2024, 3, 2)


def written(folder, *purchases):
    with open_warehouse(folder) as warehouse:
        for (day, hour, minute), buy_mwh in purchases:
            rows = pl.DataFrame(CALENDAR.periods(DAY).columns()).with_columns(buy_mwh=buy_mwh)
            now = datetime(2024, 3, day, hour, minute, tzinfo=UTC)
            save_purchase(warehouse.db, CALENDAR, DAY, rows, now)
            export_purchase(warehouse.db, CALENDAR, DAY, folder)
        query = "SELECT DISTINCT revision, buy_mwh, went_out FROM purchase_revisions ORDER BY 1"
        return warehouse.db.execute(query).fetchall()


@pytest.mark.parametrize(
    ("purchases", "expected"),
    [
        ([((1, 8, 30), 1.0), ((5, 0, 0), 2.0)], [(1, 1.0, True), (2, 2.0, False)]),
        ([((1, 8, 30), 1.0), ((1, 8, 50), 2.0)], [(1, 1.0, False), (2, 2.0, True)]),
        ([((1, 8, 30), 1.0), ((1, 11, 0), 1.0)], [(1, 1.0, True)]),
        ([((9, 0, 0), 1.0), ((10, 0, 0), 2.0)], [(1, 2.0, True)]),
    ],
    ids=["changed later", "changed before the issue time", "unchanged", "backfilled"],
)
def test_a_purchase_issued_ahead_is_a_record(tmp_path, purchases, expected):
    assert written(tmp_path, *purchases) == expected


def test_the_file_that_went_out_is_kept(tmp_path):
    written(tmp_path, ((1, 8, 30), 1.0), ((5, 0, 0), 2.0))
    assert pl.read_csv(tmp_path / "out/purchase_2024-03-02.csv")["buy_mwh"][0] == 2
    kept = tmp_path / "out/superseded/purchase_2024-03-02_revision_1.csv"
    assert pl.read_csv(kept)["buy_mwh"][0] == 1
