from datetime import UTC, date, datetime

import polars as pl
import pytest

from windcore.core.calendar import Calendar
from windcore.store.purchase_files import export_purchase, keep_edit
from windcore.store.purchases import Issue, save_purchase
from windcore.store.warehouse import open_warehouse

CALENDAR, DAY = Calendar("UTC", 60), date(2024, 3, 5)


def written(folder, *purchases):
    with open_warehouse(folder) as warehouse:
        for (day, hour, minute), buy_mwh in purchases:
            rows = pl.DataFrame(CALENDAR.periods(DAY).columns()).with_columns(buy_mwh=buy_mwh)
            now, morning = (
                datetime(2024, 3, day, hour, minute, tzinfo=UTC),
                Issue(DAY, rows, [], ["hill"], []),
            )
            save_purchase(warehouse.db, CALENDAR, morning, now, is_live=now.date() < DAY)
            export_purchase(warehouse.db, CALENDAR, DAY, folder)
        query = "SELECT DISTINCT revision, buy_mwh, went_out FROM purchase_revisions ORDER BY 1"
        return warehouse.db.execute(query).fetchall()


CASES = {
    "changed later": ([((4, 8, 30), 1.0), ((4, 11, 0), 2.0)], [(1, 1.0, True), (2, 2.0, False)]),
    "changed in time": ([((4, 8, 30), 1.0), ((4, 9, 0), 2.0)], [(1, 1.0, False), (2, 2.0, True)]),
    "unchanged": ([((4, 8, 30), 1.0), ((4, 11, 0), 1.0)], [(1, 1.0, True)]),
    "both late": ([((4, 9, 1), 1.0), ((4, 11, 0), 2.0)], [(1, 1.0, True), (2, 2.0, False)]),
    "both days early": ([((1, 9, 0), 1.0), ((2, 12, 0), 2.0)], [(1, 1.0, False), (2, 2.0, True)]),
    "days early, then late": (
        [((1, 8, 0), 1.0), ((4, 9, 1), 2.0), ((4, 12, 0), 3.0)],
        [(1, 1.0, False), (2, 2.0, True), (3, 3.0, False)],
    ),
    "days early, the same in time, then late": (
        [((1, 8, 0), 1.0), ((4, 8, 30), 1.0), ((4, 12, 0), 3.0)],
        [(1, 1.0, False), (2, 1.0, True), (3, 3.0, False)],
    ),
    "backfilled": ([((9, 0, 0), 1.0), ((10, 0, 0), 2.0)], [(1, 2.0, True)]),
}


@pytest.mark.parametrize(("purchases", "expected"), CASES.values(), ids=CASES)
def test_which_revision_went_out(tmp_path, purchases, expected):
    assert written(tmp_path, *purchases) == expected


def test_the_file_that_went_out_is_kept(tmp_path):
    written(tmp_path, ((4, 8, 30), 1.0), ((4, 11, 0), 2.0))
    assert pl.read_csv(tmp_path / "out/purchase_2024-03-05.csv")["buy_mwh"][0] == 2
    kept = tmp_path / "out/superseded/purchase_2024-03-05_revision_1.csv"
    assert pl.read_csv(kept)["buy_mwh"][0] == 1


def test_a_new_time_zone_neither_rewrites_the_file_nor_looks_like_an_edit(tmp_path):
    written(tmp_path, ((4, 8, 30), 1.0))
    path, paris = tmp_path / "out/purchase_2024-03-05.csv", Calendar("Europe/Paris", 60)
    before = path.read_bytes()
    with open_warehouse(tmp_path) as warehouse:
        assert keep_edit(warehouse.db, paris, DAY, tmp_path) is None
        export_purchase(warehouse.db, paris, DAY, tmp_path)
    assert path.read_bytes() == before
