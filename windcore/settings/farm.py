"""A farm as the models see it: its settings, with a power curve for each turbine."""

from dataclasses import dataclass
from datetime import date
from functools import cached_property

import numpy as np

from windcore.core.arrays import Floats, Ints, Mask, as_columns
from windcore.core.calendar import Calendar
from windcore.core.errors import InputError
from windcore.physics.air import sheared_speed_ms
from windcore.physics.design import generic_curve
from windcore.physics.power_curve import PowerCurve, ThrustCurve
from windcore.settings.model import Calibration, FarmSettings, Settings

# Hellman's exponent over open land, for when shear is neither set nor measured.
OPEN_LAND_SHEAR = 0.14


@dataclass(frozen=True)
class Unit:
    """What has one power series: a turbine, or (with no id) a farm known only by its meter."""

    id: str | None
    curve: PowerCurve
    hub_height_m: float
    rotor_diameter_m: float | None = None
    gear_ratio: float = 1.0
    # It is in service from the start of the one day until the start of the other.
    commissioned: date | None = None
    retired: date | None = None
    thrust: ThrustCurve | None = None
    latitude: float | None = None
    longitude: float | None = None


@dataclass(frozen=True)
class Farm:
    settings: FarmSettings
    # The listed turbines, or else one unit that stands for the farm.
    turbines: tuple[Unit, ...]
    has_scada: bool
    calendar: Calendar
    calibration: Calibration

    @property
    def id(self) -> str:
        return self.settings.id

    @cached_property
    def units(self) -> tuple[Unit, ...]:
        """The columns of the farm's measurements: its turbines, or without SCADA their sum."""
        return self.turbines if self.has_scada else (_as_one(self.turbines),)

    @cached_property
    def rated_kw(self) -> Floats:
        return np.array([unit.curve.rated_kw for unit in self.units])

    @property
    def capacity_kw(self) -> float:
        return float(self.rated_kw.sum())

    @property
    def ceiling_kw(self) -> float:
        """The most that the farm can deliver."""
        return min(self.capacity_kw, self.settings.export_limit_kw or np.inf)

    @property
    def shear_exponent(self) -> float:
        stated = self.settings.shear_exponent
        return OPEN_LAND_SHEAR if stated is None else stated

    @cached_property
    def hub_height_m(self) -> float:
        """The height at which the farm's wind is stated."""
        return float(np.average([unit.hub_height_m for unit in self.units], weights=self.rated_kw))

    def in_service(self, times_s: Ints) -> Mask:
        """Tell for each instant which of `turbines` stand there."""
        if not any(turbine.commissioned or turbine.retired for turbine in self.turbines):
            return np.ones((len(times_s), len(self.turbines)), dtype=bool, order="F")
        start_s = self.calendar.start_s
        first_s = [start_s(t.commissioned) if t.commissioned else -np.inf for t in self.turbines]
        end_s = [start_s(t.retired) if t.retired else np.inf for t in self.turbines]
        return np.asfortranarray((times_s[:, None] >= first_s) & (times_s[:, None] < end_s))

    def unit_speeds_ms(self, farm_speed_ms: Floats) -> Floats:
        """Move the farm's wind to each unit's hub."""
        from_m, shear = self.hub_height_m, self.shear_exponent
        return as_columns(
            sheared_speed_ms(farm_speed_ms, from_m, u.hub_height_m, shear) for u in self.units
        )

    def curve_power_kw(self, speeds_ms: Floats, densities_kg_m3: Floats) -> Floats:
        """Return each unit's power by its fixed curve. Arrays have a column for each unit."""
        densities_kg_m3 = np.broadcast_to(densities_kg_m3, speeds_ms.shape)
        correction = self.settings.density_correction
        return as_columns(
            unit.curve.power_kw(speeds_ms[:, n], densities_kg_m3[:, n], correction)
            for n, unit in enumerate(self.units)
        )


def build_farms(settings: Settings) -> list[Farm]:
    farms = []
    for keys in settings.farm:
        has_scada = settings.has_source("scada", keys.id)
        turbines = _turbines(keys) or _stand_in(keys, has_scada)
        farms.append(Farm(keys, turbines, has_scada, settings.calendar, settings.calibration))
    return farms


def _turbines(keys: FarmSettings) -> tuple[Unit, ...]:
    return tuple(
        Unit(
            turbine.id,
            turbine.curve,
            turbine.hub_height_m or keys.hub_height_m,
            turbine.rotor_diameter_m,
            turbine.gear_ratio,
            turbine.commissioned,
            turbine.retired,
            turbine.stated_thrust,
            turbine.latitude,
            turbine.longitude,
        )
        for turbine in keys.turbine
    )


def _stand_in(keys: FarmSettings, has_scada: bool) -> tuple[Unit, ...]:
    if has_scada:
        raise InputError(
            f"Farm {keys.id!r} has SCADA but lists no turbines. Add a [[farm.turbine]] for "
            "each one, or let `windcore init --from FILE` write them."
        )
    if keys.capacity_kw is None:
        raise InputError(
            f"The size of farm {keys.id!r} is not known. Set its capacity_kw, or list its "
            "turbines with [[farm.turbine]]."
        )
    return (Unit(None, generic_curve(keys.capacity_kw), keys.hub_height_m),)


def _as_one(turbines: tuple[Unit, ...]) -> Unit:
    ratings_kw = [turbine.curve.rated_kw for turbine in turbines]
    speeds_ms = np.arange(0, 40.25, 0.25)
    powers_kw = np.sum([turbine.curve.at(speeds_ms) for turbine in turbines], axis=0)
    curve = PowerCurve(speeds_ms=speeds_ms, powers_kw=powers_kw, rated_kw=sum(ratings_kw))
    hub_height_m = np.average([turbine.hub_height_m for turbine in turbines], weights=ratings_kw)
    return Unit(None, curve, float(hub_height_m))
