"""Draws the errors of a sweep as a self-contained SVG."""

import math
from collections.abc import Iterator, Sequence
from html import escape
from itertools import cycle

from windcore.calibration.sweep import Horizon

_METRICS = {"nmae_pct": "nMAE", "nmbe_pct": "nMBE", "nrmse_pct": "nRMSE", "rrmse_pct": "rRMSE"}
# Okabe and Ito's colours, which stay apart for colour-blind readers.
_COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#000000")
_INK, _GRID, _FIXED = "#222222", "#e2e2e2", "#666666"
# In pixels.
_PLOT_WIDTH, _PLOT_HEIGHT, _LEFT, _TOP, _GAP = 360, 220, 80, 60, 80
_LEGEND_LEFT = _LEFT + 2 * _PLOT_WIDTH + _GAP + 25
_WIDTH, _HEIGHT = _LEGEND_LEFT + 150, _TOP + 2 * (_PLOT_HEIGHT + _GAP) - 15
_MIN_LABEL_GAP = 24


def sweep_svg(title: str, horizons: Sequence[Horizon]) -> str:
    """Return a plot for each error against h_opt, with a line for each h_pred."""
    title = escape("".join(letter for letter in title if letter.isprintable()))
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{_WIDTH}" height="{_HEIGHT}" role="img" '
        f'viewBox="0 0 {_WIDTH} {_HEIGHT}" font-family="sans-serif" font-size="12" fill="{_INK}">',
        f"<title>{title}</title>",
        f'<rect width="{_WIDTH}" height="{_HEIGHT}" fill="white"/>',
        f'<text x="{_LEFT}" y="32" font-size="18">{title}</text>',
    ]
    for n, metric in enumerate(_METRICS):
        left, top = _LEFT + n % 2 * (_PLOT_WIDTH + _GAP), _TOP + n // 2 * (_PLOT_HEIGHT + _GAP)
        parts += [f'<g transform="translate({left},{top})">', *_plot(metric, horizons), "</g>"]
    return "\n".join([*parts, *_legend(horizons), "</svg>\n"])


def _plot(metric: str, horizons: Sequence[Horizon]) -> Iterator[str]:
    windows_hours = list(horizons[0].by_h_opt)
    curves = [[getattr(errors, metric) for errors in h.by_h_opt.values()] for h in horizons]
    fixed = [getattr(horizon.fixed, metric) for horizon in horizons]
    ticks = _ticks([*fixed, *(value for curve in curves for value in curve)])
    log_span = math.log(windows_hours[-1] / windows_hours[0]) or 1
    xs = [
        10 + (_PLOT_WIDTH - 20) * math.log(h / windows_hours[0]) / log_span for h in windows_hours
    ]

    def y(value: float) -> float:
        return _PLOT_HEIGHT * (ticks[-1] - value) / (ticks[-1] - ticks[0])

    for tick in ticks:
        yield _level(0, _PLOT_WIDTH, y(tick), _GRID)
        yield _text(-8, y(tick) + 4, f"{tick:g}", "end")
    labelled_x = -math.inf
    for x, hours in zip(xs, windows_hours, strict=True):
        if x - labelled_x >= _MIN_LABEL_GAP:
            labelled_x = x
            yield _text(x, _PLOT_HEIGHT + 18, f"{hours:g}")
    yield _text(_PLOT_WIDTH / 2, _PLOT_HEIGHT + 40, "Fitting window h_opt (hours, log scale)")
    label = _text(0, 0, f"{_METRICS[metric]} (% of capacity)")
    yield f'<g transform="translate(-50,{_PLOT_HEIGHT / 2}) rotate(-90)">{label}</g>'
    for horizon, curve, level, colour in zip(horizons, curves, fixed, cycle(_COLOURS)):
        # Of the fixed model's errors, only rRMSE depends on the horizon.
        level_colour = colour if metric == "rrmse_pct" else _FIXED
        yield _level(0, _PLOT_WIDTH, y(level), level_colour, dashed=True)
        points = " ".join(f"{x:.1f},{y(value):.1f}" for x, value in zip(xs, curve, strict=True))
        yield f'<polyline points="{points}" fill="none" stroke="{colour}" stroke-width="2"/>'
        for x, value, hours in zip(xs, curve, windows_hours, strict=True):
            yield _dot(x, y(value), colour, is_best=hours == horizon.best_h_opt_hours)


def _ticks(values: Sequence[float]) -> list[float]:
    """Return round numbers that enclose the values."""
    low, high = min(values), max(values)
    rough = max(high - low, 0.01) / 6
    decade = 10.0 ** math.floor(math.log10(rough))
    step = next(n * decade for n in (1, 2, 5, 10) if n * decade >= rough)
    return [n * step for n in range(math.floor(low / step), math.floor(high / step) + 2)]


def _legend(horizons: Sequence[Horizon]) -> Iterator[str]:
    left, y = _LEGEND_LEFT, _TOP
    for horizon, colour in zip(horizons, cycle(_COLOURS)):
        yield _level(left, left + 24, y, colour, width=3)
        yield _text(left + 32, y + 4, f"h_pred {horizon.h_pred_hours:g} h", "start")
        y += 22
    yield _level(left, left + 24, y, _FIXED, dashed=True)
    yield _text(left + 32, y + 4, "fixed model", "start")
    yield _dot(left + 12, y + 22, _FIXED, is_best=True)
    yield _text(left + 32, y + 26, "least nRMSE", "start")


def _level(
    left: float, right: float, y: float, colour: str, width: int = 1, dashed: bool = False
) -> str:
    dashes = ' stroke-dasharray="6 4"' if dashed else ""
    ends = f'x1="{left}" x2="{right}" y1="{y:.1f}" y2="{y:.1f}"'
    return f'<line {ends} stroke="{colour}" stroke-width="{width}"{dashes}/>'


def _dot(x: float, y: float, colour: str, is_best: bool) -> str:
    return f'<circle cx="{x:.1f}" cy="{y:.1f}" r="{5.5 if is_best else 2}" fill="{colour}"/>'


def _text(x: float, y: float, words: str, anchor: str = "middle") -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}">{escape(words)}</text>'
