"""A layout's power in every case of a climate, with the wakes of `windcore.physics.wakes`.

The geometry of a pair is shared by all the speeds of a direction, which is what makes this
quicker than `Wakes.speed_share`. A test holds the two equal.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numba import njit

from windcore.core.arrays import Floats
from windcore.physics.power_curve import PowerCurve, ThrustCurve
from windcore.physics.wakes import (
    GAUSSIAN_REACH_SIGMAS,
    MAX_THRUST,
    WakeModel,
    felt_radius_m,
    induction,
    start_radius_m,
)
from windcore.studies.planning.model import Machine, Placement, WakeRules, Yield
from windcore.studies.planning.wind.rose import Climate

# Rounding must not put a rotor behind the one beside it.
ABREAST_M = 1e-6
# The wake models, as compiled code tells them apart. Mosetti's is Jensen's from a wider start.
_JENSEN, _FRANDSEN, GAUSSIAN = range(3)
FORMS = {"jensen": _JENSEN, "mosetti": _JENSEN, "frandsen": _FRANDSEN, "gaussian": GAUSSIAN}
# So fine that a straight line between two points is within 3 mW of the benchmark's cubic.
_CUBIC_SPEEDS_MS = np.arange(25_001) / 1000


@dataclass(frozen=True)
class LocalYield(Yield):
    """Each turbine weighs the cases by its own rose. `weight` is the mean of theirs."""

    own_mean_kw: Floats

    @cached_property
    def mean_kw(self) -> Floats:
        return self.own_mean_kw


def layout_yield(placement: Placement, climate: Climate, rules: WakeRules) -> Yield:
    """Return each turbine's power. Ct is read at the free speed at its own hub."""
    free_ms = climate.shear.factor(placement.hub_height_m)[:, None] * climate.speed_ms
    density_kg_m3 = np.asarray(climate.density_kg_m3)
    thrust, free_kw = np.empty_like(free_ms), np.empty_like(free_ms)
    for index, machine in enumerate(placement.machines):
        own = placement.machine == index
        thrust[own] = machine.thrust.at(free_ms[own])
        free_kw[own] = machine.curve.power_kw(free_ms[own], density_kg_m3)
    radius_m = placement.diameter_m / 2
    angle_rad = np.radians(climate.direction_deg, dtype=float)
    squares = _squares(
        np.column_stack([placement.x_m, placement.y_m, placement.hub_height_m]).astype(float),
        felt_radius_m(rules.model, rules.partial_overlap, radius_m),
        *wake_start(rules.model, radius_m[:, None], thrust),
        np.sin(angle_rad),
        np.cos(angle_rad),
        float(rules.growth),
        FORMS[rules.model],
    )
    for n, index in enumerate(placement.machine):
        # Power overwrites the squares, so that one array of this size is all there is.
        waked_ms = free_ms[n] * np.maximum(1 - np.sqrt(squares[n]), 0)
        squares[n] = placement.machines[index].curve.power_kw(waked_ms, density_kg_m3)
    turbine_kw = squares.reshape(len(placement), climate.weight.size).T
    if not climate.local:
        free_mean_kw = free_kw @ climate.weight.sum(axis=0)
        return Yield(turbine_kw, climate.weight.ravel(), free_mean_kw, rules.availability)
    places = placement.x_m, placement.y_m
    return LocalYield(
        turbine_kw,
        climate.weight_over(*places).ravel(),
        climate.means_at(*places, np.broadcast_to(free_kw[:, None], squares.shape)),
        rules.availability,
        climate.means_at(*places, squares),
    )


def wake_start(model: WakeModel, radius_m: Floats, thrust: Floats) -> tuple[Floats, Floats]:
    """Return a wake's first radius, and the strength from which `deficit` works."""
    thrust = np.clip(thrust, 0, MAX_THRUST)
    strength = {"frandsen": 2 * thrust, "gaussian": thrust}.get(model, 2 * induction(thrust))
    return start_radius_m(model, radius_m, thrust), strength


@njit(cache=True, error_model="numpy")
def deficit(strength: float, start_m: float, wake_m: float, form: int) -> float:
    """Return the deficit on a wake's axis."""
    spread = strength * (start_m / wake_m) ** 2
    if form == _JENSEN:
        return spread
    slowed = 1 - math.sqrt(max(1 - spread, 0.0))
    return slowed / 2 if form == _FRANDSEN else slowed


