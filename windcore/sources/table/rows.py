"""Reads one sheet into typed rows with canonical columns, in canonical units and UTC."""

from dataclasses import dataclass

import polars as pl

from windcore.core.calendar import Calendar
from windcore.core.errors import InputError
from windcore.core.kinds import (
    CONTRACTS,
    EURO,
    EVENT_LIMITS,
    LOGGER,
    QUANTILE_COLUMNS,
    READABLE_KINDS,
    TEXT_COLUMNS,
)
from windcore.settings.model import FarmSettings, Source
from windcore.sources.canonical import with_intervals
from windcore.sources.reading import ColumnUse, FileLayout, Note
from windcore.sources.table import values
from windcore.sources.table.columns import Series, choose_series, has_fills, position_of
from windcore.sources.table.conversion import Converter
from windcore.sources.table.event_columns import (
    says_cancelled,
    says_yes,
    unknown_causes,
    without_doubtful_id,
)
from windcore.sources.table.fill_times import repeated_hour_doubts, with_fill_intervals
from windcore.sources.table.instants import SheetTimes
from windcore.sources.table.layout import prepared
from windcore.sources.table.naming import adopt_turbine_column, turbine_of, turbine_of_events
from windcore.sources.table.numbers import parse_numbers, tidy
from windcore.sources.table.screening import Screen
from windcore.sources.table.sheet import LINE, Sheet
from windcore.sources.table.unused import other_currency, several_series, unsigned_sales

_KEYS = ("turbine", "height_m", "model", "lead_hours")
# A row is still of use without these.
_EXTRAS = ("possible_kw", "price_eur_mwh", *QUANTILE_COLUMNS)
_DEFAULT_HEIGHT_M = 100.0
# Of a contract or a fill, in the file's own unit.
_LARGEST_VOLUME = 1e9


@dataclass(frozen=True)
class SheetRows:
    rows: pl.DataFrame
    rows_read: int
    rejected: pl.DataFrame
    notes: list[Note]
    layout: FileLayout


