"""Reads NetCDF and GRIB through xarray, interpolated to a farm."""

import re
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl

from windcore.core.calendar import Calendar
from windcore.core.errors import InputError
from windcore.settings.model import FarmSettings, Source
from windcore.sources.canonical import to_tables
from windcore.sources.reading import FileLayout, Note, Reading
from windcore.sources.services import bilinear
from windcore.sources.services.levels import SURFACE_M, Variable, gather

if TYPE_CHECKING:
    from xarray import DataArray, Dataset

# Names as ECMWF, NOAA and NASA write them. A number in a name is a height in metres.
_NAMES = {
    "u_ms": r"u(\d+)m?|(\d+)u|ugrd_?(\d+)m\w*|u|ugrd|uas|eastward_wind",
    "v_ms": r"v(\d+)m?|(\d+)v|vgrd_?(\d+)m\w*|v|vgrd|vas|northward_wind",
    "temperature_c": r"t(\d+)m|t(2)|(2)t|tmp_?(\d+)m\w*|t|tas|air_temperature",
    "pressure_pa": r"sp|ps|psfc|pres_surface|surface_air_pressure",
}
_HEIGHT = re.compile(r"height(_?above_?ground)?\d*(_m)?", re.IGNORECASE)
_RUN_NAMES = ("forecast_reference_time", "reftime", "init_time", "issued_at")
_LEAD_NAMES = ("step", "forecast_period", "lead_time")
# Above this a number in a name is a pressure level, as in u850.
_MAX_HEIGHT_M = 400


def read_grid(path: Path, source: Source, calendar: Calendar, farm: FarmSettings | None) -> Reading:
    if farm is not None and (farm.latitude is None or farm.longitude is None):
        raise InputError(f"it is a grid, so farm {farm.id!r} needs a latitude and a longitude.")
    is_grib = path.suffix.lower().startswith(".gr")
    variables, ignored = [], []
    notes: list[Note] = []
    with _opened(path, is_grib) as datasets:
        for field in (dataset[name] for dataset in datasets for name in dataset.data_vars):
            column, height = _meaning(field, source)
            if column is None or height is None:
                ignored.append(str(field.name))
                continue
            rows = _rows(_at_farm(field, farm, notes), height)
            unit = source.units.get(column, str(field.attrs.get("units", "")))
            variables.append(Variable(str(field.name), column, unit, rows))
    _check_wind(variables, ignored)
    rows, cleaning = gather(variables)
    if rows.drop_nulls(["u_ms", "v_ms"]).is_empty():
        raise InputError("its wind is missing at the points around the farm. Use another grid.")
    rows = _with_clock(rows, source, notes)
    layout = FileLayout(
        f"{'GRIB' if is_grib else 'NetCDF'}, interpolated bilinearly",
        tuple(variable.use for variable in variables),
        tuple(ignored),
        "UTC",
    )
    notes = [*dict.fromkeys(notes), *cleaning]
    return Reading(to_tables(rows, source, calendar), rows.height, notes=notes, layout=layout)


@contextmanager
def _opened(path: Path, is_grib: bool) -> Iterator[list["Dataset"]]:
    if not all(map(find_spec, ("xarray", "cfgrib" if is_grib else "netCDF4"))):
        raise InputError("NetCDF and GRIB need an extra. Run: pip install 'windcore[grids]'")
    import xarray

    try:
        with ExitStack() as stack, warnings.catch_warnings():
            warnings.simplefilter("ignore", FutureWarning)  # cfgrib's own use of xarray
            if is_grib:
                import cfgrib

                # With no index path, cfgrib leaves no .idx file beside the user's.
                options = {"indexpath": "", "errors": "raise"}
                datasets = cfgrib.open_datasets(str(path), backend_kwargs=options)
            else:
                datasets = [xarray.open_dataset(path, engine="netcdf4", decode_timedelta=True)]
                _check_whole(path, datasets[0])
            yield [stack.enter_context(dataset) for dataset in datasets]
    except InputError:
        raise
    except Exception as error:  # values are read lazily, and each C library has its own errors
        raise InputError(
            f"it cannot be read as {'GRIB' if is_grib else 'NetCDF'} ({error}). Download it again."
        ) from error


