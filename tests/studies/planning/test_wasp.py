"""WAsP's .tab and .wrg, on made-up files."""

import numpy as np
import pytest

from tests.studies.planning.test_wind import hourly, said, wind
from windcore.core.errors import InputError

PER_CENT, SCALE_MS, SHAPE = [10, 20, 30, 40], np.array([5, 7, 9, 11]), np.array([1.7, 2, 2.4, 3])
EDGES_MS = np.arange(31.0)[:, None]
PER_MILLE = (-1000 * np.diff(np.exp(-((EDGES_MS / SCALE_MS) ** SHAPE)), axis=0)).round(2)


def tab(factor=1.0, offset_deg=0, amounts=PER_MILLE):
    rows = [[ms / factor, *row] for ms, row in zip(EDGES_MS[1:, 0], amounts, strict=True)]
    rows = [[55.7, 12.1, 70], [4, factor, offset_deg], PER_CENT, *rows]
    return ["Høj 2020-01-01 00:00", *("\t".join(f"{n:g}" for n in row) for row in rows)]


def point(x_m, y_m, z_m=120, height_m=80, sectors=((250, 80, 200),) * 4, name="GridPoint"):
    head = f"{name:10}{x_m:10.1f}{y_m:10.1f}{z_m:8.1f}{height_m:5.1f}{10.25:5}{2:6.3f}{600:15.4e}"
    return head + f"{len(sectors):3}" + "".join(f"{f:4}{a:4}{k:5}" for f, a, k in sectors)


def wrg(*more):
    # The last has columns that touch.
    one_way = (0, 0, 0), (0, 0, 0), (0, 0, 0), (1000, 105, 215)
    last = point(500100, 10000100, 135.5, sectors=one_way, name="Big hill 2")
    points = point(500000, 10000000), point(500100, 10000000), point(500000, 10000100), last
    return ["2 2 500000 10000000 100", *points, *more]


@pytest.fixture
def read(tmp_path):
    def written(name, lines, encoding="utf-8", **keys):
        (tmp_path / name).write_bytes("\r\n".join(lines).encode(encoding))
        return wind(tmp_path, file=name, **keys)

    return written


def changed(lines, line, text):
    return [*lines[: line - 1], text, *lines[line:]]


def test_a_tab_gives_back_its_weibull_laws_and_keeps_its_energy(read):
    found = read("mast.TAB", tab(), "cp1252")
    rose = found.rose
    assert rose.shear.reference_height_m == 70
    assert rose.probability == pytest.approx([0.1, 0.2, 0.3, 0.4])
    assert rose.scale_ms == pytest.approx(SCALE_MS, rel=0.005)
    assert rose.shape == pytest.approx(SHAPE, rel=0.015)
    cubes = (EDGES_MS[1:, 0] - 0.5) ** 3 @ PER_MILLE / PER_MILLE.sum(axis=0)
    assert rose.power_densities_w_m2 == pytest.approx(rose.probability * cubes * 1.225 / 2)
    assert "shear exponent is taken" in said(found) and "density is taken" in said(found)


def test_a_tabs_factor_offset_and_height_are_honoured(read):
    plain = read("a.tab", tab()).rose
    found = read("b.tab", tab(0.5, 20), height_m=140, shear_exponent=0.2)
    assert found.rose.scale_ms == pytest.approx(plain.scale_ms * 2**0.2)
    assert found.rose.centres_deg.tolist() == [20, 110, 200, 290]
    climate = found.climate()
    fourth = (climate.direction_deg > 245) & (climate.direction_deg < 335)
    assert climate.weight[fourth].sum() == pytest.approx(0.4)


def test_a_tab_of_counts_or_with_decimal_commas_is_the_same(read):
    plain, counts = read("a.tab", tab()).rose, tab(amounts=PER_MILLE * PER_CENT)
    for lines in (counts, changed(counts, 4, ""), [line.replace(".", ",") for line in tab()]):
        rose = read("b.tab", lines, "utf-16").rose
        assert rose.power_densities_w_m2 == pytest.approx(plain.power_densities_w_m2, rel=1e-4)


def test_a_loggers_table_named_tab_is_still_read(tmp_path):
    hourly(40).write_csv(tmp_path / "log.tab", separator="\t")
    assert wind(tmp_path, file="log.tab").source == "the mast file log.tab"


