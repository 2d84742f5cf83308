"""Runs the sweep of μ on a project's published warehouse, and words its outcome."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

from windcore.calibration.mu import mu_inputs
from windcore.calibration.sweep import H_OPT_HOURS, H_PRED_HOURS, Horizon, sweep_mu, usable_hours
from windcore.core.calendar import DAY
from windcore.core.errors import InputError
from windcore.filtering.classify import classify, fit_reference_curves
from windcore.operations.project import Project
from windcore.settings.farm import Farm, build_farms
from windcore.store.connection import Connection, frame
from windcore.store.digests import load_index
from windcore.store.input_index import Window
from windcore.store.published import open_published
from windcore.store.reader import Inputs
from windcore.timeseries.arrange import build_farm_data
from windcore.timeseries.farm_data import FARM_TABLES

_DEFAULT_DAYS = 365
# The morning's μ serves until the end of the next day.
_FORECAST_REACH_HOURS = 40
# A smaller gain in nRMSE is not worth a change of setting.
_WORTHWHILE_PCT = 0.01


@dataclass(frozen=True)
class FarmSweep:
    farm: Farm
    first: date
    last: date
    horizons: list[Horizon]

    @property
    def title(self) -> str:
        return f"Errors of μ at {self.farm.id}, {self.first} to {self.last}"


def sweep_farm(
    project: Project,
    farm_id: str | None,
    first: date | None,
    last: date | None,
    h_opt_hours: Sequence[float],
    h_pred_hours: Sequence[float],
) -> FarmSweep:
    """Sweep one farm. Days that are None and hours that are empty take their defaults."""
    farm = _chosen_farm(project, farm_id)
    with open_published(project.folder) as db:
        first, last = _days(db, farm, first, last)
        reader = Inputs.of(db, farm.calendar, load_index(db))
        rows = {t: reader.read(Window(t, farm.id, first, last, None)) for t in FARM_TABLES}
    data = build_farm_data(farm, first, last, rows)
    inputs = mu_inputs(data, classify(data, fit_reference_curves(data)))
    if not inputs.model.any():
        raise InputError(
            f"From {first} to {last}, farm {farm.id!r} has no uncurtailed power with a wind to "
            "compare it with. Choose other days, or add a mast or weather source and ingest it."
        )
    if not h_opt_hours:
        # At least half of the data is left to score.
        longest_hours = max(usable_hours(inputs) / 2, 1)
        windows_hours = (*H_OPT_HOURS, farm.calibration.mu_window_hours)
        h_opt_hours = [float(hours) for hours in windows_hours if hours <= longest_hours]
    h_pred_hours = h_pred_hours or [float(hours) for hours in H_PRED_HOURS]
    return FarmSweep(farm, first, last, sweep_mu(inputs, h_opt_hours, h_pred_hours))


def _chosen_farm(project: Project, farm_id: str | None) -> Farm:
    farms = {farm.id: farm for farm in build_farms(project.settings)}
    if farm_id is None:
        if len(farms) != 1:
            raise InputError(f"Name a farm with --farm. Choose from: {', '.join(farms)}.")
        [farm_id] = farms
    project.check_farms([farm_id])
    return farms[farm_id]


def _days(db: Connection, farm: Farm, first: date | None, last: date | None) -> tuple[date, date]:
    """Cut the days asked for to those with measured power; by default, its last year."""
    if first and last and first > last:
        raise InputError(f"--from {first} is after --to {last}. Swap them.")
    table = "scada" if farm.has_scada else "meter"
    query = "SELECT min(first_day), max(last_day) FROM store.digests WHERE input = ? AND farm = ?"
    oldest, newest = frame(db, query, [table, farm.id]).row(0)
    if oldest is None:
        raise InputError(
            f"The warehouse holds no {table} rows for farm {farm.id!r}. "
            "Load them with `windcore ingest`."
        )
    last = min(last or newest, newest)
    first = max(first or last - (_DEFAULT_DAYS - 1) * DAY, oldest)
    if first > last:
        raise InputError(
            f"The {table} rows of farm {farm.id!r} run from {oldest} to {newest}. "
            "Choose --from and --to within those days."
        )
    return first, last


def advice(swept: FarmSweep) -> list[str]:
    """Name the best window at each horizon, and what that means for the setting."""
    lines = [
        f"h_pred {horizon.h_pred_hours:g} h: best h_opt {horizon.best_h_opt_hours:g} h, nRMSE "
        f"{horizon.best.nrmse_pct:.2f} % against {horizon.fixed.nrmse_pct:.2f} % fixed."
        for horizon in swept.horizons
    ]
    nearest = min(swept.horizons, key=lambda h: abs(h.h_pred_hours - _FORECAST_REACH_HOURS))
    now_hours = swept.farm.calibration.mu_window_hours
    now = nearest.by_h_opt.get(now_hours)
    if nearest.best.nrmse_pct >= nearest.fixed.nrmse_pct:
        verdict = "No window beats the fixed model there, so a long mu_window_hours is safest."
    elif now and now.nrmse_pct - nearest.best.nrmse_pct < _WORTHWHILE_PCT:
        verdict = f"Keep mu_window_hours = {now_hours:g}."
    else:
        verdict = (
            f"Set mu_window_hours = {nearest.best_h_opt_hours:g} under [calibration] in "
            f"windcore.toml. It is {now_hours:g} now, and holds for all farms."
        )
    return [
        *lines,
        f"The day-ahead forecast reaches about {_FORECAST_REACH_HOURS} h; the nearest h_pred is "
        f"{nearest.h_pred_hours:g} h.",
        verdict,
    ]
