"""Monthly statements of curtailed energy, and their revisions, in the warehouse."""

from collections.abc import Mapping, Sequence
from datetime import date, datetime

import polars as pl

from windcore.settings.model import FarmSettings
from windcore.store.connection import Connection, first_column, frame, insert, scalar
from windcore.store.statement_rows import statement_rows

_FIGURES = ("starts_at", "ends_at", "evidence", "lost_mwh", "value_eur")
_ORDER = {
    "statement_revisions": "farm",
    "statement_history": "farm, starts_at, evidence",
    "statement_subtotals": "farm, evidence",
    "statement_orders": "ALL",
    "statement_deductions": "ALL",
    "statement_errors": "farm, method",
    "statement_intervals": "farm, event_starts_at, evidence, starts_at, turbine",
}


def _total(db: Connection, month: date, farm: str, lines: pl.DataFrame) -> pl.DataFrame:
    """Add up a farm's events. What is not known stays NULL."""
    turbines_mwh, low_mwh, high_mwh = db.execute(
        "SELECT sum(lost_mwh), sum(lost_p05_mwh), sum(lost_p95_mwh) FROM curtailment_months "
        "WHERE month = ? AND farm = ? AND evidence <> 'detected'",
        [month, farm],
    ).fetchall()[0]
    known = lines.drop_nulls("lost_mwh")
    figures: dict[str, float | None]
    figures = dict.fromkeys(("lost_mwh", "lost_p05_mwh", "lost_p95_mwh", "value_eur"))
    if known.height:
        lost_mwh = float(known["lost_mwh"].sum())
        factor = lost_mwh / turbines_mwh if turbines_mwh else 1.0
        figures["lost_mwh"] = round(lost_mwh, 6)
        if low_mwh is not None and high_mwh is not None:
            figures["lost_p05_mwh"] = round(low_mwh * factor, 6)
            figures["lost_p95_mwh"] = round(high_mwh * factor, 6)
        if not known["value_eur"].has_nulls():
            figures["value_eur"] = round(float(known["value_eur"].sum()), 2)
    elif lines.is_empty() and days_run(db, month, farm):
        figures = dict.fromkeys(figures, 0.0)
    total = pl.DataFrame([figures], schema=dict.fromkeys(figures, pl.Float64))
    return total.with_columns(events=pl.lit(lines.height))


def _is_stored(
    db: Connection, month: date, farm: str, tables: Mapping[str, pl.DataFrame], itemise: bool
) -> bool:
    """Tell whether the farm's latest revision has just these rows."""
    revision, is_itemised = db.execute(
        "SELECT max(revision), arg_max(is_itemised, revision) FROM store.statements "
        "WHERE month = ? AND farm = ?",
        [month, farm],
    ).fetchall()[0]
    if not is_itemised:
        if itemise:
            return False
        # An earlier windcore issued it. It stands while its parties and figures do.
        lines = tables["statement_lines"].select(_FIGURES)
        tables = {"statements": tables["statements"], "statement_lines": lines}
    for table, rows in tables.items():
        query = f"FROM store.{table} WHERE month = ? AND farm = ? AND revision = ?"
        stored = frame(db, query, [month, farm, revision])
        if set(stored.select(rows.columns).rows()) != set(rows.rows()):
            return False
    return True


def save_statement(
    db: Connection, month: date, farms: Sequence[FarmSettings], now: datetime, *, itemise: bool
) -> bool:
    """Add a revision for the farms whose statement has changed. Return whether any had.

    With `itemise`, so has one that was issued without its intervals.
    """
    query = "SELECT coalesce(max(revision), 0) + 1 FROM store.statements WHERE month = ?"
    revision = scalar(db, query, month)
    added = False
    for farm in farms:
        tables = statement_rows(db, month, farm.id, farm.tariff_eur_mwh)
        tables["statements"] = _total(db, month, farm.id, tables["statement_lines"]).with_columns(
            seller=pl.lit(farm.seller, pl.String), buyer=pl.lit(farm.buyer, pl.String)
        )
        if _is_stored(db, month, farm.id, tables, itemise):
            continue
        tables["statements"] = tables["statements"].with_columns(written_at=now, is_itemised=True)
        for table, rows in tables.items():
            insert(
                db, table, rows.with_columns(month=month, farm=pl.lit(farm.id), revision=revision)
            )
        added = True
    return added


def current_rows(db: Connection, month: date, farms: Sequence[str]) -> dict[str, pl.DataFrame]:
    """Return what each farm's latest revision shows, by the name of its view."""
    query = """
        SELECT * EXCLUDE (month) FROM {}
        SEMI JOIN (FROM statement_revisions WHERE is_current) USING (month, farm, revision)
        WHERE month = ? AND list_contains(?, farm) ORDER BY {}
    """
    return {
        view: frame(db, query.format(view, order), [month, list(farms)])
        for view, order in _ORDER.items()
    }


def days_run(db: Connection, month: date, farm: str) -> set[date]:
    """Return the month's days whose night has been worked: each leaves a calibration."""
    query = "SELECT day FROM store.calibrations WHERE farm = ? AND date_trunc('month', day) = ?"
    return set(first_column(db, query, farm, month))


def days_changed(db: Connection, farm: str, first: date, last: date) -> set[date]:
    """Return the days whose orders or measurements are marked as changed."""
    rows = db.execute(
        """
        SELECT DISTINCT each_day::DATE
        FROM generate_series($first::DATE, $last::DATE, INTERVAL 1 DAY) days(each_day)
        JOIN store.changed_days ON each_day::DATE BETWEEN day AND last_day
        WHERE farm = $farm AND input IN ('orders', 'outages', 'scada', 'meter', 'mast')
        """,
        {"farm": farm, "first": first, "last": last},
    )
    return {day for (day,) in rows.fetchall()}
