"""The lines and numbers of WAsP's text files."""

import math
import re
from pathlib import Path

from windcore.core.errors import InputError
from windcore.sources.table.decoding import to_utf8


def read_lines(path: Path) -> list[str]:
    try:
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"it cannot be read ({error.strerror}). Check the path.") from None
    text = to_utf8(content, None)[0].decode().rstrip("\x00\x1a")
    if not text.strip():
        raise InputError("it is empty. Export it again.")
    return re.split(r"\r*\n|\r", text.rstrip())


def numbers(words: list[str], line: int) -> list[float]:
    """These files have no thousands separator, so a comma can only be a decimal one."""
    found = []
    for word in words:
        try:
            value = float(word.replace(",", "."))
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise InputError(
                f"line {line}: {word.strip()[:30]!r} is not a number. "
                "Give numbers with spaces between them."
            )
        found.append(value)
    return found
