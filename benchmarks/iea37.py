"""IEA Wind Task 37's case study 1: the example layouts, and the search beside the best entry.

What the search finds is scored again here, by the case's own rules and with none of windcore.
"""

import json
import re
import sys
import tempfile
from pathlib import Path

import numpy as np
from common import arguments, timed
from scipy.spatial.distance import pdist

from windcore.core.arrays import Floats
from windcore.studies.planning.site.site_file import example_path, load_site
from windcore.studies.planning.study import make_plan

# For each count: the circle's radius, and the best entry that keeps to it (Baker et al., 2019).
CASES = {16: (1300, 418_924), 36: (2000, 882_383), 64: (3000, 1_526_475)}
PER_MILLE = 25, 24, 29, 36, 63, 65, 100, 122, 63, 38, 39, 83, 213, 46, 32, 22
DIAMETER_M, SPACING_M = 130, 260
TOLERANCE, LEAST_SHARE, LONGEST_S = 1e-5, 0.99, 600


def case_mwh(points_m: Floats) -> float:
    east_m, north_m = (points_m[:, None] - points_m).T
    total_kw = 0.0
    for from_rad, per_mille in zip(np.radians(np.arange(16) * 22.5), PER_MILLE, strict=True):
        behind_m = east_m * np.sin(from_rad) + north_m * np.cos(from_rad)
        aside_m = east_m * np.cos(from_rad) - north_m * np.sin(from_rad)
        sigma_m = 0.0324555 * behind_m.clip(0) + DIAMETER_M / np.sqrt(8)
        depth = 1 - np.sqrt(1 - (8 / 9) / (8 * sigma_m**2 / DIAMETER_M**2))
        deficits = (behind_m > 0) * depth * np.exp(-(aside_m**2) / (2 * sigma_m**2))
        speed_ms = 9.8 * (1 - np.sqrt((deficits**2).sum(axis=1)))
        total_kw += per_mille / 1000 * (3350 * ((speed_ms - 4).clip(0) / 5.8) ** 3).sum()
    return total_kw * 8.76


def published(data: Path, count: int) -> tuple[Floats, float]:
    """Return an example layout, and the energy that its file states."""
    text = (data / f"iea37/iea37-ex{count}.yaml").read_text(encoding="utf-8")
    axes = [axis.split(",") for axis in re.findall(r"[xy]c: \[(.*?)\]", text, re.DOTALL)]
    return np.array(axes, dtype=float).T, float(re.findall(r"default: ([\d.]+)", text)[0])


def score_example(data: Path, count: int, folder: Path) -> bool:
    points_m, stated_mwh = published(data, count)
    site = example_path(f"iea37-{count}").read_text(encoding="utf-8").partition("\n[search]")[0]
    site += "".join(f"\n[[turbine]]\nx_m = {x}\ny_m = {y}\n" for x, y in points_m)
    (folder / "site.toml").write_text(site, encoding="utf-8")
    mwh = make_plan(load_site(folder / "site.toml", {}).brief).chosen.energy_mwh.sum()
    met = max(abs(each / stated_mwh - 1) for each in (mwh, case_mwh(points_m))) <= TOLERANCE
    print(
        f"{count} turbines, example layout: {mwh:,.3f} MWh, published {stated_mwh:,.3f} "
        f"({mwh / stated_mwh - 1:+.6%}), by the rules here {case_mwh(points_m):,.3f}: "
        f"{'met' if met else 'MISSED'}",
        flush=True,
    )
    return bool(met)


def run_search(count: int, seconds: float | None, seed: int, folder: Path) -> bool:
    radius_m, best_mwh = CASES[count]
    words = "--example", f"iea37-{count}", "--seed", seed, "--out", folder
    took_s, peak_gb = timed("windcore", "plan", *words, *(("--seconds", seconds) * bool(seconds)))
    plan = json.loads((folder / f"iea37-{count}_plan.geojson").read_text(encoding="utf-8"))
    turbines = [each for each in plan["features"] if each["properties"]["kind"] == "turbine"]
    points_m = np.array([each["geometry"]["coordinates"] for each in turbines])
    said_mwh = sum(each["properties"]["energy_mwh"] for each in turbines)
    page = (folder / f"iea37-{count}_plan.html").read_text(encoding="utf-8")
    mwh, farthest_m, closest_m = (
        case_mwh(points_m),
        np.hypot(*points_m.T).max(),
        pdist(points_m).min(),
    )
    is_valid = len(points_m) == count and farthest_m <= radius_m and closest_m >= SPACING_M
    agrees = abs(said_mwh / mwh - 1) <= TOLERANCE
    met = is_valid and agrees and mwh >= LEAST_SHARE * best_mwh and took_s <= LONGEST_S
    print(
        f"{count} turbines, seed {seed}: {mwh:,.0f} MWh (windcore says {said_mwh:,.0f}), "
        f"{mwh / best_mwh:.2%} of the best entry's {best_mwh:,}; within {farthest_m:.3f} m, "
        f"{closest_m:.2f} m apart; {took_s:.0f} s{', cut short' * ('The time ran out' in page)}, "
        f"{peak_gb:.2f} GB: {'met' if met else 'MISSED'}",
        flush=True,
    )
    return bool(met)


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument("--seconds", type=float, help="default: the example's own")
    parser.add_argument("--seeds", type=int, nargs="+", default=[0])
    parser.add_argument("--sizes", type=int, nargs="+", choices=CASES, default=list(CASES))
    asked = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        met = [score_example(asked.data, count, Path(name)) for count in asked.sizes]
        for count in asked.sizes:
            met += [run_search(count, asked.seconds, n, Path(name)) for n in asked.seeds]
    sys.exit(not all(met))


if __name__ == "__main__":
    main()
