"""Limits far above real exports, which keep a wrong file from filling memory."""

from windcore.core.errors import InputError

MAX_FILE_BYTES = 2 * 1024**3
MAX_UNPACKED_BYTES = 2 * 1024**3
# Measurements pack about 5 to 1, and even a table of blanks stays far below this.
MAX_PACKING_RATIO = 500
MAX_COLUMNS = 10_000
MAX_CELLS = 500_000_000
MAX_LINE_BYTES = 1024**2
_ALWAYS_UNPACKED_BYTES = 64 * 1024**2


def unpacked_limit_bytes(packed_bytes: int) -> int:
    return min(MAX_UNPACKED_BYTES, max(_ALWAYS_UNPACKED_BYTES, MAX_PACKING_RATIO * packed_bytes))


def refuse_past(amount: int, limit: int, what: str) -> None:
    if amount > limit:
        raise InputError(f"it is past the limit of {limit:,} {what}. Split it into smaller files.")