class SheetReader:
    def __init__(
        self,
        sheet: Sheet,
        source: Source,
        farm: FarmSettings | None,
        *,
        lenient: bool = False,
        currency: str = EURO,
    ) -> None:
        sheet, source, self._layout = prepared(sheet, source)
        self._sheet, self._source, self._farm, self._lenient = sheet, source, farm, lenient
        self._kind, self._notes = READABLE_KINDS[source.kind], list(sheet.notes)
        self._currency, self._has_fills = currency, has_fills(sheet, source)
        self._uses: dict[tuple[str, int], ColumnUse] = {}
        self._series = choose_series(sheet, source, self._notes)
        adopt_turbine_column(sheet, source, farm, self._series[0], self._stop)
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

    def _stop(self, message: str) -> None:
        """Refuse a file that may be misread. One of a source that always loaded is only doubted."""
        if not self._lenient:
            raise InputError(message)
        self._notes.append(Note("doubt", f"It may be misread: {message}"))

    def read(self, calendar: Calendar) -> SheetRows:
        sheet, source = self._sheet, self._source
        clock = SheetTimes(sheet, source, self._layout.timezone or calendar.timezone, self._notes)
        self._uses |= clock.uses
        has_number = pl.repeat(False, sheet.cells.height, eager=True)
        for numbers in self._numbers.values():
            has_number |= numbers.values.is_not_null()
        screen = Screen(sheet, clock.has_time, has_number)
        for header, wanted in source.where.items():
            screen.drop(_names(sheet.column(position_of(sheet, header, "where"))) != wanted)
        rows_read = int(screen.is_data.sum())
        screen.check_fields(self._notes)

        keys = [sheet.column(p).cast(pl.String).alias(n) for n, p in self._picks if n in _KEYS]
        times = clock.instants(keys, screen, has_number, of_fills=self._has_fills)
        cancelled = self._cancelled(screen)
        self._screen_values(screen, times, cancelled)
        self._screen_deals(screen, times)
        mends = ("date_format", "decimal", "missing", "columns")
        # A contract that was left out would be bought again in every period.
        rejected = screen.rejected(mends, allows_some=source.kind != CONTRACTS)
        if clock.lacks_time_of_day(keys, screen.kept, of_fills=self._has_fills):
            self._stop(
                "its dates come many times each, with no time of day. Name the column that has it "
                'with columns = { time = ["its date", "its hour"] } in its [[source]].'
            )
        times = times.with_columns(
            line=sheet.cells[LINE].cast(pl.Int64), row=pl.int_range(pl.len())
        )
        parts = self._series_rows(clock, times, screen.kept, calendar.period_minutes)
        used = {position for _, position in self._uses}
        unused = [n for n in range(len(sheet.headers)) if n not in used]
        self._weigh_unused(parts[0], unused, screen.kept)
        rows = pl.concat(parts, how="diagonal").drop("row")
        if self._has_fills and (zone := clock.assumed_zone(screen.kept)):
            self._notes += repeated_hour_doubts(rows, zone)
        if source.kind in EVENT_LIMITS:
            rows = self._as_events(rows, cancelled.filter(screen.kept))
        if "fault" in rows.columns:
            rows = _with_faults(rows, source.kind)
        used = {position for _, position in self._uses}
        layout = FileLayout(
            sheet.format,
            tuple(dict.fromkeys(self._uses.values())),
            tuple(text for n, text in enumerate(sheet.headers) if n not in used and text),
            None
            if self._layout.timezone and not source.timezone
            else clock.assumed_zone(screen.kept),
            self._layout.name,
            self._kind.shape == "interval"
            and not (
                clock.states_ends or clock.stamped_at_end or "stamp" in source.model_fields_set
            ),
        )
        return SheetRows(rows, rows_read, rejected, list(dict.fromkeys(self._notes)), layout)

    def _weigh_unused(self, rows: pl.DataFrame, unused: list[int], kept: pl.Series) -> None:
        sheet, source = self._sheet, self._source
        if source.kind == "prices" or "price_eur_mwh" in rows.columns:
            self._notes += other_currency(sheet, unused, kept, self._currency)
        is_deals = self._has_fills or source.kind == CONTRACTS
        if is_deals and (sales := unsigned_sales(sheet, source, rows, unused)):
            self._stop(sales)
        is_series = self._kind.shape != "span" and source.kind != LOGGER
        if is_series and (found := several_series(sheet, source, rows, unused)):
            self._stop(found)

    def _screen_deals(self, screen: Screen, times: pl.DataFrame) -> None:
        if self._source.kind == CONTRACTS:
            screen.reject(times["ends_at"].is_null(), "it has no end")
            screen.reject(times["ends_at"] == times["starts_at"], "it ends as it starts")
        elif not self._has_fills:
            return
        position = self._series[0].picks[self._kind.required[-1]].position
        header, volumes = self._sheet.headers[position], self._numbers[position].values
        screen.reject(volumes.is_null(), f"{header!r} is empty")
        screen.reject(volumes.abs() > _LARGEST_VOLUME, f"{header!r} is out of range")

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
            is_vital = len(required) <= 2 and name not in _EXTRAS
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

    def _series_rows(
        self, clock: SheetTimes, times: pl.DataFrame, kept: pl.Series, period_minutes: int
    ) -> list[pl.DataFrame]:
        source, notes, frames, cleaned = self._source, self._notes, [], {}
        for name, position in self._picks:
            header = self._sheet.headers[position]
            if name in TEXT_COLUMNS:
                cleaned[name, position] = self._texts[position].filter(kept)
                self._uses[name, position] = ColumnUse(name, header)
            else:
                raw = self._numbers[position].values.filter(kept)
                if name in self._kind.required and (self._has_fills or source.kind == CONTRACTS):
                    cleaned[name, position] = raw  # a sale of 999 kW is no logger's mark
                    continue
                cleaned[name, position] = values.without_sentinels(name, header, raw, source, notes)
        times, at_end = times.filter(kept), clock.stamped_at_end
        read_at_end = at_end or clock.states_ends
        converter = Converter(source, self._farm, notes, self._stop, read_at_end, self._currency)
        for series in self._series:
            picks = series.picks
            rows = times.with_columns(**{n: cleaned[n, p.position] for n, p in picks.items()})
            rows = rows.with_columns(**{k: pl.lit(v) for k, v in self._constants(series).items()})
            if self._has_fills:
                rows = with_fill_intervals(rows, source, period_minutes, at_end, notes)
            elif self._kind.shape == "interval":
                rows = with_intervals(rows, source, at_end, notes)
            # Wind comes before power, which is checked against it.
            numeric = picks.keys() - set(TEXT_COLUMNS)
            for name in sorted(numeric, key=lambda n: (n == "power_kw", n)):
                at = picks[name].position
                rows, self._uses[name, at] = converter.convert(
                    rows, name, self._sheet.headers[at], picks[name], self._numbers[at]
                )
            frames.append(rows)
        return frames

    def _constants(self, series: Series) -> dict[str, str | float]:
        sheet, source, constants = self._sheet, self._source, dict(series.constants)
        have = {*series.picks, *constants}
        if "turbine" not in have and source.kind in ("scada", "status"):
            constants["turbine"] = turbine_of(sheet, source, self._farm, self._notes)
        elif "turbine" not in have and source.kind in ("orders", "outages"):
            name = turbine_of_events(sheet, source, self._farm, self._notes)
            constants |= {"turbine": name} if name else {}
        if "height_m" not in have and source.kind in ("mast", "weather"):
            hub_m = self._farm.hub_height_m if self._farm else _DEFAULT_HEIGHT_M
            constants["height_m"] = float(source.height_m or hub_m)
            if source.height_m is None:
                doubt = f"It does not say at what height the wind is; {hub_m:g} m was assumed."
                self._notes.append(Note("doubt", f"{doubt} Set height_m.", "height_m"))
        return constants


def _with_faults(rows: pl.DataFrame, kind: str) -> pl.DataFrame:
    """A log's flag makes its row a stop. In SCADA with no status, it becomes one."""
    flagged = rows.with_columns(fault=says_yes(rows["fault"]))
    if kind == "status":
        return flagged
    if "status" not in rows.columns:
        flagged = flagged.with_columns(status=pl.when("fault").then(pl.lit("fault")))
    return flagged.drop("fault")


def _names(cells: pl.Series) -> pl.Series:
    """Return text as it was meant: trimmed, and with no decimals on a whole number."""
    text = cells.cast(pl.String)
    distinct = text.unique()
    tidied = tidy(distinct).str.normalize("NFC").str.replace_all("\u00a0", " ")
    if cells.dtype.is_float():
        tidied = tidied.str.replace(r"\.0$", "")
    return text if tidied.equals(distinct) else text.replace_strict(distinct, tidied)
