"""Where a project keeps its databases, and how a file is replaced in one step."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

PUBLISHED = "warehouse.duckdb"
PRIVATE_FOLDER = ".windcore"


@contextmanager
def replacing(target: Path, *, contested: bool = False) -> Iterator[Path]:
    """Yield a path to write. It then takes the target's place whole, or not at all.

    A target that is written outside the writer's lock is `contested`: each writer gets its own
    draft. Other drafts have one name, so that the next run clears what a killed one left.
    """
    target.parent.mkdir(parents=True, exist_ok=True)
    draft = target.with_name(f".{target.name}{f'.{os.getpid()}' if contested else ''}.draft")
    draft.unlink(missing_ok=True)
    try:
        yield draft
        with draft.open("rb") as written:
            os.fsync(written.fileno())
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
