"""Where the traceback of a step that failed is kept."""

import traceback
from contextlib import suppress
from pathlib import Path

from windcore.core import clock
from windcore.core.files import PRIVATE_FOLDER
from windcore.store.input_index import JobKey


def log_fault(folder: Path, key: JobKey, error: Exception) -> None:
    path = folder / PRIVATE_FOLDER / "faults.log"
    with suppress(OSError), path.open("a", encoding="utf-8") as log:
        at = clock.now().isoformat(timespec="seconds")
        print(at, *key, "\n", *traceback.format_exception(error), file=log)
