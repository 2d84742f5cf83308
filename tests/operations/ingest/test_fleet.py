import os
from datetime import timedelta

import polars as pl
import pytest

from tests import farm
from tests.farm import START
from windcore.core.errors import InputError
from windcore.operations.ingest.load import ingest
from windcore.operations.project import Project
from windcore.store import batches
from windcore.store.warehouse import open_warehouse

FARM = """
[[farm]]
id = "{0}"
hub_height_m = 80
turbine = [{{ id = "T1", rated_kw = 2000, rotor_diameter_m = 82 }}]
[[source]]
kind = "scada"
farm = "{0}"
path = "{0}/*.parquet"
"""
DAY = pl.DataFrame(
    {"time": farm.times(START, 1, "1h"), "turbine": "T1", "power_kw": 900.0, "wind_speed_ms": 8.0}
)


@pytest.fixture
def project(tmp_path):
    (tmp_path / "windcore.toml").write_text('timezone = "UTC"' + "".join(map(FARM.format, "ab")))
    for name in "ab":
        (tmp_path / name).mkdir()
        DAY.write_parquet(tmp_path / name / "1.parquet")
        os.utime(tmp_path / name / "1.parquet", (1e9, 1e9))
    return Project.load(tmp_path)


def test_farms_that_are_settled_together_keep_their_own_rows(project, monkeypatch):
    monkeypatch.setattr(batches, "_ROWS_TO_RANK", 20)
    with open_warehouse(project.folder) as warehouse:
        db = warehouse.db
        ingest(project, warehouse)
        db.execute("DELETE FROM store.changed_days")
        DAY[2:20].with_columns(power_kw=1000.0).write_parquet(project.folder / "a/2.parquet")
        pl.concat([DAY[5:9], DAY[:3].with_columns(turbine=pl.lit("T9"))]).write_parquet(
            project.folder / "b/2.parquet"
        )
        [unlisted] = [w for w in ingest(project, warehouse).warnings if "does not list" in w]
        assert "farm 'b' does not list 'T9'" in unlisted
        totals = "SELECT farm, count(*), sum(power_kw) FROM scada GROUP BY farm ORDER BY farm"
        assert db.execute(totals).fetchall() == [("a", 24, 24 * 900 + 1800), ("b", 27, 27 * 900)]
        notes = "SELECT path, topic, row_count FROM load_notes WHERE topic <> 'doubt' ORDER BY path"
        assert db.execute(notes).fetchall() == [
            ("a/2.parquet", "conflict", 18),
            ("b/2.parquet", "duplicate", 4),
        ]

        # A repeat changes no day, and a turbine of an earlier load is still missed.
        db.execute("DELETE FROM store.changed_days")
        DAY.write_parquet(project.folder / "b/3.parquet")
        later = DAY.with_columns(pl.col("time") + timedelta(days=1))
        later.write_parquet(project.folder / "a/3.parquet")
        ingest(project, warehouse)
        changed = db.execute("SELECT DISTINCT farm, day FROM store.changed_days").fetchall()
        assert changed == [("a", later["time"][0].date())]
        assert (unlisted,) in db.execute(
            "SELECT message FROM store.problems WHERE mended_at IS NULL"
        ).fetchall()


def test_a_bad_last_file_loads_nothing_and_gives_the_connection_its_memory_back(project):
    (project.folder / "b/2.parquet").write_bytes(b"PAR1 cut short")
    limits = "SELECT memory_limit, current_setting('threads') FROM pragma_database_size()"
    with open_warehouse(project.folder) as warehouse:
        warehouse.db.execute("SET threads = 6")
        before = warehouse.db.execute(limits).fetchall()
        with pytest.raises(InputError, match="not readable Parquet"):
            ingest(project, warehouse)
        assert warehouse.db.execute("FROM store.scada").fetchall() == []
        assert warehouse.db.execute(limits).fetchall() == before
