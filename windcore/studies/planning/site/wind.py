"""Gets the wind that a site file names: from its own figures, a file or a project."""

from datetime import UTC, datetime
from pathlib import Path

import polars as pl

from windcore.core.errors import InputError
from windcore.core.files import PUBLISHED
from windcore.core.kinds import TABLE_KEYS
from windcore.core.timeline import INSTANT
from windcore.operations.trial import Choices, try_file
from windcore.settings.load import validate
from windcore.settings.model import FarmSettings, Source
from windcore.sources.guess import guess_kind
from windcore.sources.summary import describe_note, describe_rejected
from windcore.store.published import open_views
from windcore.store.reader import read
from windcore.studies.planning.formats.wasp_wind import is_wasp, wasp_wind
from windcore.studies.planning.risk import RiskKeys
from windcore.studies.planning.site.farm import named_farm
from windcore.studies.planning.wind import record
from windcore.studies.planning.wind.fit import fitted_wind
from windcore.studies.planning.wind.resource import Wind, WindKeys, assumed_shear, stated_wind
from windcore.timeseries.air import PROFILE_COLUMNS

_BEST_FIRST = ("mast", "scada", "weather")
_ALL_TIME = datetime(1900, 1, 1, tzinfo=UTC), datetime(2200, 1, 1, tzinfo=UTC)
_USUAL_HUB_M = 100.0
# A forecast learns its way past a wrong height, but a plan would only be wrong.
_HEIGHT_ASSUMED = "does not say at what height"
# The reader's advice is for a project or for `inspect`.
_REWORDED = {
    " Here, give a setting with --set KEY=VALUE.": "",
    "its [[source]]": "[wind]",
    "[[source]]": "[wind]",
}


def load_wind(keys: WindKeys, folder: Path) -> Wind:
    """Paths are relative to `folder`. Raises InputError, with the reason, if there is no rose."""
    if keys.file:
        path = folder / Path(keys.file).expanduser()
        return wasp_wind(keys, path) if is_wasp(path) else _from_file(keys, path)
    if keys.project:
        return _from_project(keys, folder / Path(keys.project).expanduser())
    return stated_wind(keys)


def load_scenario_winds(risk: RiskKeys, site: Wind, folder: Path) -> dict[str, Wind]:
    """Return the scenarios' own roses. A shear or a density that one leaves out is the site's."""
    winds, shear = {}, site.pattern.shear
    for scenario in risk.scenario:
        if (keys := scenario.rose) is None:
            continue
        inherited = {"density_kg_m3": keys.density_kg_m3 or site.pattern.density_kg_m3}
        if keys.shear(shear.reference_height_m) is None:
            law = {"roughness_m": shear.roughness_m} if shear.roughness_m else {}
            inherited |= law or {"shear_exponent": shear.exponent}
        try:
            if (keys.speed_ms is None) == (site.rose is None):
                raise InputError(
                    "it and the site's wind must both be roses of Weibull sectors, or neither. "
                    "Change one, or use turn_deg."
                )
            if keys.height_m and keys.height_m < 3 * inherited.get("roughness_m", 0):
                raise InputError("height_m is too near the site's roughness_m. Check it.")
            winds[scenario.name] = load_wind(keys.model_copy(update=inherited), folder)
        except InputError as error:
            raise InputError(f"The rose of scenario {scenario.name!r}: {error}") from None
    return winds


def _from_file(keys: WindKeys, path: Path) -> Wind:
    settings = keys.reading | keys.model_dump(include={"height_m"}, exclude_none=True)
    position = keys.model_dump(include={"latitude", "longitude"}, exclude_none=True)
    kind = keys.source or _kind(path, settings)
    validate(Source, {"kind": kind, "path": path.name, **settings}, "[wind]")
    try:
        reading = try_file(path, Choices(kind, None, settings, position)).reading
    except InputError as error:
        message = str(error)
        for theirs, ours in _REWORDED.items():
            message = message.replace(theirs, ours)
        raise InputError(message) from None
    if any(_HEIGHT_ASSUMED in note.message for note in reading.notes):
        raise InputError(f"{path}: it does not say at what height the wind is. Set height_m.")
    remarks = [*map(describe_note, reading.notes), *describe_rejected(reading)]
    try:
        rows = _as_stored(reading.tables[kind], kind, remarks)
        measured = _record(rows, kind, keys, FarmSettings(id="site", hub_height_m=_USUAL_HUB_M))
        measured.notes.extend(remarks)
        return fitted_wind(measured, keys, f"the {kind} file {path.name}")
    except InputError as error:
        raise InputError(" ".join([f"{path}: {error}", *remarks])) from None


