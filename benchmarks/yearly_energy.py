"""The yearly energy of Horns Rev 1 (80 turbines, 360 directions, 23 speeds), beside PyWake's.

The layout, the V80's curves and the odds of each case are PyWake's own example.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
from common import best_time_s, peak_gb, peer_figures

from windcore.physics.power_curve import PowerCurve, ThrustCurve
from windcore.studies.planning.energy import layout_yield
from windcore.studies.planning.model import Machine, Placement, WakeRules
from windcore.studies.planning.wind.rose import Climate, Shear

GROWTH = 0.05
SETTINGS = f"""\
The same in both: top-hat Jensen wakes with k = {GROWTH}, deficits relative to the free speed,
a root of squares, linear curves, no shear, standard air and full availability. PyWake's stock NOJ
differs from windcore in three settings, which are matched here one after another:
  induction  a = (1 - sqrt(1 - Ct)) / 2 (ct2a_mom1d), for Madsen's polynomial
  overlap    the covered share L weighs the squared deficit (L d^2), for (L d)^2
  thrust     Ct at the free speed, for Ct at the waked speed"""
MODELS = {
    "stock": "stock NOJ",
    "induction": "+ induction",
    "overlap": "+ overlap",
    "same": "+ thrust: all the same",
}
PYWAKE = """
import resource, sys, time
import numpy as np
from py_wake import NOJ
from py_wake.deficit_models.utils import ct2a_mom1d
from py_wake.examples.data import hornsrev1 as hr
from py_wake.rotor_avg_models.area_overlap_model import AreaOverlapAvgModel
from py_wake.wind_turbines import WindTurbine
from py_wake.wind_turbines.power_ct_functions import PowerCtFunction

class RootOfOverlap(AreaOverlapAvgModel):
    def overlapping_area_factor(self, *args, **keys):
        return np.sqrt(np.maximum(super().overlapping_area_factor(*args, **keys), 0))

def free_thrust(ws, run_only, free_ms):
    if run_only == 0:
        return np.interp(ws, *hr.power_curve.T)
    return np.interp(free_ms + 0 * ws, *hr.ct_curve.T)

name, growth, path = sys.argv[1], float(sys.argv[2]), sys.argv[3]
cases = dict(wd=np.arange(360.0), ws=np.arange(3.0, 26))
turbine, keys, more = hr.V80(), dict(k=growth), {}
if name != "stock":
    keys["ct2a"] = ct2a_mom1d
if name in ("overlap", "same"):
    keys["rotorAvgModel"] = RootOfOverlap()
if name == "same":
    turbine = WindTurbine("V80", 80, 70, PowerCtFunction(["ws", "free_ms"], free_thrust, "w"))
    more["free_ms"] = np.broadcast_to(cases["ws"], (80, 360, 23))
site = hr.Hornsrev1Site()
model, times_s = NOJ(site, turbine, **keys), []
for _ in range(5 if name in ("stock", "same") else 1):
    started_s = time.perf_counter()
    gwh = model.aep(hr.wt_x, hr.wt_y, **cases, **more)
    times_s.append(time.perf_counter() - started_s)
weight = site.local_wind(hr.wt_x, hr.wt_y, 70, **cases).P_ilk[0]
np.savez(path, x=hr.wt_x, y=hr.wt_y, power=hr.power_curve, ct=hr.ct_curve, weight=weight, **cases)
print(gwh, min(times_s), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024**2)
"""


def horns_rev(path: Path) -> tuple[Placement, Climate]:
    with np.load(path) as given:
        power, ct = given["power"].T, given["ct"].T
        curve = PowerCurve(speeds_ms=power[0], powers_kw=power[1] / 1000, rated_kw=2000)
        v80 = Machine("V80", curve, ThrustCurve(speeds_ms=ct[0], coefficients=ct[1]), 80, (70,), 0)
        x_m, y_m = given["x"].astype(float), given["y"].astype(float)
        placement = Placement(
            (v80,), x_m, y_m, np.zeros(80, int), np.full(80, 70.0), np.zeros(80, bool)
        )
        return placement, Climate(given["wd"], given["ws"], given["weight"], Shear(70))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peers", required=True, help="a Python that has py_wake")
    python = parser.parse_args().peers
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "case.npz"
        peers = {name: peer_figures(python, PYWAKE, name, GROWTH, path) for name in MODELS}
        placement, climate = horns_rev(path)

    def yearly_gwh() -> float:
        rules = WakeRules("jensen", GROWTH, partial_overlap=True, availability=1)
        return layout_yield(placement, climate, rules).energy_mwh.sum() / 1000

    gwh, took_s = yearly_gwh(), best_time_s(yearly_gwh)
    print(SETTINGS)
    print(f"{'windcore':30} {gwh:.3f} GWh {took_s:.3f} s {peak_gb():.2f} GB")
    for name, (peer_gwh, peer_s, peer_gb) in peers.items():
        print(
            f"PyWake {MODELS[name]:23} {peer_gwh:.3f} GWh {peer_s:.3f} s {peer_gb:.2f} GB: "
            f"windcore is {gwh / peer_gwh - 1:+.4%}, and {peer_s / took_s:.0f} times as fast"
        )


if __name__ == "__main__":
    main()
