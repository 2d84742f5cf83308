"""Fits the dynamic turbine's constants together, by least squares on measured power."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import OptimizeResult, least_squares

from windcore.core.arrays import Floats
from windcore.core.errors import InputError
from windcore.studies.simulation.model import WindSamples, simulate
from windcore.studies.simulation.small_turbine import SmallTurbine

_VANE = "vane_inertia_kg_m2"
# Each constant's range, and the parts without which it has no effect on the power.
_CONSTANTS = {
    "torque_gain": (0.1, 10.0, ()),
    "tip_speed_ratio": (1.0, 20.0, ()),
    "rotor_inertia_kg_m2": (1.0, 1e5, ("inertia",)),
    "kp": (0.01, 1e3, ("inertia", "control")),
    "ki": (1e-3, 1e2, ("inertia", "control")),
    _VANE: (0.01, 1e4, ("vane", "effective_area")),
}
_VANE_STARTS_KG_M2 = (3, 30, 60, 100, 150, 200, 270, 350, 450, 600, 800, 1000)
_VANE_ROUNDS = 3
_MIN_ROWS = 60
_MAX_ROUNDS = 40
_NUDGE = 0.003
_POOR_ERROR = 0.2


@dataclass(frozen=True)
class Constant:
    name: str
    start: float
    value: float
    # One standard error of its logarithm: about its relative error, when small.
    error: float
    at_bound: bool

    @property
    def is_poor(self) -> bool:
        return self.at_bound or self.error > _POOR_ERROR


@dataclass(frozen=True)
class Fit:
    turbine: SmallTurbine
    constants: list[Constant]
    converged: bool


def fit(start: SmallTurbine, wind: WindSamples, power_kw: Floats) -> Fit:
    used = np.isfinite(power_kw + wind.speed_ms + wind.direction_deg)
    measured_kw = power_kw[used]
    if len(measured_kw) < _MIN_ROWS or measured_kw.mean() <= 0:
        raise InputError(
            f"A fit needs at least {_MIN_ROWS} rows with wind and measured power, and a mean "
            "power above zero. Give a longer record of the turbine running."
        )
    if not simulate(start, wind).rotor_speed_rpm[used].any():
        raise InputError(
            "The model's rotor never starts in this wind, so there is nothing to fit. Lower "
            f"start_above_ms from {start.start_above_ms:g} in the turbine file, or check the wind."
        )
    names = [n for n, (*_, parts) in _CONSTANTS.items() if all(getattr(start, p) for p in parts)]
    given = np.array([getattr(start, name) for name in names])
    low, high = np.log([_CONSTANTS[name][:2] for name in names]).T
    origin = np.clip(np.log(np.maximum(given, 1e-12)), low, high)
    size_kw = np.sqrt(np.mean(measured_kw**2))

    def turbine(logs: Floats) -> SmallTurbine:
        values = (float(f"{value:.12g}") for value in np.exp(logs))
        return start.model_copy(update=dict(zip(names, values, strict=True)))

    def misses(logs: Floats) -> Floats:
        errors = (simulate(turbine(logs), wind).power_kw[used] - measured_kw) / size_kw
        # A faint pull keeps a constant that the data say nothing about from wandering.
        return np.concatenate([errors, 0.003 * (logs - origin)])

    def slopes(logs: Floats) -> Floats:
        base = misses(logs)
        nudges = np.eye(len(logs)) * _NUDGE
        return np.column_stack([misses(logs + nudge) - base for nudge in nudges]) / _NUDGE

    def descend(logs: Floats) -> OptimizeResult:
        return least_squares(
            misses, logs, slopes, bounds=(low, high), ftol=1e-4, xtol=1e-4, max_nfev=_MAX_ROUNDS
        )

    def with_best_vane(found: OptimizeResult) -> Floats:
        """Try other inertias: all light vanes act alike, so no slope leads away from one.

        Each is judged by the misses that the other constants could not take up.
        """
        others = np.linalg.qr(found.jac[:, :-1])[0]

        def left_over(trial: Floats) -> float:
            missed = misses(trial)
            return float(np.sum(missed**2) - np.sum((missed @ others) ** 2))

        trials = [np.append(found.x[:-1], np.log(j)) for j in _VANE_STARTS_KG_M2]
        return min([found.x, *trials], key=left_over)

    # The vane comes second, or a heavy one would stand in for any other cause of low power.
    found = descend(origin)
    for _ in range(_VANE_ROUNDS if _VANE in names else 0):
        trial = with_best_vane(found)
        if trial is found.x or (other := descend(trial)).cost >= found.cost:
            break
        found = other
    logs = found.x
    errors = _standard_errors(found.jac[: -len(names)], found.fun[: -len(names)])
    at_bound = np.minimum(logs - low, high - logs) < 0.01
    best = turbine(logs)
    constants = [
        Constant(name, float(given[n]), getattr(best, name), float(errors[n]), bool(at_bound[n]))
        for n, name in enumerate(names)
    ]
    return Fit(best, constants, bool(found.success))


def _standard_errors(jacobian: Floats, misses: Floats) -> Floats:
    """Widen the usual errors for misses that run together, which count as fewer rows."""
    variance = max(float(np.mean(misses**2)), 1e-8)
    likeness = np.clip(np.mean(misses[1:] * misses[:-1]) / variance, 0, 0.999)
    _, sizes, axes = np.linalg.svd(jacobian, full_matrices=False)
    spread = np.sum((axes.T / np.maximum(sizes, 1e-12)) ** 2, axis=1)
    return np.asarray(np.sqrt(variance * (1 + likeness) / (1 - likeness) * spread))
