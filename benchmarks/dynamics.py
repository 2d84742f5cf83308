"""How long the dynamic turbine takes over a day of made-up wind at 1 Hz."""

import tempfile
from functools import partial
from pathlib import Path

from common import best_time_s, windcore

from windcore.studies.simulation.example import example_rows, gusty_wind
from windcore.studies.simulation.model import simulate
from windcore.studies.simulation.small_turbine import SmallTurbine

DAY_S = 86_400


def main() -> None:
    wind = gusty_wind(DAY_S)
    simulate(SmallTurbine(), gusty_wind(10))  # compiles
    for inertia in (0.03, 192.0):
        day_s = best_time_s(partial(simulate, SmallTurbine(vane_inertia_kg_m2=inertia), wind))
        print(f"a day with a vane of {inertia:g} kg m²: {day_s:.2f} s (target 1)")
    with tempfile.TemporaryDirectory() as name:
        path = Path(name) / "day.csv"
        example_rows(DAY_S).write_csv(path)
        whole_s = best_time_s(lambda: windcore("simulate", path, "--format", "csv"), repeats=3)
        print(f"the whole command, with start-up, reading and printing: {whole_s:.2f} s")


if __name__ == "__main__":
    main()
