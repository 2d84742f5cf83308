"""Turns a file's numbers into canonical values: counters into energy, and energy into power."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import timedelta

import polars as pl

from windcore.core.errors import InputError
from windcore.core.kinds import CONTRACTS, POWER_FORECAST, READABLE_KINDS
from windcore.settings.model import FarmSettings, Source
from windcore.sources.reading import ColumnUse, Note
from windcore.sources.table import values
from windcore.sources.table.columns import Pick
from windcore.sources.table.counters import as_differences, is_running_total
from windcore.sources.table.numbers import Numbers
from windcore.sources.table.units import FileUnit, is_currency, squash


@dataclass(frozen=True)
class Converter:
    _source: Source
    _farm: FarmSettings | None
    _notes: list[Note]
    _stop: Callable[[str], None]
    # Whether a counter in a row was read at the end of that row's interval.
    _read_at_end: bool
    _currency: str

    def convert(
        self, rows: pl.DataFrame, name: str, header: str, pick: Pick, numbers: Numbers
    ) -> tuple[pl.DataFrame, ColumnUse]:
        stated = values.unit_of(name, header, pick, numbers, self._source)
        unit = stated or values.assumed_unit(name, rows[name])
        if unit.currency:
            unit = self._priced(name, header, unit, numbers, is_stated=bool(stated))
        said = unit.name if stated else f"{unit.name} (assumed)"
        if self._is_counter(rows, name, header, stated):
            rows, hidden = as_differences(rows, name, read_at_end=self._read_at_end)
            said += ", a running total"
            if hidden:
                message = f"{hidden:,} intervals of {header!r} are hidden by a reset or a gap."
                self._notes.append(Note("impossible", f"{message} They are NULL.", name, hidden))
        # A price that the user has named is seldom in another unit. A power often is.
        is_guess = not stated and not (pick.by_user and name.endswith("eur_mwh"))
        converted = self._converted(rows, name, header, unit, is_guess=is_guess)
        return rows.with_columns(converted.alias(name)), ColumnUse(name, header, said)

    def _priced(
        self, name: str, header: str, unit: FileUnit, numbers: Numbers, *, is_stated: bool
    ) -> FileUnit:
        """Doubt a price in another currency. A canonical name says "eur" whatever the market's."""
        said = self._source.units.get(name) or numbers.unit_text
        if not is_stated or (not said and squash(header) == squash(name)):
            return replace(unit, name=unit.name.replace(unit.currency, self._currency))
        is_sign = "$" in (said or header) and is_currency("$", self._currency)
        if unit.currency != self._currency and not is_sign:
            doubt = (
                f"{header!r} is in {unit.currency}, not {self._currency}, and was not converted. "
                "Convert it, or set currency in [market]."
            )
            self._notes.append(Note("doubt", doubt, name))
        return unit

    def _is_counter(
        self, rows: pl.DataFrame, name: str, header: str, unit: FileUnit | None
    ) -> bool:
        told, is_energy = self._source.running_total, bool(unit and unit.times == "per_hour")
        may_be = name in ("power_kw", "demand_kw") and "ends_at" in rows.columns and rows.height
        may_rise = self._source.kind in (POWER_FORECAST, CONTRACTS)
        if not may_be or may_rise or told is False or (unit and not is_energy and not told):
            return False
        size_kw = _size_kw(self._farm, self._source.kind) if name == "power_kw" else None
        hours = (rows["ends_at"][0] - rows["starts_at"][0]) / timedelta(hours=1)
        most = size_kw * hours / abs(unit.factor) if size_kw and unit else None
        if not told and not is_running_total(rows, name, header, most):
            return False
        if not is_energy:
            self._stop(
                f"column {header!r} only rises, as a running total of energy does. Set units = "
                f'{{ {name} = "kWh" }} or "MWh" in its [[source]] or, if it is none, '
                "running_total = false."
            )
        elif not told:
            doubt = (
                f"{header!r} only rises, so it was read as a running total, by its differences. "
                "To confirm that, set running_total = true; if it is none, running_total = false."
            )
            self._notes.append(Note("doubt", doubt, name))
        return is_energy

    def _converted(
        self, rows: pl.DataFrame, name: str, header: str, unit: FileUnit, *, is_guess: bool
    ) -> pl.Series:
        source = self._source
        converted = rows[name]
        if (unit.factor, unit.offset, unit.times) != (1, 0, ""):
            converted = converted * unit.factor * self._multiplier(rows, unit, header) + unit.offset
        if name == "power_kw":
            wind_ms = rows.get_column("wind_speed_ms", default=None)
            values.check_power(header, unit, converted, wind_ms, _size_kw(self._farm, source.kind))
        is_turbine_size = source.kind == "scada" and (
            name != "power_kw" or (converted.quantile(0.99) or 99) > 50
        )
        if is_guess and name.endswith(("_kw", "mwh")) and not is_turbine_size:
            doubt = f"{header!r} states no unit, and was read as {unit.name}."
            self._notes.append(Note("doubt", f"{doubt} If it is not, set units.", name))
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
        if "ends_at" not in rows.columns or READABLE_KINDS[self._source.kind].shape == "span":
            raise InputError(
                f"column {header!r} is in {unit.name}, and must be a power. Set units."
            )
        hours = (rows["ends_at"] - rows["starts_at"]).dt.total_seconds() / 3600
        return hours if unit.times == "hours" else 1 / hours


def _size_kw(farm: FarmSettings | None, kind: str) -> float | None:
    """Return the largest turbine's rating for SCADA, and the farm's for a meter."""
    if farm is None:
        return None
    ratings_kw = [turbine.rated_kw for turbine in farm.turbine]
    return max(ratings_kw, default=None) if kind == "scada" else sum(ratings_kw) or farm.capacity_kw
