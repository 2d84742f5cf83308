"""Reads a reply of Open-Meteo: one that windcore has kept, or one that a user has saved."""

import json
import math
import re
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

import polars as pl

from windcore.core.calendar import Calendar
from windcore.core.errors import InputError
from windcore.settings.model import FarmSettings, Source
from windcore.sources.canonical import to_tables
from windcore.sources.reading import ColumnUse, FileLayout, Note, Reading
from windcore.sources.services.levels import SURFACE_M, Variable, gather
from windcore.sources.services.models import delay_hours

# A kept reply is {RECEIPT: how and when it was fetched, "reply": what the service sent}.
RECEIPT = "windcore"
# Between a model and a point around the farm, in the name that its rows are stored under.
AT_POINT = "@"
MAX_REPLY_BYTES = 200 * 2**20
# The morning starts at the cutoff, so what it fetches for itself always comes a little after it.
GRACE = timedelta(minutes=15)
# Replies give the position of the model's cell, and the coarsest cells are about this wide.
_MAX_DISTANCE_KM = 50
_EARTH_RADIUS_KM = 6371
_COLUMNS = {
    "windspeed": "wind_speed_ms",
    "winddirection": "wind_direction_deg",
    "temperature": "temperature_c",
    "surfacepressure": "pressure_pa",
    "shortwaveradiation": "irradiance_w_m2",
}
# A reply for several models ends each name with the model's.
_NAME = re.compile(
    r"(?:(wind_?speed|wind_?direction|temperature)_([1-9]\d*)m"
    r"|(surface_pressure|shortwave_radiation)(?:_instant)?)(?:_(\w+))?"
)
_NOT_A_MODEL = re.compile(r"previous_day|member\d|spread|^(max|min|mean)")

Json = dict[str, Any]


def read_reply(
    path: Path, source: Source, calendar: Calendar, farm: FarmSettings | None
) -> Reading:
    if path.stat().st_size > MAX_REPLY_BYTES:
        raise InputError(f"it is over {MAX_REPLY_BYTES >> 20} MiB. Save shorter periods.")
    try:
        document = json.loads(path.read_bytes())
    except (ValueError, RecursionError) as error:
        raise InputError(f"it is not valid JSON ({error}). Fetch it again.") from None
    return read_document(document, source, calendar, farm)


def grace_ends(calendar: Calendar, cutoff: datetime) -> datetime:
    """Return the last moment at which a live reply still serves the morning with this cutoff."""
    issue_s = calendar.issue_s(cutoff.astimezone(calendar.zone).date())
    return min(cutoff + GRACE, datetime.fromtimestamp(issue_s, UTC))


def read_document(
    document: Any, source: Source, calendar: Calendar, farm: FarmSettings | None
) -> Reading:
    notes: list[Note] = []
    receipt: Json = {}
    if isinstance(document, dict) and isinstance(document.get(RECEIPT), dict):
        receipt, document = document[RECEIPT], document.get("reply")
    if receipt:
        delay = delay_hours(source, str(receipt.get("model")))
        source = source.model_copy(update={"delay_hours": delay})
    # A point may lie far from its farm. Its reply was checked against it when it was fetched.
    reply = _nearest(_places(document), None if receipt.get("point") else farm, notes)
    block = next((name for name in ("hourly", "minutely_15") if reply.get(name)), None)
    if block is None or not isinstance(reply[block], dict):
        raise InputError("it has no hourly values. Ask for them, as in hourly=wind_speed_100m.")
    times, zone = _times(reply, reply[block].get("time"))
    model = receipt.get("model") or source.model or "open-meteo"
    if receipt.get("point"):
        model = f"{model}{AT_POINT}{receipt['point']}"
    variables = _variables(reply, block, times, source, str(model))
    if not any(variable.column == "wind_speed_ms" for variable in variables):
        raise InputError("it has no wind speed. Ask for one, as in hourly=wind_speed_100m.")
    rows, cleaning = gather(variables)
    rows = _with_clock(rows, receipt, reply, source, calendar, notes)
    if not rows["wind_speed_ms"].count():
        raise InputError("every wind speed in it is null. Ask for another model, height or period.")
    used = {"time", *(variable.header for variable in variables)}
    layout = FileLayout(
        f"Open-Meteo JSON, {block}",
        (
            ColumnUse("time", "time", f"ISO 8601, {zone}" if zone else "epoch"),
            *(v.use for v in variables),
        ),
        tuple(name for name in reply[block] if name not in used),
    )
    tables = to_tables(rows, source, calendar)
    return Reading(tables, rows.height, notes=notes + cleaning, layout=layout)


