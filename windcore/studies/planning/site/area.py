"""Turns a site file's [area] into shapes on one flat map."""

from pathlib import Path

import numpy as np
import shapely
from shapely import Geometry, LineString, Point, Polygon

from windcore.core.errors import InputError
from windcore.studies.planning.model import Land, MapOrigin
from windcore.studies.planning.site.area_keys import AreaKeys, Shape
from windcore.studies.planning.site.geojson import read_shapes

# Farther than this, a shape is in other coordinates than the boundary.
_FAR_M = 300_000


class SiteMap:
    """Without an origin in the site file, a boundary in degrees gives its south-west corner."""

    def __init__(self, keys: AreaKeys, folder: Path) -> None:
        self._keys, self._folder = keys, folder
        self.origin = self.crs = None
        if keys.latitude is not None and keys.longitude is not None:
            self.origin = MapOrigin(keys.latitude, keys.longitude)
        self.boundary = self._union("boundary")
        west, south, east, north = self.boundary.bounds
        if max(east - west, north - south) > _FAR_M:
            raise InputError(f"area.boundary is over {_FAR_M // 1000} km across. Check its units.")
        if self.origin and self.boundary.distance(Point(0, 0)) > _FAR_M:
            raise InputError(
                "area.boundary lies far from area.latitude and longitude, where x and y are 0. "
                "Check that GeoJSON gives the longitude first. A boundary in UTM takes no origin, "
                "and cannot be mixed with degrees: export it in WGS 84 for that."
            )

    def land(self) -> Land:
        keys, forbidden = self._keys, self._near("forbidden")
        barred = {
            key: shapely.union(forbidden, self._near(key))
            for key in ("no_turbines", "no_roads", "no_cables")
        }
        soundings_m = np.array(keys.depth_m or [[0, 0, 0]], dtype=float)
        if len(soundings_m) > 1:
            self._check_near(shapely.multipoints(soundings_m[:, :2]), "area.depth_m")
        return Land(
            self.boundary,
            keys.offshore,
            **barred,
            weak_soil=self._near("weak_soil"),
            main_road=self._near("main_road", is_line=True),
            grid_line=self._near("grid_line", is_line=True),
            soundings_m=soundings_m,
            port_distance_km=keys.port_distance_km or 0.0,
            origin=self.origin,
        )

    def position_m(self, latitude: float, longitude: float, what: str) -> tuple[float, float]:
        x_m, y_m = self._known_origin(what).to_metres(np.array([[longitude, latitude]]))[0]
        self._check_near(Point(x_m, y_m), what)
        return x_m, y_m

    def check_metres(self, x_m: float, y_m: float, what: str) -> None:
        self._check_near(Point(x_m, y_m), what)
        if self.origin and x_m % 1 and y_m % 1:
            home = sorted((self.origin.latitude, self.origin.longitude))
            if np.allclose(sorted((x_m, y_m)), home, atol=0.5):
                raise InputError(f"{what} looks like degrees. Give it as latitude and longitude.")

    def _known_origin(self, what: str) -> MapOrigin:
        if self.origin is None:
            raise InputError(
                f"{what} is in degrees, but the boundary is in metres. Give area.latitude and "
                "area.longitude, the place where x and y are 0; or, if the boundary is in UTM, "
                "export it in WGS 84."
            )
        return self.origin

    def _check_near(self, place: Geometry, what: str) -> None:
        if (gap_m := self.boundary.distance(place)) > _FAR_M:
            raise InputError(
                f"{what} lies {gap_m / 1000:,.0f} km from the boundary. Give both in the same "
                "coordinates; in GeoJSON the longitude comes first."
            )

    def _near(self, key: str, is_line: bool = False) -> Geometry:
        if not getattr(self._keys, key):
            return Polygon()
        place = self._union(key, is_line)
        self._check_near(place, f"area.{key}")
        return place

    def _union(self, key: str, is_line: bool = False) -> Geometry:
        parts = [p for given in getattr(self._keys, key) for p in self._parts(given, key, is_line)]
        for part in parts:
            if (part.geom_type == "Polygon") == is_line:
                wanted = "lines or points" if is_line else "polygons"
                raise InputError(f"area.{key} has a {part.geom_type}. Give it {wanted} only.")
            if not part.is_valid:
                why = shapely.is_valid_reason(part)
                raise InputError(f"area.{key} is not a sound shape ({why}). Check its corners.")
        return shapely.union_all(parts)

    def _parts(self, given: Shape, key: str, is_line: bool) -> list[Geometry]:
        if not isinstance(given, str):
            if is_line:
                return [LineString(given) if len(given) > 1 else Point(given[0])]
            if len(given) < 3:
                raise InputError(f"area.{key} has a shape with under three corners. Add more.")
            return [Polygon(given)]
        parts, in_degrees, crs = read_shapes(self._folder / Path(given).expanduser())
        if not in_degrees:
            self.crs = self.crs or crs
            return parts
        if self.origin is None and key == "boundary":
            west, south, *_ = shapely.total_bounds(parts)
            self.origin = MapOrigin(float(south), float(west))
        return list(shapely.transform(parts, self._known_origin(given).to_metres))
