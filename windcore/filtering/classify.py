"""Gives every turbine interval one state: the first that applies."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from windcore.core.arrays import Floats, Mask, as_columns, row_sum
from windcore.filtering.band import Band, fit_band
from windcore.filtering.farm_points import farm_wind_ms
from windcore.filtering.labels import IDLE_SHARE, Evidence, Labels, State
from windcore.filtering.level import Level, find_level
from windcore.filtering.records import Running, binds, binds_on_turbine, down_anyway
from windcore.filtering.reference_curve import (
    ENOUGH_WIND,
    ReferenceCurve,
    binned_mean_kw,
    fit_reference_curve,
    from_curve,
)
from windcore.filtering.symptoms import blades_raised, held_level, iced, pitched_out, storm_stopped
from windcore.timeseries.farm_data import FarmData
from windcore.timeseries.restrictions import TOLERANCE

Rule = tuple[Mask, State, Evidence]


def fit_reference_curves(data: FarmData) -> list[ReferenceCurve]:
    """Learn each unit's reference curve, from the rows that no record or rule speaks against."""
    units = data.farm.units
    rough = classify(data, [from_curve(u.curve, data.power_kw[:, n]) for n, u in enumerate(units)])
    usable = rough.are(State.NORMAL, State.OUTLIER)

    def fit(n: int, power_kw: Floats) -> ReferenceCurve:
        signals = data.normalised_wind_ms[:, n], power_kw, data.pitch_deg[:, n]
        return fit_reference_curve(units[n].curve, *(signal[usable[:, n]] for signal in signals))

    curves = [fit(n, power_kw) for n, power_kw in enumerate(data.power_kw.T)]
    # Across a lasting change, the curve would fit neither side, and its band would hold both.
    # The change is sought against the mean, since the median jumps between sides from bin to bin.
    columns = zip(data.normalised_wind_ms.T, data.power_kw.T, usable.T, strict=True)
    mean_kw = as_columns(binned_mean_kw(*column) for column in columns)
    rough = replace(rough, reference_kw=mean_kw * data.in_service)
    level = _level(data, rough, curves, _raised(data, curves), recentre=True)
    for n in np.flatnonzero(level.changed_units).tolist():
        curves[n] = fit(n, data.power_kw[:, n] / level.in_wind[:, n])
    return curves


def fit_farm_band(data: FarmData, labels: Labels) -> Band | None:
    """Fit the band of the farm's total, against the mast if there is one, while all units run."""
    farm = data.farm
    _, speed_ms = farm_wind_ms(data)
    rows = labels.are(State.NORMAL, State.OUTLIER).all(axis=1) & np.isfinite(speed_ms)
    rows &= row_sum(labels.reference_kw) > ENOUGH_WIND * farm.capacity_kw
    return fit_band(speed_ms[rows], row_sum(data.power_kw / labels.level.in_wind)[rows])


def classify(data: FarmData, reference_curves: Sequence[ReferenceCurve]) -> Labels:
    """Label by the reference curves, and again at the turbines' levels if any has changed."""
    curves_kw = np.empty((4, *data.power_kw.T.shape)).swapaxes(1, 2)
    for n, curve in enumerate(reference_curves):
        curves_kw[:, :, n] = curve.lines_kw(data.normalised_wind_ms[:, n])
    curves_kw[0] *= data.in_service
    raised = _raised(data, reference_curves)
    labels = _label(data, curves_kw, raised, Level.unchanged(raised.shape))
    level = _level(data, labels, reference_curves, raised)
    if not level.changed_units.any():
        return labels
    curves_kw *= level.in_wind
    return _label(data, curves_kw, raised, level)


def _raised(data: FarmData, curves: Sequence[ReferenceCurve]) -> Mask:
    return blades_raised(data, np.array([curve.fine_pitch_deg for curve in curves], dtype=float))


def _level(
    data: FarmData,
    labels: Labels,
    curves: Sequence[ReferenceCurve],
    raised: Mask,
    *,
    recentre: bool = False,
) -> Level:
    # A data sheet's error is no change in the turbine, and a meter's wind is too rough to tell.
    learned = np.array([curve.band is not None for curve in curves]) & data.farm.has_scada
    if not learned.any():
        return Level.unchanged(raised.shape)
    free = labels.are(State.NORMAL, State.OUTLIER) & ~raised & learned
    held = labels.are(State.CURTAILED, State.ICED)
    return find_level(data, labels.reference_kw, free, held, recentre=recentre)


