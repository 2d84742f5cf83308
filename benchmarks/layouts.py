"""The layout search on the benchmark of Mosetti (1994) and Grady (2005), from random starts."""

import argparse
import sys
import time

import numpy as np
import shapely
from scipy.spatial.distance import pdist

from windcore.physics.design import design_curve
from windcore.physics.wakes import generic_thrust, growth_from_roughness
from windcore.studies.planning.energy import cubic_machine, layout_yield, mosetti_cost
from windcore.studies.planning.model import Land, Machine, Placement, RoughCosts, WakeRules
from windcore.studies.planning.search.find import search
from windcore.studies.planning.search.keys import SearchKeys
from windcore.studies.planning.wind.rose import Climate, Rose, Shear

TURBINE = cubic_machine("grady", 0.3, 518.4, 40, 0.88, (60,), 0)
RULES = WakeRules("mosetti", growth_from_roughness(60, 0.3), partial_overlap=False)
FREE = RoughCosts(0, lambda placement: np.zeros(len(placement)), 0, 0, 0)
NOTHING = Placement((), *(np.empty(0, kind) for kind in (float, float, int, float, bool)))
A, B = [0], range(0, 360, 10)
# Directions, the count of a continuous layout, and the count and power to match or beat.
CASES = {
    "a-grid": (A, None, 30, 14_311.74),
    "b-grid": (B, None, 39, 17_581.17),
    "a-continuous": (A, 30, 30, 15_220),
    "b-continuous": (B, 39, 39, 17_953),
}


def grady(name: str, seconds: float, seed: int) -> bool:
    directions_deg, count, target_count, target_kw = CASES[name]
    weight = np.full((len(directions_deg), 1), 1 / len(directions_deg))
    climate = Climate(np.array(directions_deg, dtype=float), np.array([12.0]), weight, Shear(60))
    if count:
        land = Land(shapely.box(100, 100, 1900, 1900))
        keys = {"objective": "energy", "min_turbines": count, "max_turbines": count}
    else:
        land = Land(shapely.box(0, 0, 2000, 2000))
        keys = {"objective": "cost_per_power", "cost_model": "mosetti", "grid_m": 200}
    started_s = time.perf_counter()
    asked = SearchKeys(**keys, spacing_m=200, seconds=seconds, seed=seed)
    found = search(asked, (TURBINE,), NOTHING, land, climate, RULES, FREE)
    took_s = time.perf_counter() - started_s
    best = found.layouts[0]
    kw = layout_yield(best, climate, RULES).mean_kw.sum()
    # The targets are known to two decimals.
    ratio, target = mosetti_cost(len(best)) / round(kw, 2), mosetti_cost(target_count) / target_kw
    apart = pdist(np.column_stack([best.x_m, best.y_m])).min() >= 200
    valid = apart and land.allows(best.x_m, best.y_m).all() and count in (None, len(best))
    met = valid and ratio <= target and took_s <= 120
    print(
        f"{name:13} seed {seed}: {len(best)} turbines, {kw:,.2f} kW, cost per kW {ratio:.8f} "
        f"(target {target_count}, {target_kw:,.2f}, {target:.8f}) {'met' if met else 'MISSED'} "
        f"in {took_s:.0f} s{', cut short' * found.was_cut_short}",
        flush=True,
    )
    return met


def large(seconds: float, seed: int) -> bool:
    """Place 150 turbines under a rose, and compare them with even rows on the same land."""
    curve = design_curve(5000, 126)
    machine = Machine("5 MW", curve, generic_thrust(curve), 126, (90,), 0)
    odds = np.array([4, 4, 5, 7, 8, 6, 8, 12, 15, 15, 10, 6]) / 100
    climate = Rose(odds, 8 + 20 * odds, np.full(12, 2.3), Shear(90)).climate()
    rules, land = WakeRules(growth=0.05), Land(shapely.box(0, 0, 12_600, 8100))
    keys = SearchKeys(
        objective="energy", min_turbines=150, max_turbines=150, seconds=seconds, seed=seed
    )
    started_s = time.perf_counter()
    found = search(keys, (machine,), NOTHING, land, climate, rules, FREE)
    took_s = time.perf_counter() - started_s
    x_m, y_m = 900.0 * np.indices((15, 10)).reshape(2, -1)
    rows = Placement(
        (machine,), x_m, y_m, np.zeros(150, int), np.full(150, 90.0), np.zeros(150, bool)
    )
    ours, even = (layout_yield(p, climate, rules).efficiency for p in (found.layouts[0], rows))
    print(
        f"large         seed {seed}: 150 turbines, efficiency {ours:.2%} (even rows {even:.2%}) "
        f"in {took_s:.0f} s{', cut short' * found.was_cut_short}",
        flush=True,
    )
    return ours > even and took_s <= seconds


def main() -> None:
    names = [*CASES, "large"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", nargs="+", choices=names, default=names)
    parser.add_argument("--seeds", nargs="+", type=int, default=[0])
    parser.add_argument("--seconds", type=float, default=90)
    args = parser.parse_args()
    met = [
        large(args.seconds, seed) if name == "large" else grady(name, args.seconds, seed)
        for name in args.cases
        for seed in args.seeds
    ]
    sys.exit(not all(met))


if __name__ == "__main__":
    main()
