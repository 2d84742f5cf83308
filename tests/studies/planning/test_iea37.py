"""IEA Wind Task 37's case study, and the keys of a site file that state it."""

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from tests.studies.planning.test_plan import planned, rows_of, site, turbine
from windcore.core.errors import InputError
from windcore.studies.planning.energy import layout_yield
from windcore.studies.planning.site.site_file import example_path, load_site

__all__ = ["site"]


def without_search(count):
    return example_path(f"iea37-{count}").read_text(encoding="utf-8").partition("\n[search]")[0]


def rings(radius_m, counts):
    """A turbine in the middle, and evenly spaced rings that each begin in the east."""
    places = [0j]
    for ring, count in enumerate(counts, start=1):
        places += [*radius_m * ring / len(counts) * np.exp(2j * np.pi * np.arange(count) / count)]
    return ["\n" + turbine(f"{place.real:.4f}", f"{place.imag:.4f}") for place in places]


@pytest.mark.parametrize(
    ("radius_m", "counts", "published_mwh"),
    [
        (1300, (5, 10), 366_941.571),
        (2000, (5, 12, 18), 737_883.099),
        (3000, (5, 12, 18, 28), 1_294_974.298),
    ],
)
def test_the_example_layouts_have_their_published_energy(site, radius_m, counts, published_mwh):
    brief = load_site(site(without_search(1 + sum(counts)), *rings(radius_m, counts)), {}).brief
    produced = layout_yield(brief.given, brief.wind.climate(), brief.rules)
    assert produced.energy_mwh.sum() == pytest.approx(published_mwh, rel=1e-7)


def test_a_short_search_nears_the_best_entry_and_its_layout_can_be_scored_again(site, cli):
    text = example_path("iea37-16").read_text(encoding="utf-8")
    best = planned(site(text.replace("seconds = 120", "seconds = 2"))).chosen
    points_m = np.column_stack([best.layout.x_m, best.layout.y_m])
    assert len(points_m) == 16 and np.hypot(*points_m.T).max() <= 1300
    assert pdist(points_m).min() >= 260
    assert best.energy_mwh.sum() > 0.99 * 418_924
    again = site(without_search(16), "\n", *(turbine(*point_m) for point_m in points_m))
    rows = rows_of(cli("plan", again, "--format", "csv"))
    assert rows["energy_mwh"].sum() == pytest.approx(best.energy_mwh.sum())


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("radius_m = 1300", "radius_m = 1299.9", "outside the boundary"),
        ("radius_m = 1300", "radius_m = 1300, x_m = 5", "outside the boundary"),
        ("radius_m = 1300", "diameter_m = 2600", "write a circle as"),
        ("radius_m = 1300", "radius_m = 0.01", "in metres"),
        ("0.025, 0.024,", "0.049,", "probability"),
        ("0.213", "0.713", "probabilit"),
        ("thrust = 0.8888888888888888", "", "both rated_ms and thrust"),
        ("rated_ms = 9.8", "rated_ms = 9.8\ncubic_kw = 3", "Keep one"),
        ("availability = 1", "partial_overlap = true", "read at the hub"),
    ],
)
def test_a_faulty_case_is_refused(site, old, new, said):
    with pytest.raises(InputError, match=said):
        load_site(site(without_search(16).replace(old, new), *rings(1300, (5, 10))), {})
