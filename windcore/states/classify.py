"""Gives every turbine interval one state: the first that applies."""

from collections.abc import Sequence

import numpy as np

from windcore.arrays import Floats, Mask
from windcore.series.panel import Panel
from windcore.states.labels import Evidence, Labels, State
from windcore.states.records import Running, binds_on_farm, binds_on_turbine, down_anyway
from windcore.states.typical import Typical, fit_typical, from_curve

# As shares of rating.
_IDLE = 0.002
_ENOUGH_WIND = 0.03
_OUTLIER_SPREADS = 5


def fit_yardsticks(panel: Panel) -> list[Typical]:
    """Learn how each unit typically runs, from the rows that no record or rule speaks against."""
    units = panel.site.units
    rough = classify(panel, [from_curve(unit.curve) for unit in units])
    usable = rough.are(State.NORMAL, State.OUTLIER)
    signals = panel.normalised_wind_ms, panel.power_kw, panel.pitch_deg
    return [
        fit_typical(unit.curve, *(signal[usable[:, n], n] for signal in signals))
        for n, unit in enumerate(units)
    ]


def classify(panel: Panel, yardsticks: Sequence[Typical]) -> Labels:
    wind_ms, power_kw, site = panel.normalised_wind_ms, panel.power_kw, panel.site
    typical_kw = np.column_stack([y.power_kw(wind_ms[:, n]) for n, y in enumerate(yardsticks)])
    spread_kw = np.column_stack([y.spread_kw(wind_ms[:, n]) for n, y in enumerate(yardsticks)])
    idle = power_kw <= _IDLE * site.rated_kw
    standing = idle & (typical_kw > _ENOUGH_WIND * site.rated_kw)
    running = Running(
        typical_kw, standing | (power_kw < typical_kw - 2 * spread_kw), idle, standing
    )

    by_order, by_setpoint = _curtailed_on_record(panel, running)
    misaligned = abs(panel.yaw_error_deg) > site.calibration.max_yaw_error_deg
    outlier = abs(power_kw - typical_kw) > _OUTLIER_SPREADS * spread_kw
    rules: list[tuple[Mask, State, Evidence]] = [
        (by_order, State.CURTAILED, Evidence.ORDER),
        (by_setpoint, State.CURTAILED, Evidence.SETPOINT),
        (np.isnan(power_kw) | np.isnan(panel.wind_speed_ms), State.BAD_DATA, Evidence.NONE),
        (panel.in_outage, State.STOPPED, Evidence.OUTAGE),
    ]
    if site.has_scada:  # the wind of a farm known only by its meter is too rough for these
        rules += [
            (panel.status_stopped, State.STOPPED, Evidence.STATUS),
            (standing, State.STOPPED, Evidence.DETECTED),
            (misaligned & ~idle, State.MISALIGNED, Evidence.NONE),
            (outlier & ~idle, State.OUTLIER, Evidence.NONE),
        ]
    return _first_that_applies(rules, typical_kw)


def _curtailed_on_record(panel: Panel, running: Running) -> tuple[Mask, Mask]:
    orders, rated_kw = panel.orders, panel.site.rated_kw
    under_order = (orders.on_turbines.share > 0) | (orders.on_farm.share > 0)[:, None]
    under_limit = under_order | (panel.setpoint_kw < rated_kw)
    if not under_limit.any():
        return under_limit, under_limit
    available = ~down_anyway(panel, running, under_limit)
    by_order = binds_on_turbine(panel, running, orders.on_turbines.limit_kw)
    by_order |= binds_on_farm(panel, running, available)[:, None]
    # A controller that stops on a fault sets its own setpoint to zero.
    by_setpoint = binds_on_turbine(panel, running, panel.setpoint_kw) & ~panel.status_stopped
    return by_order & available, by_setpoint & available & ~panel.in_outage


def _first_that_applies(rules: list[tuple[Mask, State, Evidence]], typical_kw: Floats) -> Labels:
    state, evidence = np.zeros((2, *typical_kw.shape), dtype=np.int8)
    for applies, rule_state, rule_evidence in reversed(rules):
        state[applies], evidence[applies] = rule_state, rule_evidence
    return Labels(state, evidence, typical_kw)
