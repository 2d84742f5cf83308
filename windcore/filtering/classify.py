"""Gives every turbine interval one state: the first that applies."""

from collections.abc import Sequence

import numpy as np

from windcore.core.arrays import Floats, Mask, row_mean, row_sum
from windcore.filtering.band import Band, fit_band
from windcore.filtering.labels import IDLE_SHARE, Evidence, Labels, State
from windcore.filtering.records import Running, binds_on_farm, binds_on_turbine, down_anyway
from windcore.filtering.reference_curve import ENOUGH_WIND, Typical, fit_typical, from_curve
from windcore.filtering.symptoms import held_level, iced, pitched_out, storm_stopped
from windcore.physics.air import normalised_speed_ms
from windcore.timeseries.farm_data import Panel


def fit_yardsticks(panel: Panel) -> list[Typical]:
    """Learn how each unit typically runs, from the rows that no record or rule speaks against."""
    units = panel.site.units
    rough = classify(
        panel, [from_curve(u.curve, panel.power_kw[:, n]) for n, u in enumerate(units)]
    )
    usable = rough.are(State.NORMAL, State.OUTLIER)
    signals = panel.normalised_wind_ms, panel.power_kw, panel.pitch_deg
    return [
        fit_typical(unit.curve, *(signal[usable[:, n], n] for signal in signals))
        for n, unit in enumerate(units)
    ]


def fit_farm_band(panel: Panel, labels: Labels) -> Band | None:
    """Fit the band of the farm's total, against the mast if there is one, while all units run."""
    site = panel.site
    has_mast = np.isfinite(panel.mast.speed_ms).any()
    at_mast_ms = normalised_speed_ms(panel.mast.speed_ms, panel.density_kg_m3[:, 0])
    speed_ms = at_mast_ms if has_mast else row_mean(panel.normalised_wind_ms)
    rows = labels.are(State.NORMAL, State.OUTLIER).all(axis=1) & np.isfinite(speed_ms)
    rows &= row_sum(labels.typical_kw) > ENOUGH_WIND * site.capacity_kw
    return fit_band(speed_ms[rows], row_sum(panel.power_kw)[rows])


def classify(panel: Panel, yardsticks: Sequence[Typical]) -> Labels:
    power_kw, site = panel.power_kw, panel.site
    typical_kw, spread_kw, lower_kw, upper_kw = np.empty((4, *power_kw.shape))
    for n, yardstick in enumerate(yardsticks):
        wind_ms = np.ascontiguousarray(panel.normalised_wind_ms[:, n])
        typical_kw[:, n], spread_kw[:, n] = (
            yardstick.power_kw(wind_ms),
            yardstick.spread_kw(wind_ms),
        )
        lower_kw[:, n], upper_kw[:, n] = yardstick.edges_kw(wind_ms)
    typical_kw *= panel.in_service
    idle = power_kw <= IDLE_SHARE * site.rated_kw
    windy = typical_kw > ENOUGH_WIND * site.rated_kw
    # Against a borrowed wind, a turbine that runs free would often look held down.
    has_wind = np.isfinite(panel.wind_speed_ms)
    held_down = (idle & windy) | (has_wind & (power_kw < typical_kw - 2 * spread_kw))
    running = Running(typical_kw, spread_kw, held_down, idle, idle & windy)

    by_order, by_setpoint = _curtailed_on_record(panel, running)
    rules: list[tuple[Mask, State, Evidence]] = [
        (by_order, State.CURTAILED, Evidence.ORDER),
        (by_setpoint, State.CURTAILED, Evidence.SETPOINT),
        (np.isnan(power_kw) | np.isnan(panel.wind_speed_ms), State.BAD_DATA, Evidence.NONE),
        # A derating on record is no curtailment, however level the power.
        (panel.in_outage, State.STOPPED, Evidence.OUTAGE),
    ]
    if not site.has_scada:  # the wind of a farm known only by its meter is too rough for the rest
        return _first_that_applies(rules, typical_kw)

    fine_pitch_deg = np.array([y.fine_pitch_deg for y in yardsticks], dtype=float)
    detected = held_level(panel, running) | pitched_out(panel, running, fine_pitch_deg)
    below = windy & (power_kw < lower_kw)
    above = (power_kw > upper_kw) & (windy | (power_kw > 3 * ENOUGH_WIND * site.rated_kw))
    misaligned = abs(panel.yaw_error_deg) > site.calibration.max_yaw_error_deg
    rules += [
        (detected & ~panel.status_stopped, State.CURTAILED, Evidence.DETECTED),
        (storm_stopped(panel, running), State.STOPPED, Evidence.STORM),
        (panel.status_stopped, State.STOPPED, Evidence.STATUS),
        (running.standing, State.STOPPED, Evidence.DETECTED),
        (iced(panel, below & held_down), State.ICED, Evidence.DETECTED),
        (misaligned & ~idle, State.MISALIGNED, Evidence.NONE),
        (below | above, State.OUTLIER, Evidence.NONE),
    ]
    return _first_that_applies(rules, typical_kw)


def _curtailed_on_record(panel: Panel, running: Running) -> tuple[Mask, Mask]:
    orders, rated_kw = panel.orders, panel.site.rated_kw
    under_limit = (panel.order_share > 0) | (panel.setpoint_kw < rated_kw)
    if not under_limit.any():
        return under_limit, under_limit
    available = ~down_anyway(panel, running, under_limit) & (panel.in_service > 0)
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
