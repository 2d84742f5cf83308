"""A farm's band, with the intervals that fell in it and out of it."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import polars as pl

from windcore.core.arrays import Floats
from windcore.filtering.band import Bell
from windcore.report.asset_charts import marks_by_state
from windcore.report.facts import Bands
from windcore.report.plots import BLUE, Figure, axis, band, figure, line

_WINDS = {"mast": "Wind at the mast", "nacelles": "Mean nacelle wind", "weather": "Weather's wind"}
_USUAL_TOP_MS, _STEP_MS = 15, 0.25


def band_panels(bands: Bands) -> list[dict[str, Any]]:
    """Return each farm's chart, with the row of its band if it has one."""
    curves = {row["farm"]: row for row in bands.curves.to_dicts()}
    panels = []
    for farm in sorted({*curves, *bands.points["farm"]}):
        points, curve = bands.points.filter(farm=farm), curves.get(farm)
        source = next(iter(points["wind_source"]), "")
        chart = _chart(points, curve, _WINDS.get(source, "Wind"))
        panels.append({"farm": farm, "curve": curve, "wind_source": source, "chart": chart})
    return panels


def _chart(points: pl.DataFrame, curve: Mapping[str, Any] | None, wind: str) -> Figure:
    traces = marks_by_state(points)
    if curve:
        top_ms = math.ceil(max(map(max, points["wind_ms"]), default=_USUAL_TOP_MS))
        speed_ms = np.arange(0, top_ms + _STEP_MS, _STEP_MS)
        x = speed_ms.tolist()
        if curve["upper_a_kw"] is not None:  # version 0.2 kept no edges
            low_kw, high_kw = (_power_kw(curve, edge, speed_ms) for edge in ("lower_", "upper_"))
            traces.insert(0, band("95 % band", x, low_kw, high_kw))
        traces.append(line("Fitted curve", x, _power_kw(curve, "", speed_ms), BLUE, digits=0))
    x_axis = axis(f"{wind}, at standard density (m/s)", rangemode="tozero")
    return figure(traces, x_axis, axis("The farm's power (kW)"), hovermode="closest")


def _power_kw(curve: Mapping[str, Any], prefix: str, speed_ms: Floats) -> list[float]:
    a_kw, v0_ms, b = (curve[prefix + name] for name in ("a_kw", "v0_ms", "b"))
    return list(map(float, Bell(top_kw=a_kw, top_ms=v0_ms, width_ms=b**0.25).power_kw(speed_ms)))