def _check_whole(path: Path, dataset: "Dataset") -> None:
    """Refuse a classic NetCDF file that is cut short, whose lost values would be read as zeros."""
    with path.open("rb") as stream:
        is_classic = stream.read(3) == b"CDF"
    needed_bytes = sum(
        values.size * np.dtype(values.encoding.get("dtype", "i1")).itemsize
        for values in dataset.variables.values()
    )
    if is_classic and path.stat().st_size < needed_bytes:
        dataset.close()
        raise InputError("it is cut short. Download it again.")


def _meaning(field: "DataArray", source: Source) -> tuple[str | None, float | str | None]:
    """Return a field's canonical column, and its height or the coordinate that holds it."""
    name = str(field.name)
    column = next((c for c in _NAMES if source.columns.get(c) in (name, [name])), None)
    in_name = None
    for candidate, pattern in _NAMES.items():
        if candidate in source.columns and candidate != column:
            continue
        for text in (name.lower(), str(field.attrs.get("standard_name"))):
            if (match := re.fullmatch(pattern, text)) and column in (None, candidate):
                column, in_name = candidate, in_name or next(filter(None, match.groups()), None)
    level_type = field.attrs.get("GRIB_typeOfLevel", "surface")
    if level_type not in ("surface", "heightAboveGround"):
        return None, None
    if column == "pressure_pa":
        return column, SURFACE_M
    coordinate = next((str(c) for c in field.coords if _HEIGHT.fullmatch(str(c))), None)
    # A lone height belongs to the whole file, so a field's name says more.
    if in_name and coordinate not in field.dims:
        return column, float(in_name) if 0 < float(in_name) <= _MAX_HEIGHT_M else None
    return column, coordinate or (source.height_m if column != "temperature_c" else None)


def _at_farm(field: "DataArray", farm: FarmSettings | None, notes: list[Note]) -> "DataArray":
    place = []
    for full_name in ("latitude", "longitude"):
        name = next((c for c in field.coords if str(c).lower() in (full_name, full_name[:3])), None)
        if name is not None and not field[name].ndim:
            field = field.expand_dims(name)
        if name is None or name not in field.dims:
            raise InputError(
                f"{field.name} is not on a regular latitude-longitude grid. Regrid it, for "
                "example with `cdo remapbil`."
            )
        axis_deg = field[name].to_numpy().astype(float)
        at_deg = getattr(farm, full_name) if farm else bilinear.centre_deg(axis_deg)
        weights = bilinear.weights(axis_deg, at_deg)
        if weights is None:
            raise InputError(
                f"the farm's {full_name}, {at_deg:g}, is outside its grid, which runs from "
                f"{axis_deg[0]:g} to {axis_deg[-1]:g}. Correct the farm's position, or download "
                "an area around it."
            )
        field = field.isel({name: list(weights)})
        place.append((name, at_deg, list(weights.values())))
    # Only the corners of one cell are read from the file.
    result = field.load().astype(float)
    for name, _, shares in place:
        weight = result[name].copy(data=np.array(shares)).variable.to_base_variable()
        result = (result * weight).sum([name], skipna=False)
    if farm is None:
        centre = ", ".join(f"{at_deg:g}" for _, at_deg, _ in place)
        notes.append(Note("doubt", f"With no farm given, this is the grid's centre: {centre}."))
    return result.rename(field.name)


def _rows(point: "DataArray", height: float | str) -> pl.DataFrame:
    if "expver" in point.dims:  # ERA5 and its preliminary release each fill their own hours
        point = point.mean("expver")
    valid, run = _times(point)
    coordinates = {"time": valid} | ({} if run is None else {"issued_at": run})
    if isinstance(height, str):
        if point[height].attrs.get("units", "m") not in ("m", "meter", "meters", "metre", "metres"):
            raise InputError(f"its {height} is not in metres. Convert it.")
        coordinates["height_m"] = point[height].astype(float)
    explained = {dim for values in coordinates.values() for dim in values.dims}
    for dim, size in point.sizes.items():
        if size > 1 and dim not in explained:
            raise InputError(f"{point.name} has {size} values along {dim}. Keep one, or the mean.")
    columns = {
        name: values.broadcast_like(point).transpose(*point.dims).to_numpy().ravel()
        for name, values in (coordinates | {"value": point}).items()
    }
    for name in {"time", "issued_at"} & set(columns):
        columns[name] = columns[name].astype("datetime64[us]")
    rows = pl.DataFrame(columns).with_row_index("line", offset=1)
    rows = rows.with_columns(pl.col(pl.Datetime).dt.replace_time_zone("UTC"))
    if not isinstance(height, str):
        rows = rows.with_columns(height_m=pl.lit(float(height)))
    above_ground = pl.col("height_m").is_between(0, _MAX_HEIGHT_M, closed="right")
    return rows.filter(above_ground & pl.col("time").is_not_null())


