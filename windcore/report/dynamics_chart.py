"""The page that draws a simulation beside the measured power."""

import numpy as np
import polars as pl

from windcore.arrays import Floats, Ints
from windcore.report import plots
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
    """Draw rows that are in order of time."""
    after_gap = pl.col("time").diff().dt.total_milliseconds() > 1000 * max_gap_s
    breaks = rows.filter(after_gap).select(pl.col("time") - pl.duration(milliseconds=1))
    rows = pl.concat([rows, breaks], how="diagonal_relaxed").sort("time")
    times = rows["time"].dt.convert_time_zone("UTC")

    def chart(label: str, lines: dict[str, tuple[str, str]]) -> plots.Figure:
        traces = []
        for column, (name, colour) in lines.items():
            if column in rows.columns:
                kept = thinned(rows[column].to_numpy())
                x = times.gather(kept).dt.strftime("%F %T%.3f").to_list()
                y = rows[column].gather(kept)
                traces.append(plots.line(name, x, y, colour, digits=3, width=1.2))
        return plots.figure(traces, plots.axis("Time (UTC)", type="date"), plots.axis(label))

    charts = {
        "Power": chart("kW", _POWERS),
        "Rotor speed": chart("rpm", {"rotor_speed_rpm": ("Rotor speed", plots.GREEN)}),
        "Yaw error": chart("Degrees", {"yaw_error_deg": ("Yaw error", plots.PINK)}),
    }
    notices = [{"level": "warning", "text": doubt} for doubt in doubts]
    return render("simulation.html", title=title, charts=charts, scores=scores, notices=notices)
