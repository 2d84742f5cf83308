"""windIO's site, as the keys of [area], and the map that its coordinates are on."""

import re
from typing import Any

import numpy as np
import shapely

from windcore.core.arrays import Floats
from windcore.physics.geometry import EARTH_RADIUS_M
from windcore.studies.planning.formats.windio.document import Part
from windcore.studies.planning.model import MapOrigin

# windcore's own flat map, in PROJ's words.
_OWN_MAP = "+proj=eqc +lat_ts={0} +lat_0={0} +lon_0={1} +R=" + f"{EARTH_RADIUS_M} +units=m"
_NOT_METRES = re.compile(r"(?i)longlat|latlon|epsg:+4(326|258|269)\b|crs84|\+units=(?!m\b)")
_STRETCHED = re.compile(r"(?i)\+proj=(web)?merc\b|epsg:+3857\b")


def proj_string(origin: MapOrigin) -> str:
    return _OWN_MAP.format(origin.latitude, origin.longitude)


class Ground:
    """Reads coordinates, which must all be metres on one map."""

    def __init__(self, notes: list[str]) -> None:
        self._notes, self._crs = notes, ""

    def points_m(self, coordinates: Part) -> Floats:
        x_m, y_m = coordinates["x"].row(), coordinates["y"].row()
        if len(x_m) != len(y_m):
            raise coordinates.error(f"has {len(x_m)} x and {len(y_m)} y. Give as many of each.")
        if "crs" in coordinates:
            self._check_map(coordinates["crs"])
        if "z" in coordinates and coordinates["z"].row().any():
            self._notes.append(
                f"{coordinates.key}.z is not used. For terrain, give a site file area.heights_m."
            )
        return np.column_stack([x_m, y_m])

    def _check_map(self, part: Part) -> None:
        crs = " ".join(part.text().split())
        if _NOT_METRES.search(crs):
            raise part.error("is not in metres. Project the coordinates, as to UTM.")
        if self._crs and set(crs.split()) != set(self._crs.split()):
            raise part.error(f"differs from {self._crs!r}. Put all coordinates on one map.")
        if _STRETCHED.search(crs) and not self._crs:
            self._notes.append(
                "The coordinates are taken as true metres, but Mercator's map stretches them "
                "away from the equator. If the site is not there, project them to UTM."
            )
        self._crs = crs

    def origin(self) -> dict[str, float]:
        """Return where x and y are 0, if the coordinates so far are on windcore's own map."""
        found = re.search(r"lat_0=(-?[\d.]+(?:e-\d+)?) \+lon_0=(-?[\d.]+(?:e-\d+)?) ", self._crs)
        if not found or self._crs != _OWN_MAP.format(*found.groups()):
            return {}
        return {"latitude": float(found[1]), "longitude": float(found[2])}

    def shapes(self, zone: Part) -> list[Any]:
        if ("circle" in zone) == ("polygons" in zone):
            raise zone.error("needs either polygons or a circle. Give one.")
        if circle := zone.get("circle"):
            [(x_m, y_m)] = self.points_m(circle["center"])[:1].tolist()
            if (radius_m := circle["radius"].number()) < 1:
                raise circle["radius"].error(f"is {radius_m:g}. Give it in metres.")
            return [{"x_m": x_m, "y_m": y_m, "radius_m": radius_m}]
        return [self._polygon(each) for each in zone["polygons"].each()]

    def _polygon(self, part: Part) -> list[list[float]]:
        if len(corners_m := self.points_m(part)) < 3:
            raise part.error("has under three corners. Add more.")
        if np.ptp(corners_m, axis=0).max() < 2:
            raise part.error("looks like degrees. Project the coordinates, as to UTM.")
        if not (polygon := shapely.Polygon(corners_m)).is_valid:
            why = shapely.is_valid_reason(polygon)
            raise part.error(f"is not a sound shape ({why}). Check its corners.")
        return [[*corner] for corner in corners_m.tolist()]

    def soundings_m(self, bathymetry: Part) -> list[list[float]]:
        places_m, depth_m = self.points_m(bathymetry["coordinates"]), bathymetry["depth"].row()
        if len(depth_m) != len(places_m) or not len(depth_m):
            raise bathymetry.error(
                f"has {len(places_m)} place(s) and {len(depth_m)} depth(s). Give one for each."
            )
        if depth_m.min() < 0 < depth_m.max():
            raise bathymetry["depth"].error("is both above and below 0. Give the sea's alone.")
        return [[*row] for row in np.c_[places_m, abs(depth_m)].tolist()]
