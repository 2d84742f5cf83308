"""A farm's power in a given series of weather, and μ against measured power, with no project."""

from dataclasses import dataclass

import numpy as np

from windcore.calibration.mu import Mu, MuInputs
from windcore.calibration.sweep import Errors, sweep_mu
from windcore.core.arrays import Floats, Ints
from windcore.core.timeline import HOUR_S, Grid
from windcore.settings.farm import Farm
from windcore.timeseries.air import PROFILE_COLUMNS, at_hub


@dataclass(frozen=True)
class Replay:
    # For each interval, from earlier ones only. NaN until the first window has passed.
    mu: Floats
    # Fitted up to the end of the measurements.
    latest: Mu
    fixed_errors: Errors
    mu_errors: Errors


def unit_power_kw(farm: Farm, height_m: float, weather: dict[str, Floats]) -> Floats:
    """Return each unit's power by its fixed curve, from some of `PROFILE_COLUMNS` at one height."""
    unknown = np.full(len(weather["wind_speed_ms"]), np.nan)
    profiles = {name: weather.get(name, unknown)[:, None] for name in PROFILE_COLUMNS}
    air = at_hub(farm, np.array([height_m]), profiles)
    return farm.curve_power_kw(farm.unit_speeds_ms(air.speed_ms), air.density_kg_m3(farm)[:, None])


def series_inputs(starts_s: Ints, step_s: int, actual: Floats, model: Floats) -> MuInputs:
    """Arrange shares of capacity for μ. A gap of any length is one interval, left out."""
    grid = Grid(np.union1d(starts_s, starts_s + step_s))
    known = np.isfinite(actual + model)
    rows = np.searchsorted(grid.starts_s, starts_s[known])
    inputs = MuInputs(grid, np.zeros(len(grid)), np.zeros(len(grid)), np.zeros(len(grid), bool))
    inputs.actual[rows], inputs.model[rows], inputs.counted[rows] = (
        actual[known],
        model[known],
        True,
    )
    return inputs


def replay_mu(inputs: MuInputs, starts_s: Ints, h_opt_hours: float, h_pred_hours: float) -> Replay:
    """Step through the series as the sweep does. Past the measurements, the latest μ holds."""
    [horizon] = sweep_mu(inputs, [h_opt_hours], [h_pred_hours])
    grid, step_s = inputs.grid, round(h_pred_hours * HOUR_S)
    first_s = grid.starts_s[inputs.counted][0] + round(h_opt_hours * HOUR_S)
    end_s = grid.ends_s[inputs.counted][-1:]
    fitted_at_s = np.where(starts_s >= end_s, end_s, starts_s - (starts_s - first_s) % step_s)
    mu = np.where(starts_s >= first_s, inputs.fit(fitted_at_s, h_opt_hours).value, np.nan)
    return Replay(mu, inputs.fit(end_s, h_opt_hours), horizon.fixed, horizon.best)
