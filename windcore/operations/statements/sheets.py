"""Lays out what a revision shows as sheets, each of which marks a partial month."""

from collections.abc import Mapping

import polars as pl

from windcore.core.kinds import EURO


def statement_sheets(
    views: Mapping[str, pl.DataFrame], marks: Mapping[str, str], timezone: str, currency: str
) -> dict[str, pl.DataFrame]:
    """Return the sheets by title. `marks` says what each partial farm lacks."""
    partial = pl.col("farm").replace_strict(marks, default=None, return_dtype=pl.String)
    totals = views["statement_revisions"].drop("is_current", "written_at", "is_itemised")
    unmeasured = pl.when(pl.col("measured_on").is_null()).then(pl.lit("not measured on this farm"))
    parties = totals.select("farm", "seller", "buyer")
    sheets = {
        "Totals": totals,
        "Subtotals": views["statement_subtotals"],
        "Orders": views["statement_orders"],
        "Deductions": views["statement_deductions"],
        "Method errors": views["statement_errors"].with_columns(remarks=unmeasured),
        "Intervals": views["statement_intervals"].join(parties, on="farm", maintain_order="left"),
    }
    sheets = {
        "Events": _marked_events(views["statement_history"], totals, partial),
        **{title: rows.with_columns(partial=partial) for title, rows in sheets.items()},
    }
    local = pl.col(pl.Datetime).dt.convert_time_zone(timezone).dt.to_string("%Y-%m-%dT%H:%M:%S%:z")
    return {
        title: _in_currency(rows, currency).with_columns(local, pl.col(pl.Date).cast(pl.String))
        for title, rows in sheets.items()
    }


def _in_currency(rows: pl.DataFrame, currency: str) -> pl.DataFrame:
    """Name the currency in a last column, where the names of the others would mislead."""
    if currency == EURO or not any("_eur" in name for name in rows.columns):
        return rows
    return rows.with_columns(currency=pl.lit(currency))


def _marked_events(events: pl.DataFrame, totals: pl.DataFrame, partial: pl.Expr) -> pl.DataFrame:
    """Put the mark in `remarks`, since other programs rely on the columns of the events.

    A partial farm with no events gets a row with no figures. Without it, its month would read as
    one in which nothing is owed.
    """
    eventless = totals.filter(partial.is_not_null()).join(events, on="farm", how="anti")
    rows = pl.concat([events, eventless.select("farm", "revision")], how="diagonal_relaxed")
    remarks = pl.concat_str(partial, "remarks", separator="; ", ignore_nulls=True)
    return rows.with_columns(remarks=remarks.replace("", None)).sort("farm", maintain_order=True)
