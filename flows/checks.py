"""Checks newly read rows against the settings, and against the farm's other sources."""

from collections.abc import Iterator, Mapping
from datetime import datetime
from pathlib import Path

from windcore.errors import InputError, suggestion
from windcore.series.lag import Lag, clear_lag
from windcore.settings.model import Farm
from windcore.sources.reading import Reading
from windcore.sources.summary import turbines_in
from windcore.store.connection import Connection
from windcore.store.overlap import MEASURED_TABLES, measured_and_weather
from windcore.timeline import floats

_NAMES_SHOWN = 5


def unlisted_turbines(path: Path, reading: Reading, farm: Farm) -> str | None:
    """Return a warning about turbines that the farm lacks. SCADA with no others is an error."""
    listed, found = [turbine.id for turbine in farm.turbine], turbines_in(reading)
    unlisted = [name for name in found if name not in listed]
    if not unlisted:
        return None
    names = ", ".join(map(repr, unlisted[:_NAMES_SHOWN]))
    if len(unlisted) > _NAMES_SHOWN:
        names += f" and {len(unlisted) - _NAMES_SHOWN:,} more"
    free = [name for name in listed if name not in found]
    hint = f" {suggestion(unlisted[0], free)}" if free else ""
    mend = "Give each a [[farm.turbine]] with that id"
    if listed and unlisted == found and "scada" in reading.tables:
        raise InputError(
            f"{path}: farm {farm.id!r} lists none of its turbines ({names}).{hint} {mend} or, "
            'for a file with no turbine column, set turbine = "..." in its [[source]].'
        )
    return f"farm {farm.id!r} does not list {names}, whose rows are not used.{hint} {mend}."


def lag_warnings(
    db: Connection, loaded: Mapping[tuple[str, str], tuple[datetime, datetime]]
) -> Iterator[str]:
    """Compare measurements with the weather. `loaded` has the new span of each table and farm."""
    for farm in sorted({farm for _, farm in loaded}):
        for table in MEASURED_TABLES:
            span = loaded.get((table, farm)) or loaded.get(("weather", farm))
            if span is None or (both := measured_and_weather(db, table, farm, *span)) is None:
                continue
            measured, weather = both
            lag = clear_lag(
                measured["time_s"].to_numpy(),
                floats(measured["value"]),
                weather["time_s"].to_numpy(),
                floats(weather["value"]),
            )
            if lag:
                yield _lag_warning(farm, table, lag)


def _lag_warning(farm: str, table: str, lag: Lag) -> str:
    hours, minutes = divmod(abs(lag.lag_s) // 60, 60)
    return (
        f"A time zone is probably wrong: the {table} of farm {farm!r} fits the weather best with "
        f"its stamps moved {hours} h {minutes:02} min {'later' if lag.lag_s > 0 else 'earlier'} "
        f"(correlation {lag.correlation:.2f} at that lag, {lag.unshifted_correlation:.2f} as "
        f"read). Check timezone in the {table} and weather [[source]]. If the stamps carry "
        'offsets but their clock digits are UTC, set timezone = "UTC" and ignore_offsets = true.'
    )
