"""What comes of reading one file."""

from dataclasses import dataclass, field
from typing import Literal

import polars as pl

REJECTED_SCHEMA = pl.Schema({"line": pl.Int64(), "reason": pl.String(), "text": pl.String()})

Topic = Literal[
    "doubt", "sentinel", "impossible", "unreadable", "duplicate", "conflict", "correction", "remark"
]


@dataclass(frozen=True)
class Note:
    """Something that the user should know about a file, with how many rows it concerns."""

    topic: Topic
    message: str
    column: str | None = None
    count: int | None = None


@dataclass(frozen=True)
class ColumnUse:
    """Where a canonical column came from."""

    name: str
    header: str
    # The file's unit or time format, in words; empty for text.
    unit: str = ""


@dataclass(frozen=True)
class FileLayout:
    """How a file was understood."""

    # Such as "CSV, UTF-8, separated by ';', header on line 3".
    format: str = ""
    columns: tuple[ColumnUse, ...] = ()
    ignored: tuple[str, ...] = ()
    # Of the stamps that carry no offset; None when the file gives offsets or names its zone.
    timezone: str | None = None
    # The publisher's layout that was recognised.
    publisher: str = ""
    # Whether nothing said which end of its interval a stamp marks.
    stamp_is_assumed: bool = False


@dataclass(frozen=True)
class Reading:
    """A file's rows in the form of the stored tables, and all that was noticed on the way.

    Duplicates stay in: the warehouse settles them.

    Each table has `starts_at`, `ends_at` and `available_at` in UTC, `line`, and its values.
    Events also have `announced_at` where the file gives an `available_at` of its own.
    """

    tables: dict[str, pl.DataFrame]
    rows_read: int
    rejected: pl.DataFrame = field(default_factory=lambda: pl.DataFrame(schema=REJECTED_SCHEMA))
    notes: list[Note] = field(default_factory=list)
    layout: FileLayout = FileLayout()
    # Each turbine's first row in a status log, which may end a stop that another file left open.
    log_starts: pl.DataFrame | None = None
