"""The yearly energy of Horns Rev 1 (80 turbines, 360 directions, 23 speeds), beside PyWake's.

The layout, the V80's curves and the odds of each case are PyWake's own example. The Gaussian wake
is also compared on the 64 turbines of IEA Wind Task 37's case study 1.
"""

import argparse
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
from common import best_time_s, peak_gb, peer_figures

from windcore.physics.power_curve import PowerCurve, ThrustCurve
from windcore.physics.wakes import GAUSSIAN_GROWTH
from windcore.studies.planning.energy import layout_yield
from windcore.studies.planning.model import Machine, Placement, WakeRules
from windcore.studies.planning.site.site_file import example_path, load_site
from windcore.studies.planning.wind.rose import Climate, Shear

Reader = Callable[[Path], tuple[Placement, Climate]]

GROWTH = 0.05
SETTINGS = f"""\
The same in both: top-hat Jensen wakes with k = {GROWTH}, deficits relative to the free speed,
a root of squares, linear curves, no shear, standard air and full availability. PyWake's stock NOJ
differs from windcore in three settings, which are matched here one after another:
  induction  a = (1 - sqrt(1 - Ct)) / 2 (ct2a_mom1d), for Madsen's polynomial
  overlap    the covered share L weighs the squared deficit (L d^2), for (L d)^2
  thrust     Ct at the free speed, for Ct at the waked speed"""
GAUSSIAN_SETTINGS = """\
The Gaussian wake is PyWake's IEA37SimpleBastankhahGaussianDeficit, read at the hub, in a root of
squares. Each of PyWake's two solvers is timed, and the quicker counts. Only the thrust differs."""
GAUSSIAN_MODELS = {"gaussian": "stock", "gaussian same": "+ thrust: all the same"}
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
from py_wake.deficit_models.gaussian import IEA37SimpleBastankhahGaussianDeficit
from py_wake.deficit_models.utils import ct2a_mom1d
from py_wake.examples.data import hornsrev1 as hr
from py_wake.examples.data.iea37 import IEA37Site, IEA37_WindTurbines
from py_wake.rotor_avg_models.area_overlap_model import AreaOverlapAvgModel
from py_wake.superposition_models import SquaredSum
from py_wake.wind_farm_models.engineering_models import All2All, PropagateDownwind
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
if name.endswith("same"):
    turbine = WindTurbine("V80", 80, 70, PowerCtFunction(["ws", "free_ms"], free_thrust, "w"))
    more["free_ms"] = np.broadcast_to(cases["ws"], (80, 360, 23))
site, x, y = hr.Hornsrev1Site(), hr.wt_x, hr.wt_y
if name == "gaussian iea37":
    site, turbine = IEA37Site(64), IEA37_WindTurbines()
    (x, y), cases = site.initial_position.T, dict(wd=np.arange(16) * 22.5, ws=np.array([9.8]))
if name.startswith("gaussian"):
    # All2All takes Ct at the free speed, so it is no solver for the stock turbine's.
    solvers = [PropagateDownwind] + [All2All] * (name != "gaussian")
    wake = IEA37SimpleBastankhahGaussianDeficit
    models = [solver(site, turbine, wake(), superpositionModel=SquaredSum()) for solver in solvers]
else:
    models = [NOJ(site, turbine, **keys)]
runs = []
for model in models:
    for _ in range(1 if name in ("induction", "overlap") else 5):
        started_s = time.perf_counter()
        gwh = model.aep(x, y, **cases, **more)
        taken_s = time.perf_counter() - started_s
        runs.append((taken_s, gwh, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024**2))
weight = site.local_wind(x, y, 70, **cases).P_ilk[0]
np.savez(path, x=x, y=y, power=hr.power_curve, ct=hr.ct_curve, weight=weight, **cases)
taken_s, gwh, peak_gb = min(runs)
print(gwh, taken_s, peak_gb)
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


def iea37(path: Path) -> tuple[Placement, Climate]:
    """Return PyWake's copy of the example layout, with the turbine and wind of windcore's."""
    brief = load_site(example_path("iea37-64"), {}).brief
    with np.load(path) as given:
        rest = np.zeros(64, int), np.full(64, 110.0), np.zeros(64, bool)
        return Placement(brief.machines, given["x"], given["y"], *rest), brief.wind.climate()


def compare(python: str, models: dict[str, str], read: Reader, rules: WakeRules) -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "case.npz"
        peers = {name: peer_figures(python, PYWAKE, name, GROWTH, path) for name in models}
        placement, climate = read(path)

    def yearly_gwh() -> float:
        return layout_yield(placement, climate, rules).energy_mwh.sum() / 1000

    gwh, took_s = yearly_gwh(), best_time_s(yearly_gwh)
    print(f"{'windcore':30} {gwh:.3f} GWh {took_s:.4f} s {peak_gb():.2f} GB")
    for name, (peer_gwh, peer_s, peer_gb) in peers.items():
        print(
            f"PyWake {models[name]:23} {peer_gwh:.3f} GWh {peer_s:.4f} s {peer_gb:.2f} GB: "
            f"windcore is {gwh / peer_gwh - 1:+.4%}, and {peer_s / took_s:.1f} times as fast"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peers", required=True, help="a Python that has py_wake")
    python = parser.parse_args().peers
    gaussian = WakeRules("gaussian", GAUSSIAN_GROWTH, availability=1)
    print(SETTINGS)
    compare(python, MODELS, horns_rev, WakeRules("jensen", GROWTH, availability=1))
    print(f"\n{GAUSSIAN_SETTINGS}")
    compare(python, GAUSSIAN_MODELS, horns_rev, gaussian)
    print("\nIEA Task 37 (64 turbines, 16 directions, one speed), where Ct is constant:")
    compare(python, {"gaussian iea37": "stock: all the same"}, iea37, gaussian)


if __name__ == "__main__":
    main()