def _running(data: FarmData, reference_kw: Floats, spread_kw: Floats, is_known: Mask) -> Running:
    idle = data.power_kw <= IDLE_SHARE * data.farm.rated_kw
    stands = idle & (reference_kw > ENOUGH_WIND * data.farm.rated_kw)
    derated = stands | (is_known & (data.power_kw < reference_kw - 2 * spread_kw))
    return Running(reference_kw, spread_kw, derated, idle, stands)


def _label(data: FarmData, curves_kw: Floats, raised: Mask, level: Level) -> Labels:
    power_kw, farm = data.power_kw, data.farm
    reference_kw, spread_kw, lower_kw, upper_kw = curves_kw
    # Against a borrowed wind, a turbine that is unconstrained would often look derated.
    has_wind = np.isfinite(data.wind_speed_ms)
    running = _running(data, reference_kw, spread_kw, has_wind)
    rules = [
        *_curtailed_on_record(data, running),
        (np.isnan(power_kw) | ~has_wind, State.BAD_DATA, Evidence.NONE),
        # A derating on record is no curtailment, however level the power.
        (data.in_outage, State.STOPPED, Evidence.OUTAGE),
        # The weather's wind is too rough for the rest.
        (~data.wind_is_measured, State.NORMAL, Evidence.NONE),
    ]
    if not data.wind_is_measured.any():
        return _first_that_applies(rules, reference_kw, level)

    windy = reference_kw > ENOUGH_WIND * farm.rated_kw
    detected = held_level(data, running) | pitched_out(data, running, raised)
    below = windy & (power_kw < lower_kw)
    above = (power_kw > upper_kw) & (windy | (power_kw > 3 * ENOUGH_WIND * farm.rated_kw))
    misaligned = abs(data.yaw_error_deg) > farm.calibration.max_yaw_error_deg
    rules += [
        (detected & ~data.status_stopped, State.CURTAILED, Evidence.DETECTED),
        (storm_stopped(data, running), State.STOPPED, Evidence.STORM),
        (data.status_stopped, State.STOPPED, Evidence.STATUS),
        (running.unavailable, State.STOPPED, Evidence.DETECTED),
        (iced(data, below & running.derated), State.ICED, Evidence.DETECTED),
        (misaligned & ~running.idle, State.MISALIGNED, Evidence.NONE),
        (below | above, State.OUTLIER, Evidence.NONE),
    ]
    return _first_that_applies(rules, reference_kw, level)


def _curtailed_on_record(data: FarmData, running: Running) -> list[Rule]:
    rated_kw = data.farm.rated_kw
    under_limit = (data.orders.share > 0) | (data.setpoint_kw < rated_kw)
    if not (under_limit.any() or data.own_limits):
        return []
    if (by_controller := np.isfinite(data.possible_kw) & ~data.wind_is_measured).any():
        reference_kw = np.where(by_controller, data.possible_kw, running.reference_kw)
        spread_kw = np.where(by_controller, TOLERANCE * rated_kw, running.spread_kw)
        is_known = by_controller | np.isfinite(data.wind_speed_ms)
        running = _running(data, reference_kw, spread_kw, is_known)
    for own in data.own_limits:
        under_limit |= own.caps.stopped
    available = ~down_anyway(data, running, under_limit) & (data.in_service > 0)
    # A controller that stops on a fault sets its own setpoint to zero.
    by_setpoint = binds_on_turbine(data, running, data.setpoint_kw) & ~data.status_stopped
    held = [
        (binds(data, running, data.orders, available), Evidence.ORDER),
        (by_setpoint & available & ~data.in_outage, Evidence.SETPOINT),
    ]
    for own in data.own_limits:
        evidence = Evidence.OWN_RULE if own.is_rule else Evidence.OWN_LIMIT
        held.append((binds(data, running, own.caps, available), evidence))
    return [(cells, State.CURTAILED, evidence) for cells, evidence in held]


def _first_that_applies(rules: list[Rule], reference_kw: Floats, level: Level) -> Labels:
    state, evidence = (np.zeros_like(reference_kw, dtype=np.int8) for _ in range(2))
    for applies, rule_state, rule_evidence in reversed(rules):
        cells = np.flatnonzero(applies.T)
        state.T.put(cells, rule_state)
        evidence.T.put(cells, rule_evidence)
    return Labels(state, evidence, reference_kw, level)
