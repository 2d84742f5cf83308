"""Each turbine's power models: fitted on a calendar, updated every night, checked before use."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from windcore.arrays import Floats, Mask, PlainData
from windcore.calibration.gp_training import fit_kernel
from windcore.calibration.sparse_gp import Kernel, Statistics
from windcore.market.calendar import DAY
from windcore.physics.angles import unit_vector
from windcore.series.panel import Panel
from windcore.states.labels import Labels

HOLDOUT_DAYS = 7
_MIN_GP_ROWS = 500


class TurbineFit(PlainData):
    kernel: Kernel | None = None
    statistics: Statistics | None = None


class FarmFit(PlainData):
    # The fit has seen nothing from this day on.
    until: date
    units: list[TurbineFit]


@dataclass(frozen=True)
class Model:
    name: str
    power_kw: Floats
    holdout_rmse_kw: float
    parameters: dict[str, object]


def _air_inputs(panel: Panel, n: int) -> Floats:
    east, north = unit_vector(panel.farm_direction_deg)
    speed, density = panel.normalised_wind_ms[:, n], panel.density_kg_m3[:, n]
    return np.nan_to_num(np.column_stack([speed / 1.5, (density - 1.2) / 0.05, east, north]))


def _residual(panel: Panel, n: int) -> Floats:
    residual: Floats = (panel.power_kw - panel.curve_kw)[:, n] / panel.site.rated_kw[n]
    return residual


def fit_farm(panel: Panel, labels: Labels, until: date) -> FarmFit:
    before = panel.grid.ends_s <= panel.site.calendar.start_s(until)
    units = []
    for n in range(len(panel.site.units)):
        rows = labels.normal[:, n] & before
        if rows.sum() < _MIN_GP_ROWS or not panel.site.has_scada:
            units.append(TurbineFit())
            continue
        inputs, residual = _air_inputs(panel, n)[rows], _residual(panel, n)[rows]
        kernel = fit_kernel(inputs, residual)
        statistics = kernel.statistics(inputs, residual, np.ones(len(inputs)))
        units.append(TurbineFit(kernel=kernel, statistics=statistics))
    return FarmFit(until=until, units=units)


def recalibrate(panel: Panel, labels: Labels, fit: FarmFit, n: int, day: date) -> list[Model]:
    """Return a unit's models brought up to `day`, the best on the held-out week first."""
    calendar, rated_kw = panel.site.calendar, panel.site.rated_kw[n]
    starts_s, curve_kw = panel.grid.starts_s, panel.curve_kw[:, n]
    unseen = labels.normal[:, n] & (starts_s >= calendar.start_s(fit.until))
    held_out = unseen & (starts_s >= calendar.end_s(day - HOLDOUT_DAYS * DAY))

    def rmse_kw(power_kw: Floats) -> float:
        errors_kw = (power_kw - panel.power_kw[:, n])[held_out]
        return float(np.sqrt(np.mean(errors_kw**2))) if len(errors_kw) else np.nan

    models = [Model("curve", curve_kw, rmse_kw(curve_kw), {})]
    kernel, statistics = fit.units[n].kernel, fit.units[n].statistics
    if kernel is not None and statistics is not None:
        inputs, residual = _air_inputs(panel, n), _residual(panel, n)

        def added(seen: Statistics, rows: Mask) -> Statistics:
            return seen.then(kernel.statistics(inputs[rows], residual[rows], np.ones(rows.sum())))

        def power_kw(seen: Statistics) -> Floats:
            mean_kw: Floats = curve_kw + rated_kw * kernel.posterior(seen).mean(inputs)
            return mean_kw.clip(0, rated_kw)

        earlier = added(statistics, unseen & ~held_out)
        parameters = kernel.model_dump(exclude={"inducing"})
        now_kw = power_kw(added(earlier, held_out))
        models.insert(0, Model("gp", now_kw, rmse_kw(power_kw(earlier)), parameters))
    return sorted(models, key=lambda model: np.nan_to_num(model.holdout_rmse_kw))
