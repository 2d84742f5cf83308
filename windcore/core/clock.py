"""The wall clock. All that depends on the time of day asks here, so that a test can set it."""

from datetime import UTC, datetime


def now() -> datetime:
    return datetime.now(UTC)
