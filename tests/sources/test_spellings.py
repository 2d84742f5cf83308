"""However a table is spelt, it gives the rows of the clean one."""

import csv
import gzip
import io
import zipfile
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl
import xlsxwriter
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from polars.testing import assert_frame_equal

from tests.sources.reading import only_table, read_file

PARIS = ZoneInfo("Europe/Paris")
TURBINES = ("Éole 1", "Éole 2")
# The spring change, the autumn change, and an ordinary night.
STARTS = [datetime(2024, m, d, 21, tzinfo=UTC) for m, d in ((3, 30), (10, 26), (6, 19))]
STEP = timedelta(minutes=10)
# Names of the turbine, power and wind columns, and what one kW and one m/s are in their units.
HEADERS = [
    ("turbine", "power_kw", "wind_speed_ms", 1, 1),
    ("Turbine name", "Active Power (MW)", "Wind Speed [km/h]", 1e-3, 3.6),
    ("Éolienne", "Puissance active (W)", "Vitesse du vent (m/s)", 1e3, 1),
    ("Aerogenerador", "Energía (kWh)", "Velocidad del viento (nudos)", 1 / 6, 3600 / 1852),
    ("Anlage", "Wirkleistung [kW]", "Windgeschwindigkeit [m/s]", 1, 1),
]


def midnight_as_24(local):
    late = local - timedelta(days=1)
    return [local.strftime("%Y-%m-%d %H:%M") if local.hour or local.minute else f"{late:%F} 24:00"]


def excel_serial(local):
    return [(local.replace(tzinfo=None) - datetime(1899, 12, 30)) / timedelta(days=1)]


CLOCKS = {
    "iso": lambda t: [t.isoformat()],
    "zulu": lambda t: [t.astimezone(UTC).strftime("%Y-%m-%dT%H:%M:%S.000Z")],
    "local": lambda t: [t.strftime("%Y-%m-%d %H:%M:%S")],
    "day first": lambda t: [t.strftime("%d/%m/%Y %H:%M")],
    "month first": lambda t: [t.strftime("%-m/%-d/%Y %-I:%M:%S %p")],
    "points": lambda t: [t.strftime("%d.%m.%y %H:%M")],
    "month name": lambda t: [t.strftime("%a, %d %b %Y %H:%M %Z")],
    "compact": lambda t: [t.strftime("%Y%m%d%H%M")],
    "apart": lambda t: [t.strftime("%d-%m-%Y"), t.strftime("%Hh%M")],
    "24:00": midnight_as_24,
    "serial": excel_serial,
    "epoch": lambda t: [str(int(t.timestamp()))],
    "epoch ms": lambda t: [str(int(t.timestamp()) * 1000)],
    "range": lambda t: [
        f"{t:%d.%m.%Y %H:%M} - {(t.astimezone(UTC) + STEP).astimezone(PARIS):%d.%m.%Y %H:%M}"
    ],
}


def clean_rows(start, seed):
    random = np.random.default_rng(seed)
    return pl.DataFrame(
        {
            "starts_at": start + n * STEP,
            "turbine": turbine,
            "power_kw": None if (n, turbine) == (7, TURBINES[0]) else random.integers(2e4) / 10,
            "wind_speed_ms": random.integers(300, 2000) / 100,
        }
        for n in range(36)
        for turbine in TURBINES
    )


def as_grid(clean, clock, names, wide, at_end, unit_row):
    turbine, power, wind, per_kw, per_ms = names
    header = ["Date", "Time"] if clock == "apart" else ["Timestamp"]
    signals = [f"{t} {name}" for t in TURBINES for name in (power, wind)]
    grid = [header + (signals if wide else [turbine, power, wind])]
    if unit_row and per_kw == per_ms == 1:
        grid.append([""] * len(header) + (["kW", "m/s"] * 2 if wide else ["", "kW", "m/s"]))
    for (start,), rows in clean.group_by("starts_at", maintain_order=True):
        stamp = CLOCKS[clock]((start + at_end * STEP).astimezone(PARIS))
        values = [(t, kw and kw * per_kw, ms * per_ms) for _, t, kw, ms in rows.rows()]
        flat = [[number for _, *numbers in values for number in numbers]]
        grid += [stamp + list(cells) for cells in (flat if wide else values)]
    return grid


def as_text(grid, separator, marks, missing, newline, quoting):
    def cell(value):
        if not isinstance(value, float):
            return missing if value is None else value
        text = (
            f"{value:,.7f}".rstrip("0").rstrip(".")
            if value < 4e4 or value > 5e4
            else f"{value:.7f}"
        )
        return text.translate(str.maketrans({",": marks[0], ".": marks[1]}))

    out = io.StringIO()
    writer = csv.writer(out, delimiter=separator, lineterminator=newline, quoting=quoting)
    writer.writerows([cell(value) for value in row] for row in grid)
    return out.getvalue()


def packed(content, container):
    if container == "gzip":
        return gzip.compress(content)
    if container == "zip":
        out = io.BytesIO()
        with zipfile.ZipFile(out, "w") as archive:
            archive.writestr("readme.txt", "An export, with thanks.")
            archive.writestr("data/export.csv", content)
        return out.getvalue()
    return content


@settings(max_examples=150)
@given(
    start=st.sampled_from(STARTS),
    seed=st.integers(0, 99),
    clock=st.sampled_from(list(CLOCKS)),
    names=st.sampled_from(HEADERS),
    flags=st.tuples(*[st.booleans()] * 6),
    case=st.sampled_from([str, str.upper, str.lower, lambda text: f"  {text} "]),
    separator=st.sampled_from(",;\t|"),
    marks=st.sampled_from(
        [("", "."), ("", ","), (",", "."), (".", ","), ("\xa0", ","), ("'", ".")]
    ),
    missing=st.sampled_from(["", "NaN", "N/A", "-", "-9999"]),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
    container=st.sampled_from(["text", "text", "gzip", "zip", "xlsx"]),
)
def test_any_spelling_gives_the_clean_rows(
    tmp_path_factory,
    start,
    seed,
    clock,
    names,
    flags,
    case,
    separator,
    marks,
    missing,
    newline,
    quoting,
    encoding,
    container,
):
    wide, at_end, unit_row, title, footer, gaps = flags
    assume(not (at_end and clock == "range"))
    clean = clean_rows(start, seed)
    grid = as_grid(clean, clock, names, wide, at_end, unit_row)
    grid[0] = [case(name) for name in grid[0]]
    if gaps:
        grid[9:9] = [[], [""] * len(grid[0]), ["# logger restarted"]]
    if title:
        grid[:0] = [["Production report, exported 2025-01-02 08:00"], ["Site", "Hill"], []]
    if footer:
        grid += [[], ["Total", None, 123.5], ["All rights reserved."]]

    path = tmp_path_factory.mktemp("spelling") / "export"
    if container == "xlsx":
        with xlsxwriter.Workbook(path) as book:
            sheet = book.add_worksheet()
            for number, row in enumerate(grid):
                sheet.write_row(number, 0, row)
    else:
        text = as_text(grid, separator, marks, missing, newline, quoting)
        path.write_bytes(packed(text.encode(encoding), container))

    reading = read_file(path, zone="Europe/Paris", stamp="end" if at_end else "start")
    assert reading.rejected.is_empty()
    rows = only_table(reading).with_columns(pl.col("turbine").str.to_titlecase())
    assert (rows["ends_at"] - rows["starts_at"] == STEP).all()
    assert_frame_equal(rows.select(clean.columns).sort("starts_at", "turbine"), clean, abs_tol=1e-3)
