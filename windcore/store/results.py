"""Stores what jobs computed, and a log of the runs."""

import zlib
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import astuple, dataclass, replace
from datetime import date, datetime

import numpy as np
import polars as pl

from windcore.core import clock
from windcore.core.calendar import DAY
from windcore.store.connection import Connection, first_column, insert, scalar
from windcore.store.input_index import Change, Fingerprint, JobKey

_OF_JOB = "name = ? AND farm = ? AND day = ?"
_PIECE_BYTES = 1000
_JOBS = pl.Schema(
    {
        "name": pl.String(),
        "farm": pl.String(),
        "day": pl.Date(),
        "inputs_hash": pl.String(),
        "settings_hash": pl.String(),
        "notes": pl.List(pl.String),
    }
)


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


def load_job(
    db: Connection, key: JobKey, *, with_data: bool
) -> tuple[list[str] | None, str | None]:
    """Return a job's notes and its data. One that is not stored has neither."""
    notes = scalar(db, f"SELECT notes FROM store.jobs WHERE {_OF_JOB}", *key)
    if not with_data:
        return notes, None
    query = f"SELECT piece FROM store.job_data WHERE {_OF_JOB} ORDER BY position"
    if pieces := first_column(db, query, *key):
        return notes, zlib.decompress(b"".join(pieces)).decode()
    return notes, scalar(db, f"SELECT data FROM store.jobs WHERE {_OF_JOB}", *key)


def save(db: Connection, records: Sequence[Record], stored: Mapping[JobKey, Fingerprint]) -> None:
    """Write results in place of those that the same jobs wrote before."""
    redone = [record for record in records if record.key in stored]
    forget(db, [record.key for record in redone])
    replaced, new_rows = defaultdict(list), defaultdict(list)
    for record in redone:
        for table in record.tables:
            replaced[table, record.key[2]].append(record.key[1])
    for (table, day), farms in replaced.items():
        db.execute(f"DELETE FROM store.{table} WHERE day = ? AND farm IN ?", [day, farms])
    for n, record in enumerate(records):
        data = {"job_data": _pieces(record.key[0], record.data)} if record.data else {}
        for table, rows in {**record.tables, **data}.items():
            if rows.height:
                new_rows[table].append((n, rows))
    if not records:
        return
    jobs = pl.DataFrame(
        [(*r.key, *astuple(r.fingerprint), list(r.notes)) for r in records], _JOBS, orient="row"
    )
    insert(db, "jobs", jobs)
    for table, parts in new_rows.items():
        numbers, frames = zip(*parts, strict=True)
        of_job = jobs["farm", "day"][np.repeat(numbers, [rows.height for rows in frames])]
        insert(db, table, pl.concat(frames, how="diagonal_relaxed").with_columns(*of_job))


def _pieces(name: str, text: str) -> pl.DataFrame:
    packed = zlib.compress(text.encode(), level=1)
    pieces = [packed[n : n + _PIECE_BYTES] for n in range(0, len(packed), _PIECE_BYTES)]
    return pl.DataFrame({"name": name, "position": range(len(pieces)), "piece": pieces})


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
    farms = defaultdict(list)
    for name, farm, day in keys:
        farms[name, day].append(farm)
    for (name, day), own in farms.items():
        for table in ("jobs", "job_data"):
            query = f"DELETE FROM store.{table} WHERE name = ? AND day = ? AND farm IN ?"
            db.execute(query, [name, day, own])


def log_run(
    db: Connection, flow: str, day: date, status: str, started_at: datetime, notes: Sequence[str]
) -> None:
    db.execute(
        "INSERT INTO store.runs SELECT coalesce(max(run_id), 0) + 1, ?, ?, ?, ?, ?, ? "
        "FROM store.runs",
        [flow, day, status, started_at, clock.now(), "\n".join(notes) or None],
    )


def amend_run(db: Connection, flow: str, day: date, status: str, notes: Sequence[str]) -> None:
    db.execute(
        "UPDATE store.runs SET status = ?, message = ? "
        "WHERE run_id = (SELECT max(run_id) FROM store.runs WHERE flow = ? AND day = ?)",
        [status, "\n".join(notes) or None, flow, day],
    )
