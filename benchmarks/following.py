"""Benchmark H: how soon the forecast follows a farm that changes with nothing on record.

Each changed farm is a project, loaded by `ingest`. Its mornings are the backfill's own jobs, read
through the warehouse as of each cutoff, but run without Prefect and without the nights.
"""

import tempfile
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from datetime import UTC, date, datetime, time
from functools import cache
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import polars as pl
from common import FARM, arguments, era5_source, la_haute_borne, write_project
from gefcom import CAPACITY_KW, HEAD, farms_2012

import windcore_flows  # noqa: F401 (one thread for BLAS, as in a run)
from windcore.core.calendar import DAY
from windcore.forecast.distribution import Distribution
from windcore.operations.ingest.load import ingest
from windcore.operations.project import Project
from windcore.settings.farm import build_farms
from windcore.steps.fingerprints import Fingerprints
from windcore.steps.job import Job, Mapped, StepInputs
from windcore.steps.plan import Planner
from windcore.store.digests import load_index
from windcore.store.reader import Inputs
from windcore.store.warehouse import open_warehouse

MONTHS = (2, 4, 6, 8, 10, 11)
# A factor and a cap. "repaired" is the end of ten days at half.
CHANGES = {
    "dead": (0, 1),
    "half": (0.5, 1),
    "capped": (1, 0.4),
    "wear": (0.8, 1),
    "repaired": (1, 1),
}
# Delivery days from the change on. They reach past the next monthly fit.
DAYS = {"lhb": 21, "wf1": 32, "wf2": 32}


def changed(rows: pl.DataFrame, rated_kw: float, start: date, change: str) -> pl.DataFrame:
    at, power_kw = datetime.combine(start, time(), UTC), pl.col("power_kw")
    if change == "repaired":
        faulty = pl.col("time").is_between(at - 10 * DAY, at, closed="left")
        return rows.with_columns(pl.when(faulty).then(power_kw / 2).otherwise(power_kw))
    factor, cap_pu = CHANGES[change]
    after_kw = (factor * power_kw).clip(upper_bound=cap_pu * rated_kw if cap_pu < 1 else None)
    return rows.with_columns(
        power_kw=pl.when(pl.col("time") >= at).then(after_kw).otherwise(power_kw)
    )


@cache
def files_of(data: Path, farm: str) -> dict[str, pl.DataFrame]:
    return {"scada": la_haute_borne(data)} if farm == "lhb" else farms_2012(data)[farm]


def mornings(folder: Path, days: list[date], fits: dict) -> Iterator[Distribution]:
    """`fits` is shared among a farm's twins, and keyed by fingerprint."""
    project = Project.load(folder)
    with open_warehouse(folder) as warehouse:
        ingest(project, warehouse)
        index = load_index(warehouse.db)
        planner = Planner(project.settings, build_farms(project.settings), index)
        reader, prints = (
            Inputs.of(warehouse.db, project.settings.calendar, index),
            Fingerprints(index, {}),
        )

        def result_of(job: Job) -> object:
            key = job.key, prints.of(job)
            if key not in fits:
                rows = {name: reader.read(window) for name, window in job.reads.items()}
                used = {name: result_of(other) for name, other in job.uses.items()}
                result = job.compute(StepInputs(rows, used))
                if isinstance(result, Mapped):
                    result = result.gather([part() for part in result.parts])
                fits[key] = result.data
            return fits[key]

        for day in days:
            [wind] = (j for j in planner.morning(day - DAY).uses.values() if not j.is_fit)
            yield result_of(wind)


def first_days(data: Path, farm: str, start: date) -> dict[str, float]:
    """Return for each change the delivery day from which it is followed. The change's own is 1."""
    days, fits, is_scada = [start + n * DAY for n in range(DAYS[farm])], {}, farm == "lhb"
    kind, rated_kw = ("scada", 2050) if is_scada else ("meter", CAPACITY_KW)
    head = f'{HEAD}[[farm]]\nid = "{farm}"\ncapacity_kw = {CAPACITY_KW}\n'
    if is_scada:
        head = HEAD + FARM + era5_source(data)

    def forecasts(change: str | None) -> list[Distribution]:
        files = dict(files_of(data, farm))
        if change:
            files[kind] = changed(files[kind], rated_kw, start, change)
        with tempfile.TemporaryDirectory() as scratch:
            write_project(Path(scratch), head, files, farm)
            return list(mornings(Path(scratch), days, fits))

    def three_days(energies: list[float]) -> np.ndarray:
        return np.convolve(energies, np.ones(3), "valid")

    twin, found = forecasts(None), {}
    for change, (factor, cap_pu) in CHANGES.items():
        issued = three_days([day.mean_kw.sum() for day in forecasts(change)])
        cap_kw = cap_pu * rated_kw * (4 if is_scada else 1)
        ideal = three_days([through(day, factor, cap_kw) for day in twin])
        if change == "dead":
            follows = issued < 0.15 * three_days([day.mean_kw.sum() for day in twin])
        else:
            follows = abs(issued - ideal) <= (0.05 if change == "wear" else 0.1) * ideal
        found[change] = 2 + np.flatnonzero(~follows).max(initial=-1) if follows[-1] else np.inf
    print(farm, start, found, flush=True)
    return found


def through(twin: Distribution, factor: float, cap_kw: float) -> float:
    """Put a forecast through the true change. A cap cuts the mean as it cuts the quantiles."""
    kept = np.minimum(twin.quantiles_kw, cap_kw).sum(1) / twin.quantiles_kw.sum(1).clip(1e-9)
    return float(factor * kept @ twin.mean_kw)


if __name__ == "__main__":
    parser = arguments(__doc__)
    parser.add_argument("--only", choices=["scada", "meter"])
    parser.add_argument(
        "--scada-year", type=int, default=2015, help="2014 is for choosing settings"
    )
    asked = parser.parse_args()
    cases = {
        "scada": [("lhb", date(asked.scada_year, month, 15)) for month in MONTHS],
        "meter": [(farm, date(2010, month, 15)) for farm in ("wf1", "wf2") for month in MONTHS],
    }
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        for name in [asked.only] if asked.only else cases:
            runs = [pool.submit(first_days, asked.data, *case) for case in cases[name]]
            for change in CHANGES:
                days = [run.result()[change] for run in runs]
                print(f"{name}, {change}: median day {np.median(days):g}, worst {max(days):g}")
    print("inf: not followed by the last day that was run")
