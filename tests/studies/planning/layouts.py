"""Turbines and winds for the tests of yield and search."""

import numpy as np

from windcore.physics.design import design_curve
from windcore.physics.wakes import generic_thrust, growth_from_roughness
from windcore.studies.planning.energy import cubic_machine
from windcore.studies.planning.model import Machine, Placement, WakeRules
from windcore.studies.planning.wind.rose import Climate, Rose, Shear

GRADY = cubic_machine("grady", 0.3, 518.4, 40, 0.88, (60,), 0)
MOSETTI = WakeRules("mosetti", growth_from_roughness(60, 0.3), partial_overlap=False)
NORTH = Climate(np.zeros(1), np.array([12.0]), np.ones((1, 1)), Shear(60))
CASE_B = Climate(np.arange(0.0, 360, 10), np.array([12.0]), np.full((36, 1), 1 / 36), Shear(60))
ROSE = Rose(
    np.array([1, 1, 2, 1, 2, 5, 6, 2]) / 20, np.linspace(6, 9, 8), np.full(8, 2.1), Shear(50, 0.05)
)


def machine(rated_kw, diameter_m, heights_m, price_eur):
    curve = design_curve(rated_kw, diameter_m)
    return Machine(f"{rated_kw} kW", curve, generic_thrust(curve), diameter_m, heights_m, price_eur)


TYPES = (machine(1300, 62, (60, 80), 0.9e6), machine(3000, 110, (80, 100, 120), 2.6e6))


def placed(machines, x_m, y_m, machine=0, height_m=60, existing=False):
    def column(values, kind):
        return np.broadcast_to(values, len(x_m)).astype(kind)

    where = column(x_m, float), column(y_m, float)
    return Placement(
        machines, *where, column(machine, int), column(height_m, float), column(existing, bool)
    )


NOTHING = placed((), [], [])
