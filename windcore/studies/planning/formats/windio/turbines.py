"""windIO's turbine, as the keys of a [[type]]."""

import math
from typing import Any

import numpy as np

from windcore.catalogue import turbine_type
from windcore.catalogue.turbine_type import Points
from windcore.physics.air import STANDARD_DENSITY_KG_M3
from windcore.settings.load import validate
from windcore.sources.turbine_tables import rating_kw
from windcore.studies.planning.formats.windio.document import Part
from windcore.studies.planning.site.type_keys import TypeKeys

# So many that straight lines between them are within a millionth of the curve.
_CUBIC_POINTS = 2000
_CP_STEP_MS = 0.05


def type_of(turbine: Part, id: str, notes: list[str]) -> TypeKeys:
    performance, diameter_m = turbine["performance"], turbine["rotor_diameter"].number()
    rated_w = performance.number_at("rated_power")
    if "power_curve" in performance:
        watts = _points(performance["power_curve"], "power")
    elif "Cp_curve" in performance:
        watts = _from_cp(performance, diameter_m, id, notes)
    else:
        watts = _cubic(performance)
        notes.append(f"{id!r} has no power curve: its power rises as a cube from cut-in to rated.")
    peak_w = max(power_w for _, power_w in watts)
    keys: dict[str, Any] = {
        "id": id,
        "rated_kw": rating_kw(rated_w or peak_w, diameter_m, performance.where),
        "rotor_diameter_m": diameter_m,
        "hub_heights_m": [turbine["hub_height"].number()],
        "thrust_curve": _points(performance["Ct_curve"], "Ct"),
    }
    power = [[speed_ms, power_w / 1000] for speed_ms, power_w in watts]
    power = turbine_type.starting_at(power, performance.number_at("cutin_wind_speed") or 0.0)
    if cut_out_ms := performance.number_at("cutout_wind_speed"):
        keys["cut_out_ms"] = cut_out_ms
    elif turbine_type.stops_short(power):
        raise performance.error(
            f"has power until {power[-1][0]:g} m/s, and says nothing of stronger wind. Add "
            "cutout_wind_speed, and the last power is held until then."
        )
    keys["power_curve"] = power
    return validate(TypeKeys, keys, f"{turbine.where}, {turbine.key}")


def _points(curve: Part, name: str) -> Points:
    speeds_ms, values = curve[f"{name}_wind_speeds"].row(), curve[f"{name}_values"].row()
    if len(speeds_ms) != len(values) or len(values) < 2:
        raise curve.error(
            f"has {len(speeds_ms)} speed(s) and {len(values)} value(s). Give as many of each, "
            "and two or more."
        )
    if (falls := np.flatnonzero(np.diff(speeds_ms) <= 0)).size:
        before_ms, speed_ms = speeds_ms[falls[0] : falls[0] + 2]
        raise curve[f"{name}_wind_speeds"].error(
            f"has {speed_ms:g} after {before_ms:g}. Give each speed once, in rising order."
        )
    points = np.c_[speeds_ms, values]
    if len(points) == 2:  # a type's table has at least three
        points = np.insert(points, 1, points.mean(axis=0), axis=0)
    return [[*point] for point in points.tolist()]


def _from_cp(performance: Part, diameter_m: float, id: str, notes: list[str]) -> Points:
    given_ms, cp = np.transpose(_points(performance["Cp_curve"], "Cp"))
    if not 0 < cp.max() < 0.6 or not 0 <= given_ms[0] < given_ms[-1] <= 100:
        raise performance["Cp_curve"].error(
            f"peaks at {cp.max():g}, and ends at {given_ms[-1]:g} m/s. Give Cp as a share, below "
            "Betz's 0.593, and speeds in m/s."
        )
    efficiency = performance.number_at("generator_efficiency")
    if efficiency is None:
        notes.append(f"{id!r} has no generator_efficiency, so its Cp is taken as electrical.")
    elif not 0 < efficiency <= 1:
        raise performance["generator_efficiency"].error("is a share. Give it from 0 to 1.")
    w_per_ms3 = (efficiency or 1) * STANDARD_DENSITY_KG_M3 / 2 * math.pi * diameter_m**2 / 4
    # Above rated wind, a straight line between two values of Cp would bulge over the rating.
    peak_w = w_per_ms3 * (cp * given_ms**3).max()
    most_w = min(peak_w, performance.number_at("rated_power") or peak_w)
    speeds_ms = np.union1d(given_ms, np.arange(given_ms[0], given_ms[-1], _CP_STEP_MS))
    watts = np.minimum(w_per_ms3 * np.interp(speeds_ms, given_ms, cp) * speeds_ms**3, most_w)
    return [[*point] for point in np.c_[speeds_ms, watts].tolist()]


def _cubic(performance: Part) -> Points:
    if "rated_wind_speed" not in performance:
        raise performance.error("has no power_curve, Cp_curve or rated_wind_speed. Add one.")
    cut_in_ms, rated_ms, cut_out_ms = (
        performance[f"{name}_wind_speed"].number() for name in ("cutin", "rated", "cutout")
    )
    if not 0 <= cut_in_ms < rated_ms < cut_out_ms:
        raise performance.error(
            f"cuts in at {cut_in_ms:g}, is rated at {rated_ms:g} and cuts out at {cut_out_ms:g} "
            "m/s. Give them in rising order."
        )
    rated_w, way = performance["rated_power"].number(), np.linspace(0, 1, _CUBIC_POINTS)
    rising = np.c_[cut_in_ms + way * (rated_ms - cut_in_ms), rated_w * way**3]
    return [*rising.tolist(), [cut_out_ms, rated_w]]
