"""A still picture of a chart through time, for where plotly.js has not loaded or may not run.

Mail previews run no scripts, and a browser needs a second or two to read plotly.js.
Positions are in per cent from the top left, so that the picture fits any width.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from html import unescape
from itertools import groupby

from windcore.report.plots import Figure, Trace

_DASHES = {"dot": "2 3", "dash": "8 6"}
_MOST_Y_STEPS = 5

Point = tuple[float, float]


@dataclass(frozen=True)
class Shape:
    name: str
    path: str
    fill: str = "none"
    stroke: str = "none"
    width: float = 0
    dashes: str = "none"


@dataclass(frozen=True)
class Still:
    shapes: list[Shape]
    x_title: str
    y_title: str
    x_ticks: list[tuple[float, str]]
    y_ticks: list[tuple[float, str]]


def still_of(figure: Figure) -> Still | None:
    """Draw a figure that has a `time_axis`. Others have no still."""
    x_axis, y_axis = figure["layout"].get("xaxis", {}), figure["layout"].get("yaxis", {})
    if "categoryarray" not in x_axis:
        return None
    slot = 100 / len(x_axis["categoryarray"])
    across = {label: (n + 0.5) * slot for n, label in enumerate(x_axis["categoryarray"])}
    traces = [trace for trace in figure["data"] if trace.get("showlegend", True)]
    levels = _round_levels([y for trace in traces for y in trace["y"] if y is not None])

    def down(y: float) -> float:
        return 100 * (levels[-1] - y) / (levels[-1] - levels[0])

    shapes = []
    for trace in traces:
        pairs = zip(trace["x"], trace["y"], strict=True)
        runs = [
            [(across[x], down(y)) for x, y in run]
            for is_known, run in groupby(pairs, lambda pair: pair[1] is not None)
            if is_known
        ]
        shapes.append(_shape(trace, runs, slot, down(0)))
    ticks = zip(x_axis["tickvals"], x_axis["ticktext"], strict=True)
    return Still(
        shapes,
        unescape(x_axis["title"]["text"]),
        unescape(y_axis["title"]["text"]),
        [(round(across[x], 2), text.replace("<br>", " ")) for x, text in ticks],
        [(round(down(y), 2), f"{y:,g}".replace("-", "−")) for y in levels],
    )


def _round_levels(values: Sequence[float]) -> list[float]:
    """Return round, evenly spaced levels that span the values and zero."""
    low, high = min([0, *values]), max([0, *values])
    if low == high:
        return [0, 1]
    least = (high - low) / _MOST_Y_STEPS
    decade = 10 ** math.floor(math.log10(least))
    step = next(n * decade for n in (1, 2, 5, 10) if n * decade >= least)
    return [n * step for n in range(math.floor(low / step), math.ceil(high / step) + 1)]


def _shape(trace: Trace, runs: list[list[Point]], slot: float, zero: float) -> Shape:
    name, points = unescape(trace["name"]), [point for run in runs for point in run]
    if trace["type"] == "bar":
        path = "".join(
            f"M{x - 0.44 * slot:.2f} {zero:.1f}V{y:.1f}h{0.88 * slot:.2f}V{zero:.1f}z"
            for x, y in points
        )
        return Shape(name, path, fill=trace["marker"]["color"])
    if trace["mode"] == "markers":  # a line of no length, whose round ends make a dot
        path = "".join(f"M{x:.2f} {y:.1f}h0" for x, y in points)
        return Shape(name, path, stroke=trace["marker"]["color"], width=trace["marker"]["size"])
    path = "".join("M" + " ".join(f"{x:.2f} {y:.1f}" for x, y in run) for run in runs)
    if "fillcolor" in trace:
        return Shape(name, path, fill=trace["fillcolor"])
    line = trace["line"]
    dashes = _DASHES.get(line.get("dash"), "none")
    return Shape(name, path, stroke=line["color"], width=line["width"], dashes=dashes)
