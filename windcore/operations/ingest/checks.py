"""Checks the inputs against the settings, and against the farm's other sources."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import UTC, datetime
from itertools import product
from pathlib import Path

from windcore.core.errors import InputError, suggestion
from windcore.core.kinds import PORTFOLIO
from windcore.core.problems import Problem
from windcore.core.timeline import floats
from windcore.operations.ingest.labels import labelled_sources
from windcore.settings.model import FarmSettings, Settings
from windcore.sources.reading import Reading
from windcore.sources.summary import turbines_in
from windcore.store import input_problems
from windcore.store.batches import Span
from windcore.store.connection import Connection
from windcore.store.overlap import MEASURED_TABLES, measured_and_weather
from windcore.store.problems import found_by, record_findings
from windcore.store.zero_prices import zero_days
from windcore.timeseries.lag import Lag, clear_lag

_NAMES_SHOWN = 5
_LAGS = "time zones"
_ALL_TIME = datetime(1900, 1, 1, tzinfo=UTC), datetime(2999, 1, 1, tzinfo=UTC)
_MEND = "Give each a [[farm.turbine]] with that id, or add it to a renamed turbine's aliases"
# The first and last start of the rows that have changed, by table and farm.
Spans = Mapping[str, Mapping[str, Span]]


def problems(db: Connection, settings: Settings) -> Iterator[Problem]:
    """Yield what is wrong with the rows that are stored."""
    calendar, farms = settings.calendar, {farm.id for farm in settings.farm}
    sources = {(s.kind, s.farm or PORTFOLIO, of.source) for s, of in labelled_sources(settings)}
    yield from input_problems.rejected_rows(db, sources)
    yield from input_problems.noted(db, sources)
    yield from input_problems.ended_series(db, calendar)
    yield from input_problems.withdrawn_events(db, calendar, farms)
    yield from input_problems.open_events(db, calendar, farms)
    if settings.has_source("prices"):
        yield from zero_days(db, settings.timezone)
    named = input_problems.named_turbines(db)
    for farm in settings.farm:
        if named[farm.id] - {turbine.id for turbine in farm.turbine}:
            yield from _unlisted_turbines(db, farm)


def refuse_other_turbines(path: Path, reading: Reading, farm: FarmSettings) -> None:
    """Refuse SCADA that holds none of the farm's turbines."""
    found = turbines_in(reading) if "scada" in reading.tables else []
    if found and farm.turbine and not farm.turbine_ids.keys() & found:
        hint = suggestion(found[0], [turbine.id for turbine in farm.turbine])
        raise InputError(
            f"{path}: farm {farm.id!r} lists none of its turbines ({_listed(found)}). {hint} "
            f'{_MEND}. For a file with no turbine column, set turbine = "..." in its [[source]].'
        )


def _unlisted_turbines(db: Connection, farm: FarmSettings) -> Iterator[Problem]:
    listed = [turbine.id for turbine in farm.turbine]
    if others := input_problems.turbines_outside(db, farm.id, listed):
        names, first = [other["turbine"] for other in others], others[0]
        hint = f" {suggestion(names[0], listed)}" if listed else ""
        yield Problem(
            kind="source",
            message=f"{first['path']}: farm {farm.id!r} does not list {_listed(names)}, whose rows "
            f"are not used.{hint} {_MEND}.",
            farm=farm.id,
            path=first["path"],
            line=first["line"],
            subject=f"unlisted {names}",
        )


def _listed(names: Sequence[str]) -> str:
    more = len(names) - _NAMES_SHOWN
    return ", ".join(map(repr, names[:_NAMES_SHOWN])) + (f" and {more:,} more" if more > 0 else "")


def has_lag_of_no_source(db: Connection, settings: Settings) -> bool:
    return any(not settings.has_source(lag.subject, lag.farm) for lag in found_by(db, _LAGS))


def record_lags(db: Connection, settings: Settings, loaded: Spans) -> None:
    """Compare measurements with the weather, wherever either has changed."""
    standing = {(lag.subject, lag.farm): lag for lag in found_by(db, _LAGS)}
    found: dict[tuple[str, str], Problem] = {}
    for table in MEASURED_TABLES:
        farms = [farm.id for farm in settings.farm if settings.has_source(table, farm.id)]
        changed = {**loaded.get("weather", {}), **loaded.get(table, {})}
        lags = _lags(db, table, {farm: changed[farm] for farm in farms if farm in changed})
        known = {farm: standing[table, farm] for farm in farms if (table, farm) in standing}
        found |= {(farm, table): lag for farm, lag in known.items() if farm not in changed}
        # One noisy month must not pass for a mend, so a known lag is given a whole year too.
        in_doubt = [farm for farm in known if farm in changed and farm not in lags]
        for farm, lag in (lags | _lags(db, table, dict.fromkeys(in_doubt, _ALL_TIME))).items():
            message = _lag_warning(farm, table, lag)
            found[farm, table] = Problem(kind="doubt", message=message, farm=farm, subject=table)
    in_order = product((farm.id for farm in settings.farm), MEASURED_TABLES)
    record_findings(db, _LAGS, [found[key] for key in in_order if key in found])


def _lags(db: Connection, table: str, spans: Mapping[str, Span]) -> dict[str, Lag]:
    lags = {}
    for farm, *both in measured_and_weather(db, table, spans):
        measured, weather = ((rows["time_s"].to_numpy(), floats(rows["value"])) for rows in both)
        if lag := clear_lag(*measured, *weather):
            lags[farm] = lag
    return lags


def _lag_warning(farm: str, table: str, lag: Lag) -> str:
    hours, minutes = divmod(abs(lag.lag_s) // 60, 60)
    return (
        f"A time zone is probably wrong: the {table} of farm {farm!r} fits the weather best with "
        f"its stamps moved {hours} h {minutes:02} min {'later' if lag.lag_s > 0 else 'earlier'} "
        f"(correlation {lag.correlation:.2f} at that lag, {lag.unshifted_correlation:.2f} as "
        f"read). Check timezone in the {table} and weather [[source]]. If the stamps carry "
        'offsets but their clock digits are UTC, set timezone = "UTC" and ignore_offsets = true.'
    )
