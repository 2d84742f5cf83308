"""Turn a million weather rows into power, with shear and density, beside windpowerlib."""

import argparse
import tempfile
from pathlib import Path

import numpy as np
from common import best_time_s, peak_gb, peer_figures

from windcore.catalogue.bundled import bundled_types
from windcore.catalogue.names import named
from windcore.core.arrays import Floats
from windcore.physics.air import ZERO_CELSIUS_K, density_kg_m3, sheared_speed_ms
from windcore.physics.power_curve import DensityCorrection

ROWS = 1_000_000
WIND_HEIGHT_M, HUB_HEIGHT_M, SHEAR = 10, 100, 0.14
MAKER, TYPE = "Enercon", "E-82/2300"
WINDPOWERLIB = """
import resource, sys, time
import numpy as np, pandas as pd
from windpowerlib import ModelChain, WindTurbine

folder, name, (wind_m, hub_m, shear) = sys.argv[1], sys.argv[2], map(float, sys.argv[3:])
speed, kelvin, pascal = np.load(folder + "/weather.npy")
weather = pd.DataFrame(
    {("wind_speed", wind_m): speed, ("temperature", hub_m): kelvin, ("pressure", hub_m): pascal,
     ("roughness_length", 0): 0.1}
)
turbine = WindTurbine(turbine_type=name, hub_height=hub_m)

def work(corrected):
    chain = ModelChain(turbine, wind_speed_model="hellman", hellman_exp=shear,
                       density_model="ideal_gas", density_correction=corrected)
    return chain.run_model(weather).power_output.to_numpy() / 1000

times = []
for _ in range(3):
    started = time.perf_counter()
    power = work(True)
    times.append(time.perf_counter() - started)
np.save(folder + "/power.npy", [power, work(False)])
print(min(times), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024**2)
"""


def main(peers: str, scratch: Path) -> None:
    # Independent rows are the slow case for a table look-up.
    random = np.random.default_rng(0)
    speed_ms = 6 * random.weibull(2, ROWS)
    temperature_c, pressure_pa = random.normal(10, 8, ROWS), random.normal(98_000, 900, ROWS)
    np.save(scratch / "weather.npy", [speed_ms, temperature_c + ZERO_CELSIUS_K, pressure_pa])
    curve = named(f"{MAKER} {TYPE}", bundled_types()).curve

    def work(correction: DensityCorrection = "speed") -> Floats:
        hub_ms = sheared_speed_ms(speed_ms, WIND_HEIGHT_M, HUB_HEIGHT_M, SHEAR)
        return curve.power_kw(hub_ms, density_kg_m3(temperature_c, pressure_pa, 0), correction)

    peer_s, peer_gb = peer_figures(
        peers, WINDPOWERLIB, scratch, TYPE, WIND_HEIGHT_M, HUB_HEIGHT_M, SHEAR
    )
    ours_s = best_time_s(work, repeats=15)
    print(f"windcore      {ours_s:.3f} s  {peak_gb():.2f} GB")
    print(f"windpowerlib  {peer_s:.3f} s  {peer_gb:.2f} GB")
    print(f"windcore is {peer_s / ours_s:.0f} times as fast (target: 105)")
    corrected_kw, plain_kw = np.load(scratch / "power.npy")
    print(f"Uncorrected, rows differ by at most {np.abs(work('none') - plain_kw).max():.1g} kW")
    # windpowerlib's exponent on the density ratio rises from 1/3 to 2/3 with wind speed.
    print(
        f"Corrected, energy differs by {100 * (work().sum() / corrected_kw.sum() - 1):+.2f} % "
        f"and rows by {np.abs(work() - corrected_kw).mean():.1f} kW on average"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peers", required=True, help="a Python that has the peer packages")
    with tempfile.TemporaryDirectory() as folder:
        main(parser.parse_args().peers, Path(folder))
