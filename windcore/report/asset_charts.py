"""The asset manager's charts. Each is None when there is nothing to draw."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl

from windcore.report.plots import (
    BLUE,
    GREEN,
    INK,
    ORANGE,
    PINK,
    RED,
    SKY,
    Figure,
    Trace,
    Values,
    as_text,
    axis,
    band,
    bar_gap,
    bars,
    figure,
    line,
    numbers,
    time_axis,
)

# Each state has a shape as well as a colour. The commonest are drawn first, under the rest.
STATES: dict[str | None, tuple[str, str, str, str]] = {
    None: ("Not yet labelled", "#c9d0d7", "circle-open", "○"),
    "normal": ("Normal", "#93a1af", "circle", "●"),
    "outlier": ("Outlier", ORANGE, "triangle-up", "▲"),
    "misaligned": ("Misaligned", GREEN, "triangle-down", "▼"),
    "iced": ("Iced", SKY, "star", "★"),
    "bad_data": ("Bad data", PINK, "cross", "✚"),
    "stopped": ("Stopped", INK, "square", "■"),
    "curtailed": ("Curtailed", RED, "diamond", "◆"),
}
# As many labels as fit a phone, without and with the farm's name.
_MOST_EVENTS, _MOST_EVENTS_WITH_FARM = 8, 5
# Under this share of the largest event, a bar cannot be seen.
_LEAST_SHARE_DRAWN = 0.02


def _marks(state: str | None, x: Sequence[Any], power_kw: Values) -> Trace:
    name, colour, symbol, _ = STATES[state]
    size = 3.5 if state in (None, "normal") else 6
    marker = {"color": colour, "symbol": symbol, "size": size, "opacity": 0.8}
    return line(name, x, power_kw, colour, digits=0) | {"mode": "markers", "marker": marker}


def marks_by_state(points: pl.DataFrame) -> list[Trace]:
    """Draw power against wind. `points` has a row of lists for each state."""
    by_state = {row["state"]: row for row in points.iter_rows(named=True)}
    return [
        _marks(state, numbers(by_state[state]["wind_ms"]), by_state[state]["power_kw"])
        for state in STATES
        if state in by_state
    ]


def curve_chart(points: pl.DataFrame, gp: pl.DataFrame) -> Figure | None:
    """Draw one turbine."""
    if points.is_empty() and gp.is_empty():
        return None
    traces = marks_by_state(points)
    if gp.height:
        x = gp["wind_speed_ms"].to_list()
        traces.insert(0, band("GP, 95 % band", x, gp["low_kw"], gp["high_kw"]))
        traces.append(line("GP", x, gp["expected_kw"], BLUE, digits=0, width=1.5))
    x_axis, y_axis = axis("Wind speed (m/s)", rangemode="tozero"), axis("Power (kW)")
    return figure(traces, x_axis, y_axis, showlegend=False, hovermode="closest")


def events_chart(events: pl.DataFrame, timezone: str, with_farm: bool) -> Figure | None:
    most = _MOST_EVENTS_WITH_FARM if with_farm else _MOST_EVENTS
    largest = events.drop_nulls("lost_mwh").top_k(most, by="lost_mwh")
    if largest.is_empty():
        return None
    size_mwh = pl.col("lost_mwh").abs()
    rows = largest.filter(size_mwh >= _LEAST_SHARE_DRAWN * size_mwh.max()).sort("starts_at", "farm")
    x, lost_mwh = list(range(rows.height)), rows["lost_mwh"]
    starts = rows["starts_at"].dt.convert_time_zone(timezone).dt.strftime("%-d %b<br>%H:%M")
    labels = [
        f"{start}<br>{as_text(farm)}" if with_farm else start
        for start, farm in zip(starts, rows["farm"], strict=True)
    ]
    interval = {
        "array": numbers(rows["lost_p95_mwh"] - lost_mwh),
        "arrayminus": numbers(lost_mwh - rows["lost_p05_mwh"]),
        "color": INK,
        "thickness": 1,
    }
    traces = [
        bars("Produced", x, rows["produced_mwh"], BLUE),
        bars("Lost, up to what was possible", x, lost_mwh, RED, error_y=interval),
    ]
    x_axis = axis("Start of the event (local time)", tickvals=x, ticktext=labels, zeroline=False)
    return figure(traces, x_axis, axis("Energy (MWh)"), barmode="stack", bargap=bar_gap(len(x)))


def history_chart(intervals: pl.DataFrame, gp: pl.DataFrame, timezone: str) -> Figure | None:
    """Draw one turbine's power through time, beside what its wind should have given."""
    if intervals.is_empty():
        return None
    step = (intervals["ends_at"] - intervals["starts_at"]).sort()[intervals.height // 2]
    first, last = intervals["starts_at"][0], intervals["starts_at"][-1]
    grid = pl.datetime_range(first, last, step, eager=True).cast(intervals["starts_at"].dtype)
    rows = grid.to_frame("starts_at").join(intervals, "starts_at", "full", coalesce=True)
    rows = rows.sort("starts_at")
    x, x_axis = time_axis(rows["starts_at"], timezone)
    traces = []
    if gp.height:
        wind_ms = rows["wind_speed_ms"].to_numpy()
        curve_kw = np.interp(wind_ms, gp["wind_speed_ms"], gp["expected_kw"], right=np.nan)
        traces.append(line("Its curve", x, curve_kw.tolist(), SKY, digits=0, width=1))
    traces.append(line("Produced", x, rows["power_kw"], INK, digits=0, width=1))
    rows = rows.with_columns(x=pl.Series(x))
    for state in list(STATES)[2:]:
        if (marked := rows.filter(state=state)).height:
            traces.append(_marks(state, marked["x"].to_list(), marked["power_kw"]))
    return figure(traces, x_axis, axis("Power (kW)"), hovermode="closest")
