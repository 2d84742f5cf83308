"""The look that all charts share, as figures for plotly.js."""

import math
from collections.abc import Iterable, Sequence
from html import escape
from typing import Any

import polars as pl

Figure = dict[str, Any]
Trace = dict[str, Any]
Values = Iterable[float | None]

# Okabe and Ito's colours, which stay apart for colour-blind readers.
COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#1c2733")
BLUE, ORANGE, GREEN, PINK, SKY, RED, INK = COLOURS
GREY, _GRID = "#8a96a3", "#e8ecf0"


def as_text(words: str) -> str:
    """plotly.js reads tags and links in any label, so users' text is escaped."""
    return escape(words, quote=False)


def numbers(values: Values, digits: int = 2) -> list[float | None]:
    return [None if v is None or not math.isfinite(v) else round(v, digits) for v in values]


def axis(title: str, **more: Any) -> dict[str, Any]:
    return {
        "title": {"text": title, "standoff": 8, "font": {"size": 12, "color": "#55626f"}},
        "gridcolor": _GRID,
        "zerolinecolor": "#b9c2cb",
        "automargin": True,
        "ticklabelstandoff": 4,
        # Zooming would trap a thumb that is scrolling the page.
        "fixedrange": True,
        **more,
    }


def figure(traces: Sequence[Trace], x: dict[str, Any], y: dict[str, Any], **more: Any) -> Figure:
    layout = {
        "xaxis": x,
        "yaxis": y,
        "font": {"family": "system-ui, sans-serif", "size": 12, "color": INK},
        "margin": {"l": 8, "r": 12, "t": 8, "b": 8},
        "legend": {
            "orientation": "h",
            "x": 0,
            "y": 1.02,
            "yanchor": "bottom",
            "traceorder": "normal",
        },
        "showlegend": True,
        "hovermode": "x unified",
        "hoverlabel": {"namelength": -1},
        "dragmode": False,
        **more,
    }
    return {"data": list(traces), "layout": layout}


def line(
    name: str, x: Sequence[Any], y: Values, colour: str, *, digits: int = 2, **style: Any
) -> Trace:
    return {
        "type": "scatter",
        "mode": "lines",
        "name": as_text(name),
        "x": list(x),
        "y": numbers(y, digits),
        "line": {"color": colour, "width": 2, **style},
    }


def bars(name: str, x: Sequence[Any], y: Values, colour: str, **more: Any) -> Trace:
    trace = {"type": "bar", "name": as_text(name), "x": list(x), "y": numbers(y)}
    return {**trace, "marker": {"color": colour}, **more}


def bar_gap(count: int) -> float:
    """Return a gap that keeps one or two bars from filling a chart."""
    return max(0.35, 1 - count / 6)


def band(name: str, x: Sequence[Any], low: Values, high: Values, colour: str = BLUE) -> Trace:
    """Shade between two lines, as closed shapes so that a gap stays empty."""
    xs: list[Any] = []
    ys: list[float | None] = []
    run: list[tuple[Any, float, float]] = []
    for at, below, above in [*zip(x, numbers(low), numbers(high), strict=True), (None, None, None)]:
        if below is not None and above is not None:
            run.append((at, below, above))
        elif run:
            xs += [p[0] for p in run] + [p[0] for p in reversed(run)] + [None]
            ys += [*(p[1] for p in run), *(p[2] for p in reversed(run)), None]
            run = []
    fill = {"fill": "toself", "fillcolor": f"{colour}30", "hoverinfo": "skip"}
    return line(name, xs, ys, colour, width=0) | fill


def time_axis(starts_at: pl.Series, timezone: str) -> tuple[list[str], dict[str, Any]]:
    """Label evenly spaced instants in local time.

    plotly.js has no time zones, and would fold an autumn's repeated hour onto itself. So each
    instant is a category, named with its zone.
    """
    local = starts_at.dt.convert_time_zone(timezone)
    labels, days = local.dt.strftime("%a %-d %b, %H:%M %Z"), local.dt.date()
    if (count := days.n_unique()) == 1:
        marked, form = (local.dt.hour() % 4 == 0) & (local.dt.minute() == 0), "%H:%M"
    else:
        every = math.ceil(count / 7)
        marked, form = days.is_first_distinct() & (days.rle_id() % every == 0), "%a<br>%-d"
    return labels.to_list(), axis(
        f"Local time ({as_text(timezone)})",
        type="category",
        categoryorder="array",
        categoryarray=labels.to_list(),
        range=[-0.5, len(labels) - 0.5],
        tickvals=labels.filter(marked).to_list(),
        ticktext=local.filter(marked).dt.strftime(form).to_list(),
        tickangle=0,
        showgrid=True,
    )


def day_axis(days: pl.Series) -> dict[str, Any]:
    shown = days.unique().sort()
    ticks = shown.gather_every(math.ceil(len(shown) / 5)).cast(pl.String).to_list()
    return axis("Day", type="date", tickvals=ticks, tickformat="%-d %b", hoverformat="%a %-d %b %Y")
