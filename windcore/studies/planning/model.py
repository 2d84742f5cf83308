"""What the parts of a plan pass to one another. Positions are metres east and north."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import shapely
from scipy.spatial import KDTree
from shapely import Geometry, Polygon

from windcore.core.arrays import Floats, Ints, Mask
from windcore.physics.geometry import east_north_m, latitude_longitude
from windcore.physics.power_curve import PowerCurve, ThrustCurve
from windcore.physics.wakes import WakeModel
from windcore.studies.planning.terrain import Terrain

HOURS_A_YEAR = 8760


@dataclass(frozen=True)
class Machine:
    """A type of turbine that may be built."""

    id: str
    curve: PowerCurve
    thrust: ThrustCurve
    rotor_diameter_m: float
    hub_heights_m: tuple[float, ...]
    # Without its tower.
    price_eur: float


@dataclass(frozen=True)
class Placement:
    """A layout: each array has a place for each turbine."""

    machines: tuple[Machine, ...]
    x_m: Floats
    y_m: Floats
    # An index into `machines`.
    machine: Ints
    hub_height_m: Floats
    # These stand already: they stay, cast wakes, and cost nothing.
    existing: Mask

    def __len__(self) -> int:
        return len(self.x_m)

    def only(self, which: Mask | Ints) -> "Placement":
        columns = self.x_m, self.y_m, self.machine, self.hub_height_m, self.existing
        return Placement(self.machines, *(column[which] for column in columns))  # type: ignore[arg-type]

    @cached_property
    def rated_kw(self) -> Floats:
        return np.array([m.curve.rated_kw for m in self.machines])[self.machine]

    @cached_property
    def diameter_m(self) -> Floats:
        return np.array([m.rotor_diameter_m for m in self.machines])[self.machine]


@dataclass(frozen=True)
class MapOrigin:
    """Where on Earth x and y are 0."""

    latitude: float
    longitude: float

    def to_metres(self, points_deg: Floats) -> Floats:
        east_deg, north_deg = points_deg.T
        return np.column_stack(east_north_m(north_deg, east_deg, (self.latitude, self.longitude)))

    def to_degrees(self, points_m: Floats) -> Floats:
        east_m, north_m = points_m.T
        latitude, longitude = latitude_longitude(east_m, north_m, (self.latitude, self.longitude))
        return np.column_stack([longitude, latitude]).round(8)


@dataclass(frozen=True)
class Land:
    """The ground or the sea bed. A geometry that a site lacks is empty."""

    boundary: Geometry
    offshore: bool = False
    no_turbines: Geometry = field(default_factory=Polygon)
    no_roads: Geometry = field(default_factory=Polygon)
    no_cables: Geometry = field(default_factory=Polygon)
    weak_soil: Geometry = field(default_factory=Polygon)
    # Lines or points that the roads and the high-voltage link join.
    main_road: Geometry = field(default_factory=Polygon)
    grid_line: Geometry = field(default_factory=Polygon)
    # Rows of x, y and depth, each of which holds for the places nearest to it.
    soundings_m: Floats = field(default_factory=lambda: np.zeros((1, 3)))
    port_distance_km: float = 0.0
    origin: MapOrigin | None = None
    # None where the ground is flat.
    terrain: Terrain | None = None
    # A road's rise over its run.
    steepest_road: float | None = None
    notes: tuple[str, ...] = ()

    @cached_property
    def buildable(self) -> Geometry:
        """Where a turbine may stand, its edge included."""
        area = shapely.difference(self.boundary, self.no_turbines)
        shapely.prepare(area)
        return area

    def allows(self, x_m: Floats, y_m: Floats) -> Mask:
        return np.asarray(shapely.intersects_xy(self.buildable, x_m, y_m))

    def is_weak(self, x_m: Floats, y_m: Floats) -> Mask:
        return np.asarray(shapely.intersects_xy(self.weak_soil, x_m, y_m))

    def depth_m(self, x_m: Floats, y_m: Floats) -> Floats:
        return np.asarray(self.soundings_m[self._soundings.query(np.c_[x_m, y_m])[1], 2])

    @cached_property
    def _soundings(self) -> KDTree:
        return KDTree(self.soundings_m[:, :2])


@dataclass(frozen=True)
class WakeRules:
    model: WakeModel = "jensen"
    growth: float = 0.075
    partial_overlap: bool = True
    availability: float = 0.95


@dataclass(frozen=True)
class Yield:
    """A layout's power in each case of a climate, with every turbine available."""

    # Case × turbine, with the cases of `Climate.weight` laid end to end.
    turbine_kw: Floats
    weight: Floats
    # Each turbine's mean power if it stood alone.
    free_mean_kw: Floats
    availability: float

    @cached_property
    def mean_kw(self) -> Floats:
        return self.weight @ self.turbine_kw

    @property
    def energy_mwh(self) -> Floats:
        """Each turbine's yearly energy."""
        return self.availability * HOURS_A_YEAR * self.mean_kw / 1000

    @property
    def free_mwh(self) -> Floats:
        return self.availability * HOURS_A_YEAR * self.free_mean_kw / 1000

    @property
    def efficiency(self) -> float:
        return float(self.mean_kw.sum() / self.free_mean_kw.sum())


@dataclass(frozen=True)
class RoughCosts:
    """Money in a form that is quick enough for a search. The finalists are costed in full."""

    # The present value of one more MWh in each year, net of all that grows with energy.
    value_eur_per_yearly_mwh: float
    # Each turbine's price, tower, foundation and installation; 0 for one that exists.
    turbine_eur: Callable[[Placement], Floats]
    # Roads and cables, for each metre of the shortest tree that joins the turbines.
    network_eur_per_m: float
    # The substation, the link, and the like.
    fixed_eur: float
    eur_per_rated_kw: float
    # What one euro invested takes from the NPV, with upkeep, dismantling and resale.
    npv_eur_per_invested_eur: float = 1.0
