"""A turbine's measured Cp against its tip-speed ratio, over the fitted surface."""

import numpy as np
import polars as pl

from windcore.calibration.cp.surface import CpSurface
from windcore.report.plots import BLUE, GREEN, ORANGE, PINK, Figure, axis, figure, line, numbers

# The surface is drawn once for each class of pitch: its name, limits in degrees, colour and shape.
_PITCH_CLASSES = (
    ("under 2°", -np.inf, 2.0, BLUE, "circle"),
    ("2 to 6°", 2.0, 6.0, GREEN, "diamond"),
    ("6 to 12°", 6.0, 12.0, ORANGE, "square"),
    ("over 12°", 12.0, np.inf, PINK, "triangle-up"),
)
# A little over Betz's limit. An anemometer's error in light wind would else set the scale.
_TOP_CP = 0.7
_LINE_POINTS = 60


def cp_chart(points: pl.DataFrame, parameters: str | None) -> Figure | None:
    """Draw the surface whose coefficients `parameters` holds as JSON, if there are points."""
    if parameters is None or points.is_empty():
        return None
    surface, marks, lines = CpSurface.from_json(parameters), [], []
    for name, low_deg, high_deg, colour, symbol in _PITCH_CLASSES:
        rows = points.filter(pl.col("pitch_deg").is_between(low_deg, high_deg, closed="left"))
        if rows.is_empty():
            continue
        ratios = rows["tip_speed_ratio"].to_numpy()
        marker = {"color": colour, "symbol": symbol, "size": 4, "opacity": 0.4}
        trace = line(f"Pitch {name}", numbers(ratios), rows["measured_cp"], colour, digits=3)
        marks.append(trace | {"mode": "markers", "marker": marker})
        # The surface counts negative pitch as zero.
        pitch_deg = max(0.0, round(float(np.median(rows["pitch_deg"].to_numpy())), 1))
        along = np.linspace(ratios.min(), ratios.max(), _LINE_POINTS).round(2)
        fitted = surface.cp(along, pitch_deg).tolist()
        lines.append(line(f"Fit at {pitch_deg:g}°", along.tolist(), fitted, colour, digits=3))
    x_axis, y_axis = axis("Tip-speed ratio λ"), axis("Power coefficient Cp", range=[0, _TOP_CP])
    return figure([*marks, *lines], x_axis, y_axis, hovermode="closest")
