"""Fits the Cp(λ, β) surface to a turbine's power by least squares, with Pyomo."""

import shutil
import threading
from dataclasses import dataclass
from typing import Any

import numpy as np

from windcore.calibration.cp.surface import CpSurface, tip_speed_ratio, wind_power_kw
from windcore.core.arrays import Floats

MIN_ROWS = 100
_MAX_ROWS = 600
_TURNING_RPM = 0.1
# Rotors run near the typical tip-speed ratio; a median outside the range is another shaft's.
_TYPICAL_RATIO, _PLAUSIBLE_RATIOS = 7.5, (2.5, 15.0)

# The solver sees the surface around this point, where its constants are all near 1 and far less
# entangled: Cp = (k2 (λ0/a − 1) − k3 b − k4 b^k5 + k6) exp(−k7 (λ0/a − 1)), with b = β / β0.
_RATIO_0, _PITCH_0_DEG = 8.0, 10.0
# A generic three-bladed rotor's value, then the bounds.
_CONSTANTS = {
    "k2": (1.0, 0.0, 20.0),
    "k3": (0.05, 0.0, 20.0),
    "k4": (0.05, 0.0, 20.0),
    "k5": (2.0, 1.0, 4.0),
    "k6": (0.42, 0.0, 2.0),
    "k7": (2.3, 0.1, 10.0),
    "k8": (0.1, 0.0, 5.0),
    "k9": (0.05, 0.0, 0.5),
}
# An interior-point solver stops just short of a bound.
_ON_BOUND = 1e-3
# A faint pull to the generic rotor settles what the data leave open, as when pitch never moves.
_PULL = 1e-4
_SOLVER_OPTIONS = {"max_iter": 500, "tol": 1e-7, "print_level": 0}
# Pyomo keeps its temporary files and its output capture in globals.
_PYOMO_LOCK = threading.Lock()


class NoFit(Exception):
    """The surface cannot be fitted. The message gives the reason, for users."""


@dataclass(frozen=True)
class _Rows:
    ratio: Floats
    pitch_deg: Floats
    wind_kw: Floats
    power_kw: Floats


def fit_cp(
    speed_ms: Floats,
    rotor_rpm: Floats,
    pitch_deg: Floats,
    density_kg_m3: Floats,
    power_kw: Floats,
    diameter_m: float,
    cut_in_ms: float = 3.0,
    cut_out_ms: float = 25.0,
) -> CpSurface:
    """Fit the surface to rows of normal, aligned operation, or raise NoFit."""
    if np.isnan(diameter_m):
        raise NoFit("The rotor's size is not known: set the turbine's rotor_diameter_m.")
    known = np.isfinite(speed_ms + rotor_rpm + pitch_deg + density_kg_m3 + power_kw)
    running = (rotor_rpm > _TURNING_RPM) & (power_kw > 0)
    usable = np.flatnonzero(known & running & (speed_ms >= cut_in_ms) & (speed_ms <= cut_out_ms))
    if len(usable) < MIN_ROWS:
        raise NoFit(
            f"Only {len(usable)} intervals show the turbine producing with wind speed, rotor "
            f"speed and pitch all measured, and the fit needs {MIN_ROWS}."
        )
    # Even steps through the rows in order of wind keep the rare strong winds in their share.
    by_wind = usable[np.argsort(speed_ms[usable], kind="stable")]
    kept = by_wind[np.linspace(0, len(usable) - 1, min(len(usable), _MAX_ROWS)).round().astype(int)]
    rows = _Rows(
        tip_speed_ratio(speed_ms[kept], rotor_rpm[kept], diameter_m),
        np.maximum(pitch_deg[kept], 0),
        wind_power_kw(speed_ms[kept], density_kg_m3[kept], diameter_m),
        power_kw[kept],
    )
    _check_ratios(rows.ratio)
    with _PYOMO_LOCK:
        return _surface(**_solve(_least_squares(rows)))


def _check_ratios(ratios: Floats) -> None:
    median, (lowest, highest) = float(np.median(ratios)), _PLAUSIBLE_RATIOS
    found = f"The median tip-speed ratio is {median:.4g}, and a rotor's is near {_TYPICAL_RATIO}."
    factor = median / _TYPICAL_RATIO
    if median > highest:
        raise NoFit(
            f"{found} The shaft speed is probably the generator's: set the turbine's gear_ratio, "
            f"likely to about {factor:.0f} (times its present value, if it has one)."
        )
    if median < lowest:
        raise NoFit(
            f"{found} The turbine's gear_ratio may be about {1 / factor:.0f} times too high. "
            "If not, check its rotor_diameter_m, and that the shaft speed is in rpm."
        )