@njit(cache=True, error_model="numpy")
def felt_share(wake_m: float, rotor_m: float, apart_m: float, form: int) -> float:
    """Return how much of the squared deficit on a wake's axis counts at a rotor."""
    if form == GAUSSIAN:
        return math.exp(-((apart_m / wake_m) ** 2))
    return covered(wake_m, rotor_m, apart_m)


@njit(cache=True, error_model="numpy")
def covered(wake_m: float, rotor_m: float, apart_m: float) -> float:
    """Return `geometry.covered_share` of one rotor."""
    if apart_m <= wake_m - rotor_m:
        return 1.0
    if apart_m >= wake_m + rotor_m:
        return 0.0
    if apart_m <= rotor_m - wake_m:
        return (wake_m / rotor_m) ** 2
    lens_m2 = _segment_m2(wake_m, rotor_m, apart_m) + _segment_m2(rotor_m, wake_m, apart_m)
    return lens_m2 / (math.pi * rotor_m**2)


@njit(cache=True, error_model="numpy")
def _segment_m2(radius_m: float, other_m: float, apart_m: float) -> float:
    cosine = (radius_m**2 + apart_m**2 - other_m**2) / (2 * apart_m * radius_m)
    cosine = min(max(cosine, -1.0), 1.0)
    return radius_m**2 * (math.acos(cosine) - cosine * math.sqrt(1 - cosine**2))


@njit(cache=True, error_model="numpy")
def _squares(
    hubs_m: Floats,
    felt_m: Floats,
    start_m: Floats,
    strength: Floats,
    east: Floats,
    north: Floats,
    growth: float,
    form: int,
) -> Floats:
    """Return the sum of squared deficits, as turbine × direction × speed."""
    turbines, speeds = start_m.shape
    squares = np.zeros((turbines, len(east), speeds))
    widths = GAUSSIAN_REACH_SIGMAS if form == GAUSSIAN else 1.0
    widest_m, any_felt_m, alike = 0.0, 0.0, speeds
    for n in range(turbines):
        any_felt_m = max(any_felt_m, felt_m[n])
        for s in range(speeds):
            widest_m = max(widest_m, start_m[n, s])
            alike = alike if start_m[n, s] == start_m[n, 0] else 1
    for one in range(turbines):
        for other in range(one):
            east_m, north_m = hubs_m[one, 0] - hubs_m[other, 0], hubs_m[one, 1] - hubs_m[other, 1]
            rise_m = hubs_m[one, 2] - hubs_m[other, 2]
            for d in range(len(east)):
                ahead_m = east_m * east[d] + north_m * north[d]
                aside_m = abs(east_m * north[d] - north_m * east[d])
                wider_m = growth * abs(ahead_m)
                if aside_m > widths * (widest_m + wider_m) + any_felt_m or abs(ahead_m) < ABREAST_M:
                    continue
                source, n = (one, other) if ahead_m > 0 else (other, one)
                apart_m = math.sqrt(aside_m**2 + rise_m**2)
                # Most wakes start as wide at every speed, so several are worked out at once.
                for first in range(0, speeds, alike):
                    begins_m = start_m[source, first]
                    wake_m = begins_m + wider_m
                    share = felt_share(wake_m, felt_m[n], apart_m, form)
                    for s in range(np.uint64(first), np.uint64(first + alike)):
                        lost = deficit(strength[source, s], begins_m, wake_m, form)
                        squares[n, d, s] += share * lost**2
    return squares


def cubic_machine(
    id: str,
    kw_per_ms3: float,
    rated_kw: float,
    rotor_diameter_m: float,
    thrust: float,
    hub_heights_m: tuple[float, ...],
    price_eur: float,
    cut_in_ms: float = 0.0,
) -> Machine:
    """Return a benchmark's turbine: one Ct, and power as a cube up to its rating, until 25 m/s."""
    powers_kw = np.minimum(kw_per_ms3 * (_CUBIC_SPEEDS_MS - cut_in_ms).clip(0) ** 3, rated_kw)
    return Machine(
        id,
        PowerCurve(speeds_ms=_CUBIC_SPEEDS_MS, powers_kw=powers_kw, rated_kw=rated_kw),
        ThrustCurve(speeds_ms=_CUBIC_SPEEDS_MS[[0, -1]], coefficients=np.full(2, thrust)),
        rotor_diameter_m,
        tuple(hub_heights_m),
        price_eur,
    )


def mosetti_cost(n: int) -> float:
    """Return the cost of n turbines in units of one: a large order is a third cheaper."""
    return n * (2 + math.exp(-0.00174 * n**2)) / 3
