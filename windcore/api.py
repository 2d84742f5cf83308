"""The public Python interface: a project's published results as Polars frames."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from datetime import date, datetime
from os import PathLike
from pathlib import Path

import duckdb
import polars as pl

from windcore.core.errors import InputError, suggestion
from windcore.store.connection import Connection, frame
from windcore.store.published import check_only_reads, open_published
from windcore.store.view_names import view_named

Day = date | str | None

_FARMS = """
    SELECT farm FROM loads WHERE farm IS NOT NULL
    UNION SELECT farm FROM forecasts UNION SELECT farm FROM curtailed_energy
    ORDER BY farm
"""


def open_project(folder: str | PathLike[str] = ".") -> "Project":
    """Return a reader of the results in a project's folder. There is nothing to close."""
    return Project(folder)


class Project:
    """A project's results. Each call reads the warehouse as it was last published.

    Times are in the market's zone. Days are local, as dates or as "2026-03-29", and a range
    includes both of its ends.
    """

    def __init__(self, folder: str | PathLike[str] = ".") -> None:
        self._folder = Path(folder).expanduser().absolute()
        with open_published(self._folder):  # a wrong folder fails here, not at the first query
            pass

    def __repr__(self) -> str:
        return f"windcore.open_project({str(self._folder)!r})"

    def sql(
        self, query: str, params: Sequence[object] | Mapping[str, object] | None = None
    ) -> pl.DataFrame:
        """Run a read-only query. A list fills its `?` marks, and a dict its `$names`."""
        if isinstance(params, str | bytes) or not isinstance(params, Iterable | None):
            raise InputError(f"params must be a list or a dict, such as [{params!r}].")
        given = () if params is None else params
        values = dict(given) if isinstance(given, Mapping) else list(given)
        with open_published(self._folder) as db:
            try:
                check_only_reads(db, query)
                return _with_durations(db.sql(query, params=values))
            except duckdb.Error as error:
                raise InputError(f"The query failed. {error}") from None
            except pl.exceptions.ComputeError as error:
                raise InputError(
                    f"Polars cannot hold a column of the answer ({error}). Cast it to VARCHAR."
                ) from None

    def view(self, name: str) -> pl.DataFrame:
        """Return the whole of a view in the data dictionary, in no set order."""
        with open_published(self._folder) as db:
            return frame(db, "FROM query_table(?)", [view_named(db, str(name))])

    def purchases(self, *, first_day: Day = None, last_day: Day = None) -> pl.DataFrame:
        """Return the current purchase for each market period, by delivery day."""
        return self._rows("purchases", "starts_at", first_day, last_day, None, "delivery_day")

    def forecasts(
        self, *, first_day: Day = None, last_day: Day = None, farm: str | None = None
    ) -> pl.DataFrame:
        """Return the issued wind forecast for each farm and period, by delivery day."""
        order = "farm, starts_at"
        return self._rows("forecasts", order, first_day, last_day, farm, "delivery_day")

    def curtailed_energy(
        self, *, first_day: Day = None, last_day: Day = None, farm: str | None = None
    ) -> pl.DataFrame:
        """Return each turbine interval's loss. Rows with evidence `detected` cannot be invoiced."""
        order = "farm, starts_at, turbine"
        return self._rows("curtailed_energy", order, first_day, last_day, farm, "day")

    def curtailment_events(
        self, *, first_day: Day = None, last_day: Day = None, farm: str | None = None
    ) -> pl.DataFrame:
        """Return the events that touch these days, each one whole."""
        # An event that ends at midnight does not touch the day after.
        days = ("starts_at::DATE", "(ends_at - INTERVAL 1 MICROSECOND)::DATE")
        order = "farm, starts_at, evidence"
        return self._rows("curtailment_events", order, first_day, last_day, farm, *days)

    def _rows(
        self,
        view: str,
        order: str,
        first_day: Day,
        last_day: Day,
        farm: str | None,
        starts_on: str,
        ends_on: str | None = None,
    ) -> pl.DataFrame:
        first, last = _day("first_day", first_day), _day("last_day", last_day)
        if first and last and first > last:
            raise InputError(f"first_day {first} is after last_day {last}. Swap them.")
        filters = {
            f"{ends_on or starts_on} >= ?": first,
            f"{starts_on} <= ?": last,
            "farm = ?": farm,
        }
        given = {clause: value for clause, value in filters.items() if value is not None}
        with open_published(self._folder) as db:
            if farm is not None:
                _check_farm(db, farm)
            where = " AND ".join(given) or "true"
            return frame(db, f"FROM {view} WHERE {where} ORDER BY {order}", list(given.values()))


def _with_durations(rows: duckdb.DuckDBPyRelation) -> pl.DataFrame:
    """Fetch an answer. Polars cannot take an INTERVAL as it is, so it goes as microseconds."""
    spans = [n for n, kind in enumerate(rows.types) if str(kind) == "INTERVAL"]
    columns = (
        duckdb.SQLExpression(f"epoch_us(#{n + 1})" if n in spans else f"#{n + 1}").alias(name)
        for n, name in enumerate(rows.columns)
    )
    fetched: pl.DataFrame = (rows.select(*columns) if spans else rows).pl()
    return fetched.with_columns(pl.nth(n).cast(pl.Duration("us")) for n in spans)


def _day(name: str, value: Day) -> date | None:
    if isinstance(value, str):
        with suppress(ValueError):
            return date.fromisoformat(value)
    # A datetime is a date to Python, but which local day it means is a guess.
    elif value is None or (isinstance(value, date) and not isinstance(value, datetime)):
        return value
    raise InputError(f"{name} is {value!r}. Give a date, or text such as '2026-03-29'.")


def _check_farm(db: Connection, farm: str) -> None:
    farms = [known for (known,) in db.execute(_FARMS).fetchall()]
    if farm not in farms:
        mend = suggestion(str(farm), farms) if farms else "Load its data with `windcore ingest`."
        raise InputError(f"The warehouse has no farm {farm!r}. {mend}")
