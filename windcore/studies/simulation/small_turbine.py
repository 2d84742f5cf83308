"""The constants of a tail-vane turbine. The defaults are the published 10 kW machine's."""

import math
from typing import Annotated

from pydantic import Field

from windcore.core.arrays import Floats
from windcore.settings.section import Section

PARTS = (
    *("holt", "start_stop", "control", "wind_limit", "generator_limit"),
    *("inertia", "vane", "effective_area"),
)
_Size = Annotated[float, Field(ge=0.01, le=200)]
_Amount = Annotated[float, Field(ge=0, le=1e9)]
_Limit = Annotated[float, Field(gt=0, le=1e9)]


class SmallTurbine(Section):
    """What a turbine file holds. docs/how-to/simulate.md explains each key."""

    holt: bool = True
    start_stop: bool = True
    control: bool = True
    wind_limit: bool = True
    generator_limit: bool = True
    inertia: bool = True
    vane: bool = True
    effective_area: bool = True

    holt_alpha: Annotated[float, Field(gt=0, le=1)] = 0.45
    holt_beta: Annotated[float, Field(ge=0, le=1)] = 0.75

    start_above_ms: _Amount = 3.8
    # Printed as 6, with which a resting rotor never starts in a good wind.
    start_below_ms: _Limit = 100.0
    start_below_rad_s: _Limit = 13.0
    run_above_ms: _Amount = 0.1
    run_above_rad_s: _Amount = 1.0

    radius_m: _Size = 3.7
    blades: Annotated[int, Field(ge=1, le=50)] = 3
    air_density_kg_m3: Annotated[float, Field(ge=0.5, le=2)] = 1.225
    rotor_inertia_kg_m2: Annotated[float, Field(ge=0.01, le=1e9)] = 150.0
    rotor_friction_nms: _Amount = 0.01
    torque_gain: Annotated[float, Field(gt=0, le=10)] = 1.24
    max_wind_kw: _Limit = 12.0
    static_cp: Annotated[float, Field(gt=0, le=1)] = 0.45

    tip_speed_ratio: Annotated[float, Field(ge=0.5, le=20)] = 7.0
    kp: _Amount = 0.5
    ki: _Amount = 0.1
    anti_windup: bool = True
    max_torque_nm: _Limit = 1000.0
    max_power_kw: _Limit = 10.0

    vane_inertia_kg_m2: Annotated[float, Field(ge=1e-4, le=1e9)] = 0.03
    vane_friction_nms: _Amount = 0.01
    vane_arm_m: _Size = 1.8
    vane_chord_m: _Size = 0.7
    vane_area_m2: _Size = 0.98
    vane_drag: Annotated[float, Field(ge=0.5, le=20)] = 2.5

    def static_power_kw(self, wind_speed_ms: Floats) -> Floats:
        """Return a fixed share of the wind's power, with no start and no limit."""
        area_m2 = math.pi * self.radius_m**2
        return self.static_cp * 0.5 * self.air_density_kg_m3 * area_m2 * wind_speed_ms**3 / 1000