def _times(point: "DataArray") -> tuple["DataArray", "DataArray | None"]:
    """Return the times that the values are for and, in a forecast, those of their runs."""

    def find(names: tuple[str, ...], kind: str) -> Any:
        for wanted in names:
            for name, values in point.coords.items():
                named = wanted in (str(name).lower(), values.attrs.get("standard_name"))
                if named and values.dtype.kind == kind:
                    return point[name]
        return None

    run, lead = find(_RUN_NAMES, "M"), find(_LEAD_NAMES, "m")
    valid = find(("valid_time", "time"), "M")
    if lead is not None and run is None and valid is not None:
        # Beside a step, a bare `time` is the run's, unless the two advance together.
        stated = valid.attrs.get("standard_name") == "time" and not lead.ndim
        together = bool(set(lead.dims) & set(valid.dims))
        run = valid - lead if together or stated or valid.name == "valid_time" else valid
    if lead is not None and run is not None:
        return run + lead, run
    if valid is None:
        raise InputError(f"{point.name} has no time in the standard calendar. Give it a CF time.")
    if run is not None and run.name == valid.name:
        raise InputError(f"{point.name} has a run's time but no step or valid_time. Add one.")
    return valid, run


def _check_wind(variables: list[Variable], ignored: list[str]) -> None:
    east, north = (
        {h for v in variables if v.column == column for h in v.rows["height_m"].unique()}
        for column in ("u_ms", "v_ms")
    )
    if lone := east ^ north:
        height_m = min(lone)
        has, lacks = ("u", "v") if height_m in east else ("v", "u")
        raise InputError(
            f"it has the wind's {has} at {height_m:g} m but no {lacks}, and a speed needs both. "
            "Download both into one file; GRIB files can be joined with `cat`."
        )
    if not east:
        found = ", ".join([*(v.header for v in variables), *ignored][:20]) or "nothing"
        raise InputError(
            f"it has no u and v wind at a known height; it holds {found}. Name them in its "
            '[[source]], as in columns = { u_ms = "U", v_ms = "V" } and height_m = 100.'
        )


def _with_clock(rows: pl.DataFrame, source: Source, notes: list[Note]) -> pl.DataFrame:
    if "issued_at" in rows.columns:
        # GRIB gives a reanalysis a run's time too, with no lead.
        if (rows["issued_at"] == rows["time"]).all():
            if source.reanalysis:
                return rows.drop("issued_at")
            message = "Nothing in it looks ahead. If it is reanalysis, set reanalysis = true."
            notes.append(Note("doubt", message))
        elif _is_one_day_each(rows):
            if source.reanalysis:
                return rows.drop("issued_at")
            message = "Each run covers one day, as ERA5-Land's do. If so, set reanalysis = true."
            notes.append(Note("doubt", message))
        return rows
    if not source.issued_at and not source.reanalysis:
        raise InputError(
            "it does not say when the forecast was issued. Set issued_at in its [[source]] or, if "
            "this is reanalysis, set reanalysis = true."
        )
    return rows


def _is_one_day_each(rows: pl.DataFrame) -> bool:
    """ERA5-Land stamps each day 00 UTC, and gives its hours as steps of up to 24."""
    run, lead = pl.col("issued_at"), pl.col("time") - pl.col("issued_at")
    return bool(
        rows.select(((run.dt.hour() == 0) & (lead.dt.total_minutes() <= 24 * 60)).all()).item()
    )
