"""A problem: something that a person should know of, and perhaps mend."""

from datetime import date
from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

ProblemKind = Literal[
    # Worked out whenever the status is asked for.
    "overdue",
    "failed",
    "missed_night",
    "fallback",
    "stale",
    "set_aside",
    # Stored until they are mended or acknowledged.
    "source",
    "rejected_rows",
    "conflict",
    "doubt",
    "implausible",
    "farm_state",
    "open_event",
    "withdrawn",
    "late",
    "edited",
    "export",
    "held",
    "retention",
    "upgrade",
]


class Problem(BaseModel):
    model_config = ConfigDict(frozen=True)

    kind: ProblemKind
    # It stands alone: it names the file or farm, the cause and the mend.
    message: str
    farm: str | None = None
    day: date | None = None
    path: str | None = None
    line: int | None = None
    # The number by which a stored problem is acknowledged.
    id: int | None = None
    # What stays the same while the message's figures change. By default, the message.
    subject: str = Field(default="", exclude=True)

    @property
    def identity(self) -> tuple[str, str, str]:
        """Tell one problem from another, so that each is alerted and acknowledged once."""
        return self.kind, self.farm or "", self.subject or self.message
