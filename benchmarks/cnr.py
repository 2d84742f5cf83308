"""CNR's six farms with four weather models, as canonical files."""

from datetime import timedelta
from pathlib import Path

import polars as pl

HEIGHTS_M = {"NWP1": 100.0, "NWP2": 100.0, "NWP3": 100.0, "NWP4": 10.0}
_RUN_DAYS = 3


def farms(data: Path) -> dict[str, dict[str, pl.DataFrame]]:
    """Date the values as daily runs that reach three days. A farm's size is its highest hour."""
    rows = pl.read_parquet(data / "cnr/train.parquet").with_columns(
        pl.col("time").dt.cast_time_unit("us").dt.replace_time_zone("UTC")
    )
    files = {}
    for (number,), own in rows.sort("farm", "time").partition_by("farm", as_dict=True).items():
        weather = pl.concat(
            own.select(
                "time",
                issued_at=pl.col("time").dt.truncate("1d") - timedelta(days=earlier),
                model=pl.lit(model),
                height_m=height_m,
                u_ms=pl.col(f"{model}_U").cast(pl.Float64),
                v_ms=pl.col(f"{model}_V").cast(pl.Float64),
                temperature_c=pl.col(f"{model}_T").cast(pl.Float64) - 273.15
                if f"{model}_T" in own
                else pl.lit(None, pl.Float64),
            ).drop_nulls("u_ms")
            for model, height_m in HEIGHTS_M.items()
            for earlier in range(_RUN_DAYS)
        )
        meter = own.select(
            time=pl.col("time") - timedelta(hours=1), power_kw=1000 * pl.col("production")
        )
        files[f"farm{number}"] = {"meter": meter, "weather": weather}
    return files
