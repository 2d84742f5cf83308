"""One turbine's signals in several files, and files that an earlier windcore read otherwise."""

import pytest

from tests.deliveries import Inbox, march, source
from windcore.core.errors import InputError
from windcore.store.problems import open_problems

SIGNALS = "SELECT power_kw, wind_speed_ms, pitch_deg FROM scada ORDER BY starts_at"


def deliver(inbox, name, header, first, second):
    lines = (f"time,turbine,{header}", f"@5T1,T1,{first}", f"@5T2,T1,{second}")
    return inbox.deliver(f"scada/{name}.csv", *lines)


def test_files_with_other_signals_are_parts_of_a_row_and_each_can_be_corrected(tmp_path):
    inbox = Inbox(tmp_path, source("scada", keys="parts = true"))
    deliver(inbox, "power", "power_kw", 500, 600)
    assert deliver(inbox, "wind", "wind_speed_ms", 7, 8).warnings == []
    deliver(inbox, "pitch", "pitch_deg", 1, 2)
    assert inbox.rows(SIGNALS) == [(500, 7, 1), (600, 8, 2)]
    deliver(inbox, "wind", "wind_speed_ms", "", 9)
    assert inbox.rows(SIGNALS) == [(500, None, 1), (600, 9, 2)]
    deliver(inbox, "power_again", "power_kw", 510, 610)
    assert inbox.rows(SIGNALS) == [(510, None, 1), (610, 9, 2)]


def test_blank_columns_make_parts_too_but_a_correction_inherits_nothing(tmp_path):
    inbox, both = Inbox(tmp_path, source("scada")), "power_kw,wind_speed_ms"
    deliver(inbox, "a", both, "500,", "600,")
    deliver(inbox, "b", both, ",7", ",8")
    assert inbox.rows(SIGNALS) == [(500, 7, None), (600, 8, None)]
    deliver(inbox, "c", both, "520,", "620,9")
    assert inbox.rows(SIGNALS) == [(520, None, None), (620, 9, None)]


def as_loaded_by_a_release(inbox, *changes):
    def edit(db):
        for change in (
            *changes,
            "UPDATE store.loads SET to_read_again = true, before_checks = true",
        ):
            db.execute(change)

    inbox.ask(edit)


def test_a_file_that_was_misread_is_read_again_and_the_user_is_told(tmp_path):
    inbox = Inbox(tmp_path, source("prices"), source("demand"), source("outages"))
    inbox.put(
        "prices/a.csv", "HourUTC,Price (EUR/MWh)", "2024-03-05 01:00,50", "2024-03-05 02:00,51"
    )
    inbox.put("demand/a.csv", "time,demand_kw", "@5T1,5", "@5T2,6")
    inbox.deliver("outages/a.csv", "turbine_num,from,to", "T1,@5T1,@5T2")
    as_loaded_by_a_release(
        inbox,
        "UPDATE store.day_ahead_prices SET starts_at = starts_at - INTERVAL 2 HOUR, "
        "ends_at = ends_at - INTERVAL 2 HOUR",
        "UPDATE store.event_rows SET turbine = NULL",
    )
    assert [line.split(":")[0] for line in inbox.ingest().loaded] == [
        "prices/a.csv",
        "outages/a.csv",
    ]
    assert inbox.rows("SELECT starts_at FROM day_ahead_prices ORDER BY 1") == [
        (march(5, 1),),
        (march(5, 2),),
    ]
    assert inbox.rows("SELECT turbine FROM outages") == [("T1",)]
    prices, outages = (p.message for p in inbox.ask(open_problems) if p.kind == "upgrade")
    assert "2 of its 2 row(s) of day_ahead_prices gave way to 2 with other times" in prices
    assert "with other turbines, from line 2" in outages
    assert inbox.ingest().loaded == []


def test_a_source_from_before_the_checks_keeps_loading_with_a_problem(tmp_path):
    inbox, head = Inbox(tmp_path, source("prices")), "time,area,day_ahead_eur_mwh"
    inbox.deliver("prices/a.csv", head, "@4T1,DK1,5", "@4T2,DK1,5")
    inbox.put("prices/b.csv", head, "@5T1,DK1,5", "@5T1,DK2,9", "@5T2,DK1,5", "@5T2,DK2,9")
    with pytest.raises(InputError, match="'area' tells them apart"):
        inbox.ingest()
    as_loaded_by_a_release(inbox)
    assert any('where = { area = "DK1" }' in warning for warning in inbox.ingest().warnings)
    assert len(inbox.rows("FROM day_ahead_prices")) == 4
