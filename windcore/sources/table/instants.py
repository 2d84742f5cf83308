"""Reads a sheet's time columns as instants in UTC."""

import polars as pl

from windcore.core.errors import InputError
from windcore.core.kinds import READABLE_KINDS
from windcore.settings.model import Source
from windcore.sources.reading import ColumnUse, Note
from windcore.sources.table.numbers import tidy
from windcore.sources.table.periods import period_stamps
from windcore.sources.table.screening import Screen
from windcore.sources.table.sheet import Sheet
from windcore.sources.table.stamps import Stamps, parse_stamps, shows
from windcore.sources.table.times import TimeColumn, find_times
from windcore.sources.table.zones import Zone, stated_zone, to_instants, zone_column


class SheetTimes:
    def __init__(self, sheet: Sheet, source: Source, default_zone: str, notes: list[Note]) -> None:
        self._sheet, self._source, self._notes = sheet, source, notes
        self._shape, self._columns = READABLE_KINDS[source.kind].shape, find_times(sheet, source)
        self._main = next(n for n in ("time", "starts_at", "issued_at") if n in self._columns)
        self.uses: dict[tuple[str, int], ColumnUse] = {}
        in_file = {name: self._stated_zone(name, default_zone) for name in self._columns}
        assumed, of_main = source.timezone or default_zone, in_file[self._main]
        self._default = assumed if of_main is None else None
        fallback = assumed if of_main is None else of_main
        self._zones = {name: fallback if zone is None else zone for name, zone in in_file.items()}
        self._stamps = {name: self._parsed(name) for name in self._columns}

    @property
    def has_time(self) -> pl.Series:
        return self._stamps[self._main].rows["clock"].is_not_null()

    @property
    def states_ends(self) -> bool:
        """Whether each row gives both ends of its interval."""
        return "ends_at" in self._columns or bool(self._stamps[self._main].rows["length_s"].count())

    @property
    def stamped_at_end(self) -> bool:
        column = self._columns.get("time")
        if column and column.periods:
            return False
        if "stamp" in self._source.model_fields_set or column is None:
            return self._source.stamp == "end"
        return column.marks_end

    def assumed_zone(self, kept: pl.Series) -> str | None:
        """Return the zone that the file did not state, if any stamp needed it."""
        is_local = (self._stamps[self._main].rows["offset_s"].is_null() & kept).any()
        return self._default if is_local or self._columns[self._main].periods else None

    def _header(self, column: TimeColumn) -> str:
        headers = self._sheet.headers
        return " + ".join(headers[n] or f"column {n + 1}" for n in column.positions)

    def _stated_zone(self, name: str, usual: str) -> Zone | None:
        if self._source.timezone:
            return None
        return stated_zone(self._sheet, self._columns[name], usual)

    def _parsed(self, name: str) -> Stamps:
        sheet, source, column = self._sheet, self._source, self._columns[name]
        header, zone = self._header(column), self._zones[name]
        try:
            parsed = parse_stamps(column.cells, header, source, zone)
        except InputError:
            # Another time column may settle whether the day or the month comes first.
            others = [c.cells for c in self._columns.values() if c.cells.dtype == pl.String]
            if len(others) < 2:
                raise
            both = parse_stamps(pl.concat([column.cells, *others]), header, source, zone)
            parsed = Stamps(both.rows.head(len(column.cells)), both.form, both.doubt)
        if column.periods:
            form = f"{parsed.form}, in periods of {column.periods.length_s // 60} min"
            rows = period_stamps(parsed.rows, column.periods, zone)
            parsed = Stamps(rows, form, parsed.doubt or column.periods.doubt)
        elif not source.ignore_offsets and (
            beside := zone_column(sheet, column, zone, self._notes, is_end=name == "ends_at")
        ):
            position, offsets_s = beside
            rows = parsed.rows.with_columns(pl.col("offset_s").fill_null(offsets_s))
            parsed = Stamps(rows, parsed.form, parsed.doubt)
            self.uses[name, position] = ColumnUse(name, sheet.headers[position], "time zone")
        if parsed.doubt:
            self._notes.append(Note("doubt", parsed.doubt))
        for position in column.positions:
            self.uses[name, position] = ColumnUse(name, header, parsed.form)
        return parsed

    def instants(
        self, keys: list[pl.Series], screen: Screen, has_number: pl.Series, *, of_fills: bool
    ) -> pl.DataFrame:
        """`keys` tell the file's series apart, each of which repeats an hour in autumn."""
        stamps, main, shape, times = self._stamps, self._main, self._shape, {}
        if "issued_at" in stamps and main != "issued_at":
            keys = [*keys, stamps["issued_at"].rows["clock"]]
        for name in sorted(stamps, key=lambda name: name != main):
            parsed, column, zone = stamps[name].rows, self._columns[name], self._zones[name]
            series = None
            if name == main and shape != "span" and parsed["offset_s"].has_nulls():
                series = pl.DataFrame([*keys, screen.is_data.alias("is_data")]).hash_rows()
            is_end = name == "ends_at" or (name == main and self.stamped_at_end)
            notes = self._notes if name == main or shape == "span" else []
            times[name] = to_instants(parsed, zone, series, is_end=is_end, notes=notes)
            if name == "ends_at" and shape != "span":
                continue  # it only gives the length, which the starts can give too
            if (unread := parsed["clock"].is_null()).any():
                needed = tidy(column.cells).is_not_null() | (name == main)
                screen.reject(unread & needed, f"{self._header(column)!r} is not a time")
            skipped = times[name].is_null() & ~unread
            if shape != "span":
                screen.drop(skipped & ~has_number)  # a placeholder for the skipped hour
            screen.reject(skipped, f"the clocks of {zone} skipped this time")
        frame = pl.DataFrame(times)
        if shape == "span" and "ends_at" in times:
            screen.reject(times["ends_at"] < times["starts_at"], "it ends before it starts")
        elif shape == "interval":
            length_s = stamps["time"].rows["length_s"]
            if "ends_at" in times:
                length = stamps["ends_at"].rows["clock"] - stamps["time"].rows["clock"]
                length_s = length.dt.total_seconds()
                if of_fills:  # a block may span a clock change
                    real_s = (times["ends_at"] - times["time"]).dt.total_seconds()
                    is_short = length_s.is_between(1, 3600).fill_null(False)
                    length_s = length_s.zip_with(is_short, real_s)
                    screen.reject(length_s <= 0, "it does not end after it starts")
            frame = frame.drop("ends_at", strict=False).with_columns(length_s=length_s)
        return frame

    def lacks_time_of_day(self, keys: list[pl.Series], kept: pl.Series, *, of_fills: bool) -> bool:
        """Tell dates that come many times each, with no time of day to tell them apart."""
        clock = self._stamps[self._main].rows["clock"]
        if self._shape != "interval" or (clock.dt.truncate("1d") != clock).any():
            return False
        if of_fills and (self.states_ends or shows(self._columns[self._main].cells)[1]):
            return False
        days = pl.DataFrame([clock, *keys]).filter(kept)
        return days.height > 2 * days.n_unique()