def _least_squares(rows: _Rows) -> Any:
    import pyomo.environ as pyo

    model = pyo.ConcreteModel()
    model.k = k = pyo.Var(
        list(_CONSTANTS),
        initialize={name: guess for name, (guess, _, _) in _CONSTANTS.items()},
        bounds={name: (low, high) for name, (_, low, high) in _CONSTANTS.items()},
    )

    def cp(ratio: float, pitch_deg: float) -> Any:
        pitch = pitch_deg / _PITCH_0_DEG
        offset = _RATIO_0 / (ratio + k["k8"] * pitch) - k["k9"] / (pitch_deg**3 + 1) - 1
        # At zero pitch the power's derivative in k5 would be 0 × log 0.
        shed = k["k3"] * pitch + k["k4"] * pitch ** k["k5"] if pitch > 0 else 0
        return (k["k2"] * offset - shed + k["k6"]) * pyo.exp(-k["k7"] * offset)

    # The objective is the mean squared error in per cent of the top power, whatever the size.
    unit_kw = rows.power_kw.max() / 100 * np.sqrt(len(rows.ratio))
    table = np.column_stack(
        [rows.ratio, rows.pitch_deg, rows.wind_kw / unit_kw, rows.power_kw / unit_kw]
    )
    misfit = sum((wind * cp(ratio, deg) - power) ** 2 for ratio, deg, wind, power in table.tolist())
    drift = sum((k[name] - guess) ** 2 for name, (guess, _, _) in _CONSTANTS.items())
    model.error = pyo.Objective(expr=misfit + _PULL * drift)
    return model


def _solve(model: Any) -> dict[str, float]:
    import pyomo.environ as pyo
    import pyomo_pounce  # noqa: F401  (the import registers the solver)
    from pyomo.common.errors import ApplicationError

    name = "ipopt" if shutil.which("ipopt") else "pounce"
    try:
        result = pyo.SolverFactory(name).solve(model, options=_SOLVER_OPTIONS, load_solutions=False)
    except (ApplicationError, OSError) as error:
        raise NoFit(f"The solver {name} could not be run: {error}") from error
    ending = result.solver.termination_condition
    if ending != pyo.TerminationCondition.optimal:
        raise NoFit(f"The solver {name} did not converge: it ended with {ending}.")
    model.solutions.load_from(result)
    # A solver may step a hair outside its bounds.
    return {
        constant: float(np.clip(model.k[constant].value, low, high))
        for constant, (_, low, high) in _CONSTANTS.items()
    }


def _surface(
    k2: float, k3: float, k4: float, k5: float, k6: float, k7: float, k8: float, k9: float
) -> CpSurface:
    """Return to the published constants. C1 only scales four of the others, so it is held at 1."""
    scale = float(np.exp(k7))
    return CpSurface(
        c1=1.0,
        c2=scale * k2 * _RATIO_0,
        c3=scale * k3 / _PITCH_0_DEG,
        c4=scale * k4 / _PITCH_0_DEG**k5,
        c5=k5,
        c6=scale * (k2 - k6),
        c7=k7 * _RATIO_0,
        c8=k8 / _PITCH_0_DEG,
        c9=k9 / _RATIO_0,
    )


def _constants(surface: CpSurface) -> dict[str, float]:
    """Undo `_surface`."""
    k7 = surface.c7 / _RATIO_0
    scale = float(np.exp(k7)) / surface.c1
    k2 = surface.c2 / scale / _RATIO_0
    return {
        "k2": k2,
        "k3": surface.c3 / scale * _PITCH_0_DEG,
        "k4": surface.c4 / scale * _PITCH_0_DEG**surface.c5,
        "k5": surface.c5,
        "k6": k2 - surface.c6 / scale,
        "k7": k7,
        "k8": surface.c8 * _PITCH_0_DEG,
        "k9": surface.c9 * _RATIO_0,
    }


def bounds_note(surface: CpSurface) -> str | None:
    """Name the coefficients that a bound has set, rather than the data."""
    held = []
    for name, value in _constants(surface).items():
        _, low, high = _CONSTANTS[name]
        if min(value - low, high - value) < _ON_BOUND:
            # C6 falls as k6 rises.
            is_lower = (value - low < _ON_BOUND) != (name == "k6")
            held.append(f"C{name[1]} ({'lower' if is_lower else 'upper'})")
    return f"on a bound: {', '.join(held)}" if held else None
