"""The page that draws a simulation beside the measured power."""

import numpy as np
import polars as pl

from windcore.core.arrays import Floats, Ints
from windcore.report import plots
from windcore.report.facts import Notice
from windcore.report.html import render

_BUCKETS = 1000
_POWERS = {
    "static_kw": ("Static", plots.ORANGE),
    "measured_kw": ("Measured", plots.INK),
    "power_kw": ("Dynamic", plots.BLUE),
}


def thinned(values: Floats) -> Ints:
    """Choose the rows to draw: of each stretch the lowest, the highest, and one that is unknown."""
    if len(values) <= 2 * _BUCKETS:
        return np.arange(len(values))
    kept = [0, len(values) - 1]
    for rows in np.array_split(np.arange(len(values)), _BUCKETS):
        unknown = np.isnan(values[rows])
        kept += list(rows[unknown][:1])
        if len(known := rows[~unknown]):
            kept += [known[values[known].argmin()], known[values[known].argmax()]]
    return np.unique(kept)


def simulation_page(
    title: str, rows: pl.DataFrame, scores: dict[str, float], doubts: list[str], max_gap_s: float
) -> str:
    """Draw rows that are in order of `time`, which is in UTC or in plain seconds."""
    time, is_dated = pl.col("time"), rows["time"].dtype.is_temporal()
    step_s = time.diff().dt.total_milliseconds() / 1000 if is_dated else time.diff()
    # An empty row breaks the lines.
    breaks = rows.filter(step_s > max_gap_s).select(time)
    rows = pl.concat([breaks, rows], how="diagonal_relaxed").sort(time, maintain_order=True)
    x_axis = plots.axis("Time (UTC)", type="date") if is_dated else plots.axis("Time (s)")

    def chart(label: str, lines: dict[str, tuple[str, str]]) -> plots.Figure:
        traces = []
        for column, (name, colour) in lines.items():
            if column in rows.columns:
                kept = thinned(rows[column].to_numpy())
                times, y = rows["time"].gather(kept), rows[column].gather(kept)
                x = (times.dt.strftime("%F %T%.3f") if is_dated else times).to_list()
                traces.append(plots.line(name, x, y, colour, digits=3, width=1.2))
        return plots.figure(traces, x_axis, plots.axis(label))

    charts = {
        "Power": chart("kW", _POWERS),
        "Rotor speed": chart("rpm", {"rotor_speed_rpm": ("Rotor speed", plots.GREEN)}),
        "Yaw error": chart("Degrees", {"yaw_error_deg": ("Yaw error", plots.PINK)}),
    }
    notices = [Notice("warning", doubt) for doubt in doubts]
    return render("simulation.html", title=title, charts=charts, scores=scores, notices=notices)
