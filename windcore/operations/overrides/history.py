"""A day's revisions, as they were last published."""

from dataclasses import dataclass
from datetime import date

import polars as pl

from windcore.core.calendar import DAY
from windcore.core.errors import InputError
from windcore.operations.project import Project
from windcore.store import freshness, purchases
from windcore.store.connection import Connection
from windcore.store.published import open_views
from windcore.store.purchases import Revision


@dataclass(frozen=True)
class History:
    delivery_day: date
    revisions: list[Revision]
    # Each revision's periods, by its number.
    rows: dict[int, pl.DataFrame]

    @classmethod
    def of(cls, db: Connection, day: date) -> "History":
        revisions = purchases.revisions(db, day)
        if not revisions:
            raise InputError(
                f"There is no purchase for {day}. `windcore run --day {day - DAY}` issues it."
            )
        rows = {
            n: purchases.purchase_rows(db, day, n).with_columns(revision=n)
            for n in (each.revision for each in revisions)
        }
        return cls(day, revisions, rows)

    def revision(self, number: int | None = None) -> Revision:
        """Return a revision: by default the current one, which is in the purchase file."""
        for each in self.revisions:
            if each.revision == number or (number is None and each.is_current):
                return each
        raise InputError(
            f"There is no revision {number} for {self.delivery_day}. "
            f"The latest is {len(self.revisions)}."
        )

    def counterpart(self, shown: Revision) -> Revision | None:
        """Return the revision that a reader would most want to compare with."""
        if shown.based_on:
            return self.revision(shown.based_on)
        if not shown.is_current:
            return self.revision()
        return self.revision(shown.revision - 1) if shown.revision > 1 else None


def read_history(project: Project, delivery_day: date | None = None) -> History:
    """Read a day: by default tomorrow, or the last before it that has a purchase."""
    tomorrow = project.settings.calendar.today() + DAY
    with open_views(project.folder) as db:
        return History.of(db, delivery_day or freshness.last_delivery_day(db, tomorrow) or tomorrow)