@pytest.mark.parametrize(
    ("lines", "keys", "reason"),
    [
        ([], {}, "it is empty"),
        (tab()[:4], {}, "ends at line 4"),
        (tab()[:20], {}, "lines 5 to 20: sector 4 adds up to 953"),
        (changed(tab(), 2, "55 12"), {}, "line 2 has 2 number"),
        (changed(tab(), 2, "55 12 0"), {}, "line 2: the height is 0"),
        (changed(tab(), 3, "4 1 0 1"), {}, "line 3: the flag 1"),
        (changed(tab(), 3, "4 0 0"), {}, "line 3: the speed factor is 0"),
        (changed(tab(), 3, "4 3.6 0"), {}, "mean wind is 2.* line 3"),
        (changed(tab(), 4, "10 20 30 10"), {}, "line 4: the frequencies add up to 70"),
        (changed(tab(), 4, ""), {}, "line 4 is blank"),
        (changed(tab(), 9, "5 1 2 n/a 4"), {}, "line 9: 'n/a' is not a number"),
        (changed(tab(), 9, "5 1 2 4"), {}, "line 9 has 4 number"),
        (changed(tab(), 9, "5 1 2 -3 4"), {}, "line 9: -3 is below zero"),
        (changed(tab(), 9, "2 1 2 3 4"), {}, "line 9: the speed 2 follows 4"),
        (tab(), {"sectors": 12}, "it has 4 sectors, not 12"),
        (tab(), {"timezone": "UTC"}, "timezone is for a table of readings"),
    ],
)
def test_a_bad_tab_is_refused_with_its_line(read, lines, keys, reason):
    with pytest.raises(InputError, match=f"mast.tab: .*{reason}"):
        read("mast.tab", lines, **keys)


def test_a_wrg_is_read_by_its_columns_or_by_its_spaces(read):
    found = read("site.wrg", wrg())
    assert found.rose.shear.reference_height_m == 80
    assert found.elevations_m[3].tolist() == [500100, 10000100, 135.5]
    assert found.grid.probability[[0, 3]].tolist() == [[0.25] * 4, [0, 0, 0, 1]]
    assert (found.grid.scale_ms[3, 3], found.grid.shape[3, 3]) == (10.5, 2.15)

    rest = " 0 0 80 8 2 600 4" + " 250 80 200" * 4
    spaced = read("b.wrg", ["3 1 0 0 50", "0" + rest, "P 50" + rest, "Site no 3\t100" + rest])
    assert spaced.grid.points_m.tolist() == [[0, 0], [50, 0], [100, 0]]
    assert (spaced.grid.scale_ms == 8).all()
    assert spaced.elevations_m is None


def test_a_wrgs_blank_points_and_other_heights_are_left_out(read):
    blank = changed(wrg(), 3, point(500100, 10000000, -999, sectors=((0, 0, 0),) * 4))
    assert "Only 3 of the 4 points" in said(read("a.wrg", blank))
    both = wrg(*(point(x_m, 0, height_m=120) for x_m in (0, 100)))
    assert read("b.wrg", both, height_m=110).grid.points_m.tolist() == [[0, 0], [100, 0]]


@pytest.mark.parametrize(
    ("lines", "reason"),
    [
        (wrg()[1:], "line 1 should have five numbers"),
        (wrg(point(0, 0)[:-13]), "line 6 is cut short"),
        (wrg(point(0, 0, sectors=((250, 80, 2),) * 4)), "line 6: a Weibull k is 0.02"),
        (wrg(point(0, 0).replace("  80", "  **")), r"line 6: '\*\*' is not a number"),
        (wrg(point(500000, 10000000)), "line 6: this point is given twice"),
        (wrg(point(0, 0, height_m=50)), "line 6 is at 50 m, and line 2 at 80 m"),
        (wrg(point(0, 0, sectors=((125, 80, 200),) * 8)), "line 6 has 8 sectors"),
        (wrg(point(0, 0, sectors=((25, 80, 200),) * 4)), "line 6: the frequencies add up to 10.0%"),
        (wrg(point(0, 0, sectors=((250, 800, 200),) * 4)), "line 6: a Weibull A is 80 m/s"),
    ],
)
def test_a_bad_wrg_is_refused_with_its_line(read, lines, reason):
    with pytest.raises(InputError, match=f"site.wrg: {reason}"):
        read("site.wrg", lines)