def _places(document: Any) -> list[Json]:
    if isinstance(document, dict) and document.get("error"):
        raise InputError(f"it is an error from the service: {document.get('reason')}. Remove it.")
    places = document if isinstance(document, list) else [document]
    if not places or not all(
        isinstance(place, dict)
        and all(_is_number(place.get(key)) for key in ("latitude", "longitude"))
        for place in places
    ):
        raise InputError("it is not a reply of Open-Meteo, the only JSON that is read. Use CSV.")
    return places


def _is_number(value: object) -> bool:
    return isinstance(value, int | float) and abs(value) < 1e12


def _nearest(places: list[Json], farm: FarmSettings | None, notes: list[Note]) -> Json:
    if farm is None or farm.latitude is None or farm.longitude is None:
        if len(places) > 1:
            if farm is not None:
                raise InputError(
                    f"it holds {len(places)} places. Give farm {farm.id!r} a latitude and a "
                    "longitude, so that the nearest can be chosen."
                )
            message = f"It holds {len(places)} places. This is the first; a farm gets its nearest."
            notes.append(Note("doubt", message))
        return places[0]
    distances_km = [_distance_km(place, farm.latitude, farm.longitude) for place in places]
    place = places[distances_km.index(min(distances_km))]
    if min(distances_km) > _MAX_DISTANCE_KM:
        raise InputError(
            f"it is for {place['latitude']}, {place['longitude']}, which is "
            f"{min(distances_km):,.0f} km from farm {farm.id!r}. Correct the farm's latitude and "
            "longitude, or remove the file."
        )
    return place


def _distance_km(place: Json, latitude: float, longitude: float) -> float:
    here, there = math.radians(latitude), math.radians(place["latitude"])
    apart = math.radians(place["longitude"] - longitude)
    cosine = math.sin(here) * math.sin(there) + math.cos(here) * math.cos(there) * math.cos(apart)
    return _EARTH_RADIUS_KM * math.acos(max(-1, min(cosine, 1)))


