"""Completes the rows of a vendor's power forecast: whose they are, when issued, and their band."""

from datetime import UTC

import polars as pl

from windcore.core.errors import InputError
from windcore.core.kinds import UNNAMED_VENDOR
from windcore.core.timeline import INSTANT
from windcore.settings.model import Source


def vendor_rows(rows: pl.DataFrame, source: Source) -> pl.DataFrame:
    stated = source.issued_at and source.issued_at.astimezone(UTC)
    times = [name for name in ("issued_at", "available_at") if name in rows.columns]
    names = ["model"] if "model" in rows.columns else []
    powers = [name for name in ("power_kw", "p50_kw") if name in rows.columns]
    rows = rows.with_columns(
        issued_at=pl.coalesce(*times, pl.lit(stated, INSTANT)),
        model=pl.coalesce(*names, pl.lit(source.model or UNNAMED_VENDOR)),
        power_kw=pl.coalesce(powers),
    )
    if rows["issued_at"].has_nulls():
        raise InputError(
            "it does not say when each forecast was issued. Give every row an issued_at, or name "
            'the column that has it with columns = { issued_at = "..." } in its [[source]].'
        )
    if {"p10_kw", "p90_kw"} <= set(rows.columns):
        # Some vendors' P90 is what is exceeded nine times in ten.
        low, high = pl.col("p10_kw"), pl.col("p90_kw")
        is_turned = (low - high).mean().over("model") > 0
        rows = rows.with_columns(
            p10_kw=pl.when(is_turned).then(high).otherwise(low),
            p90_kw=pl.when(is_turned).then(low).otherwise(high),
        )
    return rows
