"""Reads one sheet into typed rows with canonical columns, in canonical units and UTC."""

from dataclasses import dataclass

import polars as pl

from windcore.core.errors import InputError
from windcore.core.kinds import EVENT_LIMITS, LOGGER, READABLE_KINDS, TEXT_COLUMNS
from windcore.settings.model import FarmSettings, Source
from windcore.sources.canonical import with_intervals
from windcore.sources.reading import ColumnUse, FileLayout, Note
from windcore.sources.table import values
from windcore.sources.table.columns import Pick, Series, choose_series, position_of
from windcore.sources.table.event_columns import says_cancelled, unknown_causes, without_doubtful_id
from windcore.sources.table.naming import stated_turbine, turbine_of
from windcore.sources.table.numbers import parse_numbers, tidy
from windcore.sources.table.screening import Screen
from windcore.sources.table.sheet import LINE, Sheet
from windcore.sources.table.stamps import Stamps, parse_stamps
from windcore.sources.table.times import TimeColumn, find_times
from windcore.sources.table.units import FileUnit
from windcore.sources.table.zones import stated_zone, to_instants

_KEYS = ("turbine", "height_m", "model", "lead_hours")
_DEFAULT_HEIGHT_M = 100.0


@dataclass(frozen=True)
class SheetRows:
    rows: pl.DataFrame
    rows_read: int
    rejected: pl.DataFrame
    notes: list[Note]
    layout: FileLayout