def _kind(path: Path, settings: dict[str, object]) -> str:
    try:
        source = validate(Source, {"kind": "weather", "path": path.name, **settings}, "")
        named = {"u_ms", "issued_at", "lead_hours"} & set(source.columns)
        if named or source.reanalysis or source.issued_at:
            return "weather"
        return "weather" if guess_kind(path, source) == "weather" else "mast"
    except InputError:  # reading it will tell what is wrong
        return "mast"


def _as_stored(rows: pl.DataFrame, kind: str, remarks: list[str]) -> pl.DataFrame:
    """Add the columns that the file lacks, and let the last of repeated rows with a value win."""
    types = dict.fromkeys(PROFILE_COLUMNS, pl.Float64) | {"issued_at": INSTANT}
    rows = rows.with_columns(
        pl.lit(None, dtype).alias(name) for name, dtype in types.items() if name not in rows.columns
    )
    rows = rows.filter(pl.any_horizontal(pl.col(PROFILE_COLUMNS).is_not_null())).sort("line")
    once = rows.unique(["starts_at", *TABLE_KEYS[kind]], keep="last", maintain_order=True)
    if repeats := rows.height - once.height:
        remarks.append(f"{repeats:,} reading(s) repeat a time and height, and the last is used.")
    return once


def _from_project(keys: WindKeys, folder: Path) -> Wind:
    if not (folder / PUBLISHED).is_file():
        raise InputError(
            f"[wind]: there is no {PUBLISHED} in {folder}. Set project to a project's folder, "
            "and run `windcore ingest` there."
        )
    farm = named_farm(folder, keys.farm, "[wind]")[1]
    name, remarks = farm.id, []
    if keys.shear(farm.hub_height_m) is None and farm.shear_exponent is not None:
        keys = keys.model_copy(update={"shear_exponent": farm.shear_exponent})
        remarks.append(f"The shear exponent, {farm.shear_exponent:g}, is the farm's setting.")
    refusals: list[str] = []
    with open_views(folder) as db:
        for kind in [keys.source] if keys.source else _BEST_FIRST:
            rows = read(db, kind, name, *_ALL_TIME, None)
            if rows.is_empty():
                continue
            try:
                measured = _record(rows, kind, keys, farm)
                measured.notes.extend([*refusals, *remarks])
                source = f"the {'SCADA' if kind == 'scada' else kind} of farm {name}"
                return fitted_wind(measured, keys, source, farm.elevation_m)
            except InputError as error:
                refusals.append(f"The farm's {kind} gives no rose: {error}")
    wanted = keys.source or "mast, scada or weather"
    why = " ".join(refusals) or f"It has no {wanted} rows. Ingest some, or choose another source."
    raise InputError(f"[wind]: farm {name!r} in {folder}. {why}")


def _record(rows: pl.DataFrame, kind: str, keys: WindKeys, farm: FarmSettings) -> record.WindRecord:
    if not rows["wind_speed_ms"].count():
        raise InputError("it has no wind speeds. Check the file, and its columns.")
    near_m = keys.height_m or farm.hub_height_m
    if kind == "mast":
        return record.mast_record(rows, near_m)
    if kind == "weather":
        return record.weather_record(rows, near_m, farm.weather_models)
    shear = keys.shear(farm.hub_height_m) or assumed_shear(farm.hub_height_m, [])
    hubs_m = {turbine.id: turbine.hub_height_m or farm.hub_height_m for turbine in farm.turbine}
    to_farm_hub = {name: 1 / float(shear.factor(m)) for name, m in hubs_m.items()}
    return record.scada_record(rows, farm, to_farm_hub)
