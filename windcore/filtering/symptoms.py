"""What the signals alone show: curtailment that has no record, icing, and storm stops."""

import numpy as np

from windcore.core.arrays import Floats, Mask, previous, ratio, run_totals
from windcore.filtering.records import Running
from windcore.timeseries.farm_data import FarmData
from windcore.timeseries.restrictions import TOLERANCE

# As shares of rating.
_LEVEL_WITHIN = 0.005
_NEAR_RATED = 0.92
_CLEAR_SHORTFALL = 0.02
_PLATEAU_OVER = 0.1
_LEVEL_HOURS = 0.5
_RAISED_DEG = 2.5
_ICING_BELOW_C = 2.0
_ICING_HOURS = 1.0
# Gusts trip a turbine well before the mean wind reaches cut-out.
_STORM_MARGIN_MS = 5.0


def _lasts(mask: Mask, hours: Floats, min_hours: float) -> Mask:
    return run_totals(mask, hours) >= min_hours - 1e-9


def _margin_kw(data: FarmData, running: Running) -> Floats:
    return np.maximum(1.5 * running.spread_kw, _CLEAR_SHORTFALL * data.farm.rated_kw)


def held_level(data: FarmData, running: Running) -> Mask:
    """Flag power that stays level under the curve while the wind would give more."""
    power_kw, rated_kw, hours = data.power_kw, data.farm.rated_kw, data.grid.hours
    level = abs(power_kw - previous(power_kw)) <= _LEVEL_WITHIN * rated_kw
    level[:-1] |= level[1:]
    level &= ~running.idle & (power_kw < _NEAR_RATED * rated_kw)
    if not data.farm.has_scada:  # a meter is level at the farm's export limit too
        level &= power_kw < (1 - TOLERANCE) * data.farm.ceiling_kw
    short = level & (running.reference_kw > power_kw)
    short &= _lasts(short, hours, _LEVEL_HOURS) & (run_totals(short, np.ones_like(hours)) >= 3)
    beyond_margin_kw = running.reference_kw - power_kw - 1.5 * _margin_kw(data, running)
    held = short & (run_totals(short, beyond_margin_kw) > 0)
    return held if data.farm.has_scada else held | _deaf_to_wind(data, running, level)


def _deaf_to_wind(data: FarmData, running: Running, level: Mask) -> Mask:
    """Flag a plateau through which the wind moved.

    A meter has no pitch to tell by, and its scatter against a mast hides a shallow cut.
    """
    power_kw, rated_kw, hours = data.power_kw, data.farm.rated_kw, data.grid.hours
    level = level & (power_kw > _PLATEAU_OVER * rated_kw) & np.isfinite(running.reference_kw)
    goes_on = level & (abs(power_kw - previous(power_kw)) <= _LEVEL_WITHIN * rated_kw)
    moved_kw, due_kw = (
        run_totals(level, np.where(goes_on, np.nan_to_num(abs(kw - previous(kw))), 0))
        for kw in (power_kw, running.reference_kw)
    )
    lasts = _lasts(level, hours, 2 * _LEVEL_HOURS) & (run_totals(level, np.ones_like(hours)) >= 4)
    is_under = run_totals(level, running.reference_kw - power_kw) > 0
    return np.asarray(lasts & is_under & (due_kw > 5 * moved_kw + _CLEAR_SHORTFALL * rated_kw))


def blades_raised(data: FarmData, fine_pitch_deg: Floats) -> Mask:
    """Flag blades that spill wind below rated power."""
    power_pu = ratio(data.power_kw, data.farm.rated_kw)
    # Near rating, gusts raise the mean pitch of an unconstrained turbine.
    allowed_deg = fine_pitch_deg + _RAISED_DEG + 30 * np.maximum(power_pu - 0.6, 0)
    return np.asarray((data.pitch_deg > allowed_deg) & (power_pu < _NEAR_RATED))


def pitched_out(data: FarmData, running: Running, raised: Mask) -> Mask:
    """Flag raised blades that cost power, for longer than a start or a stop takes."""
    raised = raised & ~running.idle
    short = running.reference_kw - data.power_kw > _margin_kw(data, running)
    return np.asarray(raised & short & (run_totals(raised, np.ones(len(raised))) >= 2))


def iced(data: FarmData, underproducing: Mask) -> Mask:
    cold = data.temperature_c <= _ICING_BELOW_C
    return _lasts(underproducing & cold, data.grid.hours, _ICING_HOURS)


def storm_stopped(data: FarmData, running: Running) -> Mask:
    cut_out_ms = np.array([unit.curve.cut_out_ms for unit in data.farm.units])
    return np.asarray(running.idle & (data.best_wind_ms >= cut_out_ms - _STORM_MARGIN_MS))
