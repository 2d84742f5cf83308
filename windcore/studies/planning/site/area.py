"""Turns a site file's [area] into shapes on one flat map."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import shapely
from shapely import Geometry, LineString, Point, Polygon

from windcore.core.arrays import Floats
from windcore.core.errors import InputError
from windcore.studies.planning.formats.heights import read_heights
from windcore.studies.planning.model import Land, MapOrigin
from windcore.studies.planning.site.area_keys import AreaKeys, Shape
from windcore.studies.planning.site.geojson import read_shapes
from windcore.studies.planning.terrain import Terrain, spans_an_area

# Farther than this, a shape is in other coordinates than the boundary.
_FAR_M = 300_000
# Of more heights than this, only those around the site are kept.
_FEW_HEIGHTS = 10_000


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

    def land(self, heights_m: Floats | None = None) -> Land:
        """`heights_m` are rows of x, y and height, such as a resource grid's. [area]'s go first."""
        keys, forbidden = self._keys, self._near("forbidden")
        barred = {
            key: shapely.union(forbidden, self._near(key))
            for key in ("no_turbines", "no_roads", "no_cables")
        }
        soundings_m = np.array(keys.depth_m or [[0, 0, 0]], dtype=float)
        if len(soundings_m) > 1:
            self._check_near(shapely.multipoints(soundings_m[:, :2]), "area.depth_m")
        land = Land(
            self.boundary,
            keys.offshore,
            **barred,
            weak_soil=self._near("weak_soil"),
            main_road=self._near("main_road", is_line=True),
            grid_line=self._near("grid_line", is_line=True),
            soundings_m=soundings_m,
            port_distance_km=keys.port_distance_km or 0.0,
            origin=self.origin,
            steepest_road=keys.steepest_road_pct and keys.steepest_road_pct / 100,
        )
        if keys.heights_m:
            return replace(land, terrain=self._terrain(keys.heights_m, land))
        if heights_m is not None and not keys.offshore:
            if spans_an_area(heights_m):
                what = "The wind resource's terrain"
                return replace(land, terrain=Terrain.from_rows(_around(heights_m, land), what))
            note = "The wind resource has too few heights for a terrain, so the ground is flat."
            land = replace(land, notes=(note,))
        if keys.steepest_road_pct:
            raise InputError("area.steepest_road_pct needs the ground's heights. Add heights_m.")
        return land

    def _terrain(self, given: str | list[list[float]], land: Land) -> Terrain:
        if isinstance(given, str):
            what, rows = given, read_heights(self._folder / Path(given).expanduser())
            if (abs(rows[:, :2]) <= (360, 90)).all():
                rows[:, :2] = self._known_origin(given).to_metres(rows[:, :2])
        else:
            what, rows = "area.heights_m", np.array(given, dtype=float)
        terrain = Terrain.from_rows(_around(rows, land), what)
        if (bare := land.buildable.difference(terrain.extent)).area > 0:
            raise InputError(
                f"{what} does not cover the site: {100 * bare.area / land.buildable.area:.3g} % of "
                f"it has no heights. They span {_span(shapely.linestrings(rows[:, :2]))}, and the "
                f"site {_span(land.buildable)}. Give heights for all of it, in the boundary's "
                "coordinates, with x or the longitude first."
            )
        return terrain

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


def _around(rows_m: Floats, land: Land) -> Floats:
    """Cut a region's heights down to the site, and its ways to the main road and the grid."""
    if len(rows_m) <= _FEW_HEIGHTS:
        return rows_m
    ways = shapely.shortest_line(land.boundary, [land.main_road, land.grid_line])
    low, high = shapely.total_bounds([land.boundary, *ways]).reshape(2, 2)
    margin_m = (high - low).max() / 2 + 1000
    near = ((rows_m[:, :2] >= low - margin_m) & (rows_m[:, :2] <= high + margin_m)).all(axis=1)
    return rows_m[near] if spans_an_area(rows_m[near]) else rows_m


def _span(place: Geometry) -> str:
    west, south, east, north = place.bounds
    return f"({west:.0f}, {south:.0f}) to ({east:.0f}, {north:.0f})"