def _times(reply: Json, stamps: Any) -> tuple[pl.Series, str | None]:
    """Return the stamps in UTC, and the offset that they were written in."""
    if not isinstance(stamps, list) or not stamps:
        raise InputError("it has no times. Fetch it again.")
    try:
        if all(_is_number(stamp) for stamp in stamps):
            return pl.Series([datetime.fromtimestamp(stamp, UTC) for stamp in stamps]), None
        naive = pl.Series(stamps, dtype=pl.String).str.to_datetime("%Y-%m-%dT%H:%M", time_unit="us")
    except (TypeError, ValueError, pl.exceptions.PolarsError):
        naive = None
    if naive is None or naive.has_nulls():
        raise InputError("its times are not all like 2025-07-27T00:00. Fetch it again.")
    # One offset holds for the whole reply, even across a clock change.
    offset_s: Any = reply.get("utc_offset_seconds")
    if not _is_number(offset_s) or abs(offset_s) > 86_400:
        raise InputError("it has no utc_offset_seconds to place its times. Save the whole reply.")
    hours, minutes = divmod(abs(int(offset_s)) // 60, 60)
    zone = f"UTC{'-' if offset_s < 0 else '+'}{hours:02}:{minutes:02}"
    return (naive - timedelta(seconds=offset_s)).dt.replace_time_zone("UTC"), zone


def _variables(
    reply: Json, block: str, times: pl.Series, source: Source, model: str
) -> list[Variable]:
    units = reply.get(f"{block}_units")
    stamps = pl.DataFrame({"time": times}).with_row_index("line", offset=1)
    variables = []
    for name, values in reply[block].items():
        match = _NAME.fullmatch(name)
        if match is None or _NOT_A_MODEL.search(match[4] or ""):
            continue
        if (
            not isinstance(values, list)
            or len(values) != len(times)
            or not all(value is None or isinstance(value, int | float) for value in values)
        ):
            raise InputError(f"{name} is not one number for each time. Fetch it again.")
        column = _COLUMNS[(match[1] or match[3]).replace("_", "")]
        rows = stamps.with_columns(
            value=pl.Series(values, dtype=pl.Float64, strict=False),
            height_m=pl.lit(float(match[2] or SURFACE_M)),
            model=pl.lit(match[4] or model),
        )
        stated = units.get(name, "") if isinstance(units, dict) else ""
        # A level that the model lacks comes as nulls, with the unit "undefined".
        if rows["value"].count():
            variables.append(Variable(name, column, source.units.get(column, str(stated)), rows))
        elif column == "wind_speed_ms":
            variables.append(Variable(name, column, "m/s", rows))
    return variables


def _with_clock(
    rows: pl.DataFrame,
    receipt: Json,
    reply: Json,
    source: Source,
    calendar: Calendar,
    notes: list[Note],
) -> pl.DataFrame:
    """Add when the forecast was issued and, where `delay_hours` does not say, when it was known."""
    available_at: datetime | None = None
    issued_at: datetime | None
    if receipt.get("run"):
        issued_at = _instant(receipt, "run")
        if receipt.get("late"):
            available_at = _instant(receipt, "fetched_at")
    elif receipt:
        issued_at = _instant(receipt, "fetched_at")
        available_at = _live_available_at(issued_at, calendar, notes)
    else:
        issued_at = _instant(reply, "issued_at") if "issued_at" in reply else source.issued_at
    if issued_at is None:
        if source.reanalysis:
            return rows
        raise InputError(
            "it does not say when the forecast was issued. Set issued_at in its [[source]], as in "
            "issued_at = 2025-07-27T00:00:00Z, or, if this is reanalysis, set reanalysis = true."
        )
    issued_at = issued_at.astimezone(UTC)
    # The hours before a forecast was made are hindsight.
    ahead = rows.filter(pl.col("time") > issued_at - timedelta(hours=1))
    if rows.height and ahead.is_empty():
        raise InputError(
            f"all of it is from before its issue time, {issued_at:%Y-%m-%d %H:%M} UTC, so it is "
            "not a forecast. Correct issued_at, or replace it with reanalysis = true."
        )
    if not receipt and (past := rows.height - ahead.height):
        notes.append(Note("doubt", f"{past:,} rows before issued_at were left out.", count=past))
    if receipt and not receipt.get("run"):
        # A live reply names no run. Dated by its fetch, it would outrank newer runs.
        issued_at -= timedelta(hours=source.delay_hours)
    ahead = ahead.with_columns(issued_at=pl.lit(issued_at))
    return ahead.with_columns(available_at=pl.lit(available_at)) if available_at else ahead


def _live_available_at(fetched_at: datetime, calendar: Calendar, notes: list[Note]) -> datetime:
    day = fetched_at.astimezone(calendar.zone).date()
    cutoff = datetime.fromtimestamp(calendar.cutoff_s(day), UTC)
    if not cutoff < fetched_at <= grace_ends(calendar, cutoff):
        return fetched_at
    late_s = (fetched_at - cutoff).total_seconds()
    message = f"Fetched {late_s:.0f} s after the cutoff, within the grace: dated at the cutoff."
    notes.append(Note("remark", message))
    return cutoff


def _instant(values: Json, key: str) -> datetime:
    try:
        instant = datetime.fromisoformat(str(values.get(key)))
    except ValueError:
        instant = None
    if instant is None or instant.tzinfo is None:
        raise InputError(f'its {key} is not a time with an offset. Write "2025-07-27T00:00:00Z".')
    return instant.astimezone(UTC)
