"""Positions on a farm's flat map, and the overlap of two discs."""

import numpy as np

from windcore.core.angles import signed_deg
from windcore.core.arrays import Floats

EARTH_RADIUS_M = 6_371_000


def east_north_m(
    latitude: Floats, longitude: Floats, origin: tuple[float, float]
) -> tuple[Floats, Floats]:
    """Project onto a plane around a nearby origin, given as latitude and longitude."""
    parallel_radius_m = EARTH_RADIUS_M * np.cos(np.radians(origin[0]))
    east_m = parallel_radius_m * np.radians(signed_deg(longitude - origin[1]))
    return east_m, EARTH_RADIUS_M * np.radians(latitude - origin[0])


def latitude_longitude(
    east_m: Floats, north_m: Floats, origin: tuple[float, float]
) -> tuple[Floats, Floats]:
    """Undo `east_north_m`."""
    parallel_radius_m = EARTH_RADIUS_M * np.cos(np.radians(origin[0]))
    longitude = signed_deg(origin[1] + np.degrees(east_m / parallel_radius_m))
    return origin[0] + np.degrees(north_m / EARTH_RADIUS_M), longitude


def covered_share(wake_radius_m: Floats, rotor_radius_m: Floats, apart_m: Floats) -> Floats:
    """Return the share of each rotor's area inside a wake. A radius of 0 is a point."""
    share = np.where(apart_m <= wake_radius_m - rotor_radius_m, 1.0, 0.0)
    within = apart_m <= rotor_radius_m - wake_radius_m
    share[within] = (wake_radius_m[within] / rotor_radius_m[within]) ** 2
    crossing = (apart_m > np.abs(wake_radius_m - rotor_radius_m)) & (
        apart_m < wake_radius_m + rotor_radius_m
    )
    wake_m, rotor_m, gap_m = wake_radius_m[crossing], rotor_radius_m[crossing], apart_m[crossing]
    lens_m2 = _segment_m2(wake_m, rotor_m, gap_m) + _segment_m2(rotor_m, wake_m, gap_m)
    share[crossing] = lens_m2 / (np.pi * rotor_m**2)
    return share


def _segment_m2(radius_m: Floats, other_m: Floats, apart_m: Floats) -> Floats:
    """Return the area of a disc beyond the chord that it shares with another."""
    cosine = np.clip((radius_m**2 + apart_m**2 - other_m**2) / (2 * apart_m * radius_m), -1, 1)
    return np.asarray(radius_m**2 * (np.arccos(cosine) - cosine * np.sqrt(1 - cosine**2)))