class SheetReader:
    def __init__(self, sheet: Sheet, source: Source, farm: FarmSettings | None) -> None:
        self._sheet, self._source, self._farm = sheet, source, farm
        self._kind, self._notes = READABLE_KINDS[source.kind], list(sheet.notes)
        self._uses: dict[tuple[str, int], ColumnUse] = {}
        self._series = choose_series(sheet, source, self._notes)
        self._times = find_times(sheet, source)
        self._picks = {(n, p.position): p for s in self._series for n, p in s.picks.items()}
        numeric = [key for key in self._picks if key[0] not in TEXT_COLUMNS]
        self._numbers = parse_numbers(
            {position: sheet.column(position) for _, position in numeric},
            sheet.headers,
            small=[position for name, position in numeric if name in values.SMALL],
            decimal=source.decimal,
            separator=sheet.separator,
            missing=source.missing,
        )
        self._texts = {
            position: _names(sheet.column(position))
            for name, position in self._picks
            if name in TEXT_COLUMNS
        }

    def read(self, project_zone: str) -> SheetRows:
        sheet, source = self._sheet, self._source
        main = next(name for name in ("time", "starts_at", "issued_at") if name in self._times)
        stamps = self._stamps()
        has_number = pl.repeat(False, sheet.cells.height, eager=True)
        for numbers in self._numbers.values():
            has_number |= numbers.values.is_not_null()
        screen = Screen(sheet, stamps[main].rows["clock"].is_not_null(), has_number)
        for header, wanted in source.where.items():
            screen.drop(_names(sheet.column(position_of(sheet, header, "where"))) != wanted)
        rows_read = int(screen.is_data.sum())
        screen.check_fields(self._notes)

        in_file = None if source.timezone else stated_zone(sheet, self._times[main].positions[0])
        zone = in_file or source.timezone or project_zone
        times = self._instants(stamps, main, zone, screen, has_number)
        cancelled = self._cancelled(screen)
        self._screen_values(screen, times, cancelled)
        rejected = screen.rejected(("date_format", "decimal", "missing", "columns"))
        times = times.with_columns(line=sheet.cells[LINE].cast(pl.Int64))
        rows = self._long_rows(times, screen.kept)
        if source.kind in EVENT_LIMITS:
            rows = self._as_events(rows, cancelled.filter(screen.kept))
        used = {position for _, position in self._uses}
        local = (stamps[main].rows["offset_s"].is_null() & screen.kept).any()
        layout = FileLayout(
            sheet.format,
            tuple(dict.fromkeys(self._uses.values())),
            tuple(text for n, text in enumerate(sheet.headers) if n not in used and text),
            zone if local and not in_file else None,
        )
        return SheetRows(rows, rows_read, rejected, list(dict.fromkeys(self._notes)), layout)

    def _header(self, column: TimeColumn) -> str:
        return " + ".join(self._sheet.headers[position] for position in column.positions)

    def _stamps(self) -> dict[str, Stamps]:
        """Parse all time columns as one, so that any of them can settle day or month first."""
        columns, stamps = self._times, {}
        text_names = [name for name, column in columns.items() if column.cells.dtype == pl.String]
        for name, column in columns.items():
            header = self._header(column)
            try:
                parsed = parse_stamps(column.cells, header, self._source)
            except InputError:
                if len(text_names) < 2:
                    raise
                others = [columns[other].cells for other in text_names]
                both = parse_stamps(pl.concat([column.cells, *others]), header, self._source)
                parsed = Stamps(both.rows.head(len(column.cells)), both.form, both.doubt)
            stamps[name] = parsed
            if parsed.doubt:
                self._notes.append(Note("doubt", parsed.doubt))
            for position in column.positions:
                self._uses[name, position] = ColumnUse(name, header, parsed.form)
        return stamps

    @property
    def _stamped_at_end(self) -> bool:
        if "stamp" in self._source.model_fields_set or "time" not in self._times:
            return self._source.stamp == "end"
        return self._times["time"].marks_end

    def _instants(
        self, stamps: dict[str, Stamps], main: str, zone: str, screen: Screen, has_number: pl.Series
    ) -> pl.DataFrame:
        sheet, shape, times = self._sheet, self._kind.shape, {}
        keys = [sheet.column(p).cast(pl.String).alias(n) for n, p in self._picks if n in _KEYS]
        if "issued_at" in stamps and main != "issued_at":
            keys.append(stamps["issued_at"].rows["clock"])
        for name in sorted(stamps, key=lambda name: name != main):
            parsed, column = stamps[name].rows, self._times[name]
            series = None
            if name == main and shape != "span" and parsed["offset_s"].has_nulls():
                one_series = pl.zeros(parsed.height, eager=True)
                series = pl.DataFrame(keys).hash_rows() if keys else one_series
            is_end = name == "ends_at" or (name == main and self._stamped_at_end)
            notes = self._notes if name == main or shape == "span" else []
            own_zone = self._source.timezone or stated_zone(sheet, column.positions[0]) or zone
            times[name] = to_instants(parsed, own_zone, series, is_end=is_end, notes=notes)
            if name == "ends_at" and shape != "span":
                continue  # it only gives the length, which the starts can give too
            if (unread := parsed["clock"].is_null()).any():
                needed = tidy(column.cells).is_not_null() | (name == main)
                screen.reject(unread & needed, f"{self._header(column)!r} is not a time")
            skipped = times[name].is_null() & ~unread
            if shape != "span":
                screen.drop(skipped & ~has_number)  # a placeholder for the skipped hour
            screen.reject(skipped, f"the clocks of {own_zone} skipped this time")
        frame = pl.DataFrame(times)
        if shape == "span" and "ends_at" in times:
            screen.reject(times["ends_at"] < times["starts_at"], "it ends before it starts")
        elif shape == "interval":
            length_s = stamps["time"].rows["length_s"]
            if "ends_at" in times:
                length = stamps["ends_at"].rows["clock"] - stamps["time"].rows["clock"]
                length_s = length.dt.total_seconds()
            frame = frame.drop("ends_at", strict=False).with_columns(length_s=length_s)
        return frame

    def _cancelled(self, screen: Screen) -> pl.Series:
        cancelled = pl.repeat(False, self._sheet.cells.height, eager=True)
        for name, position in self._picks:
            if name in ("status", "cancelled") and self._source.kind in EVENT_LIMITS:
                says = says_cancelled(name, self._texts[position])
                screen.reject(says.is_null(), f"{self._sheet.headers[position]!r} is not yes or no")
                cancelled |= says.fill_null(False)
        return cancelled

    def _as_events(self, rows: pl.DataFrame, cancelled: pl.Series) -> pl.DataFrame:
        if {"status", "cancelled"} & set(rows.columns):
            rows = rows.drop("status", strict=False).with_columns(cancelled=cancelled)
        self._notes += unknown_causes(rows)
        if (pick := self._series[0].picks.get("id")) and not pick.by_user:
            header = self._sheet.headers[pick.position]
            rows = without_doubtful_id(rows, header, self._farm, self._notes)
            if "id" not in rows.columns:
                del self._uses["id", pick.position]
        return rows

    def _screen_values(self, screen: Screen, times: pl.DataFrame, cancelled: pl.Series) -> None:
        """Reject a row without what it needs. Other unreadable cells are blanked and counted."""
        required = self._kind.required
        # A simulation answers every row of a logger's, even one with no values.
        may_reject = len(self._series) == 1 and self._source.kind != LOGGER
        for name, position in self._picks:
            header = self._sheet.headers[position]
            if name in TEXT_COLUMNS:
                if name == "turbine" and name in required:
                    screen.reject(self._texts[position].is_null(), f"{header!r} is empty")
                continue
            numbers = self._numbers[position]
            is_vital = len(required) <= 2 and name != "possible_kw"
            if name in ("limit_kw", "height_m", "lead_hours"):
                usable = numbers.values.is_between(*values.LIMITS[name]).fill_null(False)
                if name == "limit_kw":  # a row that cancels needs none
                    cancels = cancelled | (times["ends_at"] == times["starts_at"]).fill_null(False)
                    usable |= cancels & numbers.values.is_null()
                screen.reject(~usable, f"{header!r} is missing or out of range")
            elif may_reject and (name in required or is_vital or name == "available_kw"):
                screen.reject(numbers.unreadable, f"{header!r} is not a number")
            elif count := int((unread := numbers.unreadable & screen.kept).sum()):
                line, example = self._sheet.cells.filter(unread).select(LINE, str(position)).row(0)
                message = (
                    f"{count:,} cells of {header!r} are not numbers, as {example!r} on line {line}."
                )
                self._notes.append(Note("unreadable", f"{message} They are NULL.", name, count))

    def _long_rows(self, times: pl.DataFrame, kept: pl.Series) -> pl.DataFrame:
        source, notes, frames, cleaned = self._source, self._notes, [], {}
        for name, position in self._picks:
            header = self._sheet.headers[position]
            if name in TEXT_COLUMNS:
                cleaned[name, position] = self._texts[position].filter(kept)
                self._uses[name, position] = ColumnUse(name, header)
            else:
                raw = self._numbers[position].values.filter(kept)
                cleaned[name, position] = values.without_sentinels(name, header, raw, source, notes)
        times = times.filter(kept)
        for series in self._series:
            picks = series.picks
            rows = times.with_columns(**{n: cleaned[n, p.position] for n, p in picks.items()})
            rows = rows.with_columns(**{k: pl.lit(v) for k, v in self._constants(series).items()})
            if self._kind.shape == "interval":
                rows = with_intervals(rows, source, self._stamped_at_end, notes)
            # Wind comes before power, which is checked against it.
            numeric = picks.keys() - set(TEXT_COLUMNS)
            for name in sorted(numeric, key=lambda n: (n == "power_kw", n)):
                rows = rows.with_columns(self._converted(rows, name, picks[name]).alias(name))
            frames.append(rows)
        return pl.concat(frames, how="diagonal")

    def _constants(self, series: Series) -> dict[str, str | float]:
        sheet, source, constants = self._sheet, self._source, dict(series.constants)
        have = {*series.picks, *constants}
        if "turbine" not in have and source.kind in ("scada", "status"):
            constants["turbine"] = turbine_of(sheet, source, self._farm, self._notes)
        elif "turbine" not in have and source.kind in ("orders", "outages"):
            constants |= {"turbine": name} if (name := stated_turbine(sheet, source)) else {}
        if "height_m" not in have and source.kind in ("mast", "weather"):
            hub_m = self._farm.hub_height_m if self._farm else _DEFAULT_HEIGHT_M
            constants["height_m"] = float(source.height_m or hub_m)
            if source.height_m is None:
                doubt = f"It does not say at what height the wind is; {hub_m:g} m was assumed."
                self._notes.append(Note("doubt", f"{doubt} Set height_m.", "height_m"))
        return constants

    def _converted(self, rows: pl.DataFrame, name: str, pick: Pick) -> pl.Series:
        source, header = self._source, self._sheet.headers[pick.position]
        stated = values.unit_of(name, header, pick, self._numbers[pick.position], source)
        unit = stated or values.assumed_unit(name, rows[name])
        said = unit.name if stated else f"{unit.name} (assumed)"
        self._uses[name, pick.position] = ColumnUse(name, header, said)
        converted = rows[name]
        if (unit.factor, unit.offset, unit.times) != (1, 0, ""):
            converted = converted * unit.factor * self._multiplier(rows, unit, header) + unit.offset
        if name == "power_kw":
            wind_ms = rows.get_column("wind_speed_ms", default=None)
            values.check_power(header, unit, converted, wind_ms, _size_kw(self._farm, source.kind))
        is_turbine_size = source.kind == "scada" and (
            name != "power_kw" or (converted.quantile(0.99) or 99) > 50
        )
        is_guess = not stated and not pick.by_user
        if is_guess and name.endswith(("_kw", "mwh")) and not is_turbine_size:
            doubt = f"{header!r} states no unit, and was read as {unit.name}."
            self._notes.append(Note("doubt", f"{doubt} If it is not, set units.", name))
        if "currency" in unit.name:
            doubt = f"{header!r} is not in euros, and was not converted."
            self._notes.append(Note("doubt", doubt, name))
        if name == "wind_direction_deg" and source.direction == "towards":
            converted = converted + 180
        return values.within_limits(name, header, unit, converted, source.kind, self._notes)

    def _multiplier(self, rows: pl.DataFrame, unit: FileUnit, header: str) -> pl.Series | float:
        if unit.times == "capacity":
            turbines = self._farm.turbine if self._farm else []
            by_turbine = {name: t.rated_kw for t in turbines for name in (t.id, *t.aliases)}
            whole_kw = _size_kw(self._farm, "meter")
            if whole_kw is None:
                raise InputError(
                    f"column {header!r} is a share of capacity, which is not known. Set the farm's "
                    "capacity_kw, or list its turbines."
                )
            if "turbine" not in rows.columns:
                return whole_kw
            names = rows["turbine"]
            own_kw = names.replace_strict(by_turbine, default=None, return_dtype=pl.Float64)
            return own_kw.zip_with(names.is_not_null(), pl.Series([whole_kw]))
        if not unit.times:
            return 1.0
        if "ends_at" not in rows.columns or self._kind.shape == "span":
            raise InputError(
                f"column {header!r} is in {unit.name}, and must be a power. Set units."
            )
        hours = (rows["ends_at"] - rows["starts_at"]).dt.total_seconds() / 3600
        return hours if unit.times == "hours" else 1 / hours


def _names(cells: pl.Series) -> pl.Series:
    """Return text as it was meant: trimmed, and with no decimals on a whole number."""
    text = cells.cast(pl.String)
    distinct = text.unique()
    tidied = tidy(distinct).str.normalize("NFC").str.replace_all("\u00a0", " ")
    if cells.dtype.is_float():
        tidied = tidied.str.replace(r"\.0$", "")
    return text if tidied.equals(distinct) else text.replace_strict(distinct, tidied)


def _size_kw(farm: FarmSettings | None, kind: str) -> float | None:
    """Return the largest turbine's rating for SCADA, and the farm's for a meter."""
    if farm is None:
        return None
    ratings_kw = [turbine.rated_kw for turbine in farm.turbine]
    return max(ratings_kw, default=None) if kind == "scada" else sum(ratings_kw) or farm.capacity_kw
