import pytest

from windcore.core.errors import InputError
from windcore.studies.planning.formats.heights import read_heights

# Three columns and two rows, with no height in the north-east.
ROWS = [[1000, 500, 1.5], [1000, 600, 4], [1100, 500, 2], [1100, 600, 5], [1200, 500, 3]]
ESRI = "ncols 3\nnrows 2\nxllcorner 950\nyllcorner 450\ncellsize 100\n"
ESRI += "NODATA_value -1\n4 5 -1\n1.5 2 3\n"
SURFER = "DSAA\n3 2\n1000 1200\n500 600\n1.5 5\n1.5 2\n3\n\n4 5\n1.70141E+38\n"


def points(form):
    return "".join(form.format(*row) + "\n" for row in ROWS)


def read(tmp_path, text, encoding="utf-8"):
    (tmp_path / "ground.txt").write_bytes(text.encode(encoding))
    return sorted(read_heights(tmp_path / "ground.txt").tolist())


@pytest.mark.parametrize(
    "text",
    [
        ESRI,
        ESRI.replace("corner 950", "center 1000").replace("corner 450", "center 500").upper(),
        SURFER,
        SURFER.replace("\n", "\r\n"),
        points("  {} {}   {}") + "1200 600 -9999\n",
        "# Surveyed in 2020, by drone\n# x y z\n" + points("{} {} {}"),
        "Heights of 2020\n\nx (m),y (m),z (m)\n" + points("{}, {}, {}") + "1200,600,\n,,\n",
        '"id";"Northing";"Easting";"Elevation [m]"\n' + points("P;{1};{0};{2}").replace(".", ","),
        points("{} {} {}").replace(".", ","),
        points("{}\t{}\t{}"),
    ],
)
def test_each_form_gives_the_same_heights(tmp_path, text):
    assert read(tmp_path, text) == read(tmp_path, text, "utf-16") == ROWS


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (ESRI.replace("1.5 2 3", "1.5 2"), "line 8: it ends at 5 of the header's 3 × 2"),
        (ESRI.replace("4 5", "4 4 5"), "line 8: there are more heights than"),
        (ESRI.replace("4 5", "4 S"), "line 7: 'S' is not a number"),
        (ESRI.replace("cellsize 100\n", ""), "line 5: the header ends with no cellsize"),
        (ESRI.replace("cellsize 100", "cellsize 0"), "line 5: a cell's size must be above 0"),
        (ESRI.replace("nrows 2", "nrows 2.5"), "line 2: a grid cannot have 2.5"),
        (ESRI[:30], "line 3: the header ends with no cellsize"),
        (SURFER.replace("500 600", "600 500"), "line 4: the lower end should come first"),
        (SURFER.replace("1000 1200", "1000"), "line 3: the two ends of x should come here"),
        (SURFER[:8], "line 2: the two ends of x"),
        ("DSBB\x03\0\x02\0", "is not text"),
        (points("{} {}"), "line 1: there are 2 values"),
        (points("7 {} {} {}"), "line 1: there are 4 values. Give x, y and height, or name"),
        (points("{},{},{}") + "1,2,3,5\n", "line 6: there are 4 values"),
        (points("{},{},{}") + "1,nan,3\n", "line 6: 'nan' is not a number"),
        (points("{},{},{}") + "1,2,31000\n", "line 6: 31000 is no height"),
        ("1,2,3m\n" + points("{},{},{}"), "line 1: '3m' is not a number"),
        ("x,y,z_ft\n" + points("{},{},{}"), "line 1: 'z_ft' is not in metres"),
        ("x,y,height,elevation\n" + points("{},{},80,{}"), "could each be the ground's"),
        ("x,y,z\n#REF!,2,3\n" + points("{},{},{}"), "line 2: '#REF!' is not a number"),
        (points("{}.0;{}.0;1,200"), "line 1: .* mixes commas and points"),
        ("x,y,z\n", "holds no heights"),
        ("", "holds no heights"),
    ],
)
def test_a_bad_file_is_refused_with_the_line_and_the_cause(tmp_path, text, words):
    with pytest.raises(InputError, match=f"ground.txt.*{words}"):
        read(tmp_path, text)
