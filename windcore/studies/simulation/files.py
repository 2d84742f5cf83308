"""Runs the dynamic turbine on a file, with no project, and reads and writes turbine files."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl

from windcore.core.arrays import Floats
from windcore.core.errors import InputError, suggestion
from windcore.operations.trial import Choices
from windcore.settings.load import read_toml, validate
from windcore.settings.model import Source
from windcore.sources.logger import LoggerRecord, read_record
from windcore.studies.simulation.model import WindSamples, simulate
from windcore.studies.simulation.small_turbine import PARTS, SmallTurbine
from windcore.timeseries.smoothers import nmse_pct

RESULTS = ("power_kw", "rotor_speed_rpm", "yaw_error_deg")
# Tells the files that may be replaced. The chart's template has it too.
_MARK = "Written by windcore simulate."
_IMPLAUSIBLE_LOAD = 5
_FURLING_MS = 14


@dataclass(frozen=True)
class Case:
    record: LoggerRecord
    wind: WindSamples
    # NaN during the warm-up; None if the file has no power.
    scored_kw: Floats | None


@dataclass(frozen=True)
class Simulation:
    rows: pl.DataFrame
    nmse_pct: dict[str, float]
    energy_kwh: float
    doubts: list[str]


def load_turbine(path: Path | None, without: Iterable[str] = ()) -> SmallTurbine:
    try:
        values = read_toml(path) if path else {}
    except OSError as error:
        raise InputError(f"{path} cannot be read ({error.strerror}). Check --turbine.") from None
    for word in (word for words in without for word in words.split(",")):
        if (part := word.strip().replace("-", "_")) not in PARTS:
            raise InputError(f"--without: {word!r} is not a part. {suggestion(part, PARTS)}")
        values[part] = False
    turbine = validate(SmallTurbine, values, str(path))
    if turbine.start_below_ms <= turbine.start_above_ms:
        raise InputError(f"{path}: the rotor could never start. Raise start_below_ms.")
    return turbine


def load_case(path: Path, choices: Choices, max_gap_s: float, warm_up_s: float) -> Case:
    if not path.is_file():
        raise InputError(f"{path} is not a file. To try a made-up one, add --example.")
    if choices.kind or choices.farm_keys:
        raise InputError("--set: a simulation has no kind and no farm. Remove those settings.")
    # Checked as SCADA's settings are, since that kind has all of a logger's columns.
    keys = {"kind": "scada", "path": str(path), "timezone": choices.timezone}
    source = validate(Source, keys | choices.source_keys, "--set")
    try:
        record = read_record(path, source, max_gap_s)
    except InputError as error:
        hint = " Here, give a setting with --set KEY=VALUE." if "[[source]]" in str(error) else ""
        raise InputError(f"{error}{hint}") from None
    samples = record.samples
    time_s, speed_ms, direction_deg = (
        samples[name].to_numpy() for name in ("time_s", "wind_speed_ms", "wind_direction_deg")
    )
    wind = WindSamples(time_s, speed_ms, direction_deg, max_gap_s)
    if "power_kw" not in samples.columns:
        return Case(record, wind, None)
    scored_kw = np.full(len(time_s), np.nan)
    measured_kw = samples["power_kw"].to_numpy()
    for rows in wind.stretches():
        warm = rows[time_s[rows] >= time_s[rows[0]] + warm_up_s]
        scored_kw[warm] = measured_kw[warm]
    return Case(record, wind, scored_kw)


def run(turbine: SmallTurbine, case: Case) -> Simulation:
    wind, samples, doubts = case.wind, case.record.samples, list(case.record.doubts)
    motion, static_kw = simulate(turbine, wind), turbine.static_power_kw(wind.speed_ms)
    columns = {name: getattr(motion, name) for name in RESULTS} | {"static_kw": static_kw}
    scores = {}
    if case.scored_kw is not None:
        columns["measured_kw"] = samples["power_kw"].to_numpy()
        models = {"static": static_kw, "dynamic": motion.power_kw}
        scores = {name: nmse_pct(case.scored_kw, power_kw) for name, power_kw in models.items()}
        doubts += _power_doubts(turbine, samples, case.scored_kw)
    if stormy := int((wind.speed_ms > _FURLING_MS).sum()):
        doubts.append(
            f"{stormy:,} row(s) have more than {_FURLING_MS} m/s, where the published machine "
            "furls. The model does not, so its rotor runs too fast there."
        )
    energy_kwh = sum(
        float(np.diff(wind.time_s[r]) @ (motion.power_kw[r][1:] + motion.power_kw[r][:-1])) / 7200
        for r in wind.stretches()
    )
    rows = pl.DataFrame({"time": samples["time"], **columns}).fill_nan(None)
    return Simulation(rows, scores, energy_kwh, doubts)


def _power_doubts(turbine: SmallTurbine, samples: pl.DataFrame, scored_kw: Floats) -> list[str]:
    doubts, power_kw = [], samples["power_kw"]
    if lacking := power_kw.null_count():
        doubts.append(f"{lacking:,} row(s) lack measured power, and are not scored.")
    if np.isnan(scored_kw).all():
        doubts.append("No row is scored: none has wind and measured power after the --warm-up.")
    elif np.nanmean(scored_kw) < 0:
        doubts.append("The measured power is below zero on average. Give output as positive.")
    wild = samples.filter(power_kw.abs() > _IMPLAUSIBLE_LOAD * turbine.max_power_kw)
    if wild.height:
        first_kw = wild["power_kw"][0]
        doubts.append(
            f"{wild.height:,} row(s) have measured power far beyond the turbine's "
            f"{turbine.max_power_kw:g} kW, as {first_kw:g} on line {wild['line'][0]}. If it is in "
            "watts, add --set units.power_kw=W. If those are no readings, blank them."
        )
    return doubts


def rows_as_given(case: Case, simulation: Simulation, timezone: str | None) -> pl.DataFrame:
    """Return a result for each of the file's rows, in the file's order."""
    stamps = case.record.stamps.to_frame()
    rows = stamps.join(simulation.rows, on="time", how="left", maintain_order="left")
    return rows.select(shown_time(case, timezone), pl.col(RESULTS).round(6))


def shown_time(case: Case, timezone: str | None = None) -> pl.Expr:
    """Give times back as the file had them: as instants, or as plain seconds."""
    if case.record.is_undated:
        return (pl.col("time").dt.epoch("ms") / 1000).round(3)
    return pl.col("time").dt.convert_time_zone(timezone or "UTC")


def check_replaceable(path: Path, flag: str) -> None:
    if not path.exists():
        return
    if path.is_file():
        with path.open("rb") as file:
            if _MARK.encode() in file.read(50_000):
                return
    raise InputError(
        f"{path} exists, and `windcore simulate` did not write it. Give {flag} another name."
    )


def turbine_toml(turbine: SmallTurbine, remarks: dict[str, str]) -> str:
    lines = [f"# {_MARK} Remove this line to keep a later fit from replacing the file."]
    for key, value in turbine.model_dump().items():
        remark = f"  # {remarks[key]}" if remarks.get(key) else ""
        lines.append(f"{key} = {str(value).lower()}{remark}")
    return "\n".join(lines) + "\n"
