"""Stores what jobs computed, and a log of the runs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime

import polars as pl

from windcore.core import clock
from windcore.core.calendar import DAY
from windcore.store.connection import Connection, insert, scalar
from windcore.store.input_index import Change, Fingerprint, JobKey


@dataclass(frozen=True)
class Record:
    key: JobKey
    fingerprint: Fingerprint
    notes: Sequence[str]
    data: str | None
    tables: Mapping[str, pl.DataFrame]


def load_fingerprints(db: Connection) -> dict[JobKey, Fingerprint]:
    rows = db.execute("SELECT name, farm, day, inputs_hash, settings_hash FROM store.jobs")
    return {row[:3]: Fingerprint(*row[3:]) for row in rows.fetchall()}


def load_job(db: Connection, key: JobKey) -> tuple[list[str], str | None]:
    query = "SELECT notes, data FROM store.jobs WHERE name = ? AND farm = ? AND day = ?"
    [(notes, text)] = db.execute(query, key).fetchall()
    return notes, text


def save(db: Connection, records: Sequence[Record], stored: Mapping[JobKey, Fingerprint]) -> None:
    """Write results in place of those that the same jobs wrote before."""
    new_rows: dict[str, list[pl.DataFrame]] = {}
    for record in records:
        name, farm, day = record.key
        if record.key in stored:
            forget(db, [record.key])
            for table in record.tables:
                db.execute(f"DELETE FROM store.{table} WHERE farm = ? AND day = ?", [farm, day])
        job = pl.DataFrame(
            {
                "name": [name],
                **vars(record.fingerprint),
                "notes": [record.notes],
                "data": [record.data],
            },
            schema_overrides={"notes": pl.List(pl.String), "data": pl.String},
        )
        for table, rows in {**record.tables, "jobs": job}.items():
            if rows.height:
                owned = rows.with_columns(farm=pl.lit(farm), day=pl.lit(day))
                new_rows.setdefault(table, []).append(owned)
    for table, frames in new_rows.items():
        insert(db, table, pl.concat(frames, how="diagonal_relaxed"))


def changes(db: Connection) -> list[Change]:
    """List the spans of days whose inputs have changed since a run last caught up with them."""
    spans: list[Change] = []
    for row in db.execute("FROM store.changed_days ORDER BY ALL").fetchall():
        change, last = Change(*row), spans[-1] if spans else None
        if last and (last.table, last.farm) == row[:2] and change.first_day - DAY <= last.last_day:
            spans[-1] = replace(last, last_day=max(last.last_day, change.last_day))
        else:
            spans.append(change)
    return spans


def forget(db: Connection, keys: Sequence[JobKey]) -> None:
    db.executemany("DELETE FROM store.jobs WHERE name = ? AND farm = ? AND day = ?", keys)


def log_run(
    db: Connection, flow: str, day: date, status: str, started_at: datetime, notes: Sequence[str]
) -> None:
    run_id = scalar(db, "SELECT coalesce(max(run_id), 0) + 1 FROM store.runs")
    db.execute(
        "INSERT INTO store.runs VALUES (?, ?, ?, ?, ?, ?, ?)",
        [run_id, flow, day, status, started_at, clock.now(), "\n".join(notes) or None],
    )


def amend_run(db: Connection, flow: str, day: date, status: str, notes: Sequence[str]) -> None:
    db.execute(
        "UPDATE store.runs SET status = ?, message = ? "
        "WHERE run_id = (SELECT max(run_id) FROM store.runs WHERE flow = ? AND day = ?)",
        [status, "\n".join(notes) or None, flow, day],
    )
