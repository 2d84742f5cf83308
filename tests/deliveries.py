"""A project to which files are delivered one after another, with no Prefect."""

import os
from datetime import date, datetime
from itertools import count

import polars as pl

from tests import farm
from windcore.core.kinds import KINDS
from windcore.operations.ingest.load import ingest
from windcore.operations.project import Project
from windcore.store import digests, reader
from windcore.store.connection import records
from windcore.store.input_index import Window
from windcore.store.problems import open_problems
from windcore.store.warehouse import open_warehouse

HEAD = farm.FARM.replace("Europe/Paris", "UTC")


def march(day, hour=0.0):
    return farm.at(date(2024, 3, day), hour)


def hourly(first_day, days, step="1h", **values):
    return pl.DataFrame({"time": farm.times(date(2024, 3, first_day), days, step)}).with_columns(
        **values
    )


def source(kind, path=None, keys=""):
    of_farm = 'farm = "hill"' if KINDS[kind].per_farm else ""
    return f'[[source]]\nkind = "{kind}"\npath = "{path or kind + "/*.csv"}"\n{of_farm}\n{keys}\n'


class Inbox:
    def __init__(self, folder, *sources, head=HEAD):
        self.folder, self._written_s = folder, count(1_700_000_000, 60)
        self.settings(*sources, head=head)

    def settings(self, *sources, head=HEAD):
        (self.folder / "windcore.toml").write_text("\n".join([head, *sources]))

    def put(self, name, *content):
        """Write a frame, or lines in which `@5T10` stands for 5 March 2024 at 10:00."""
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        if isinstance(content[0], pl.DataFrame):
            farm.write(path, content[0])
        else:
            lines = [",".join(map(_cell, line.split(","))) for line in content]
            path.write_text("\n".join([*lines, ""]))
        os.utime(path, (written_s := next(self._written_s), written_s))

    def deliver(self, name, *content):
        self.put(name, *content)
        return self.ingest()

    def ingest(self):
        with open_warehouse(self.folder) as warehouse:
            return ingest(Project.load(self.folder), warehouse)

    def ask(self, question, *arguments):
        with open_warehouse(self.folder) as warehouse:
            return question(warehouse.db, *arguments)

    def rows(self, query):
        return [tuple(row.values()) for row in self.ask(records, query)]

    def read(self, table, clock=None, start=None, end=None):
        of = "hill" if table in KINDS and KINDS[table].per_farm else ""
        return self.ask(reader.read, table, of, start or march(1), end or march(31), clock)

    def spans(self, table, clock=None):
        return self.read(table, clock).select("starts_at", "ends_at").rows()

    def problems(self):
        return self.ask(open_problems)

    def digest(self, table, day, as_of=None):
        of, as_of = "hill" if KINDS[table].per_farm else "", as_of and date(2024, 3, as_of)
        window = Window(table, of, date(2024, 3, day), date(2024, 3, day), as_of)
        return self.ask(digests.load_index).digest(window)

    def changed_days(self):
        """Return the days marked since the last call."""
        days = self.rows("SELECT day, last_day FROM store.changed_days ORDER BY ALL")
        self.ask(digests.clear_changed_days)
        return days


def _cell(text):
    if not text.startswith("@"):
        return text
    day, hour = text[1:].split("T")
    return datetime.isoformat(march(int(day), float(hour)))
