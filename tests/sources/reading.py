"""Reads files for the tests, as `windcore ingest` does."""

from windcore.core.calendar import Calendar
from windcore.settings.model import Source
from windcore.sources.read import read_source


def read_file(path, kind="scada", zone="UTC", farm=None, **settings):
    return read_source(path, Source(kind=kind, path="-", **settings), Calendar(zone), farm)


def read_text(folder, text, kind="scada", name="export.csv", **settings):
    (folder / name).write_bytes(text if isinstance(text, bytes) else text.encode())
    return read_file(folder / name, kind, **settings)


def only_table(reading):
    [rows] = reading.tables.values()
    return rows


def stamps(reading, column="starts_at"):
    return only_table(reading)[column].dt.strftime("%F %R").to_list()
