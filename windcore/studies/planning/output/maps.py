"""A plan's maps: the layout on its ground, and the wind over the site."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import shapely
from shapely import Geometry

from windcore.core.arrays import Floats
from windcore.report import plots
from windcore.report.plots import Figure, Trace, as_text, axis, figure, line, numbers
from windcore.studies.planning.output import figures
from windcore.studies.planning.study import Plan
from windcore.studies.planning.terrain import Terrain
from windcore.studies.planning.wind.resource import Wind

# Heights and speeds are drawn at this many places each way.
_POINTS = 90


def _outline(name: str, shapes: Iterable[Geometry], colour: str, **style: Any) -> list[Trace]:
    """Draw lines, points and the edges of areas as one trace."""
    points: list[Any] = []
    has_point = False
    for part in shapely.orient_polygons(shapely.get_parts(list(shapes))):
        has_point |= part.geom_type == "Point"
        for ring in shapely.get_rings(part) if part.geom_type == "Polygon" else [part]:
            points += [*shapely.get_coordinates(ring).tolist(), (None, None)]
    if len(points) < 2:
        return []
    x, y = zip(*points, strict=True)
    mode = "lines+markers" if has_point else "lines"
    return [line(name, numbers(x), y, colour, **style) | {"hoverinfo": "skip", "mode": mode}]


def _zone(name: str, shape: Geometry, colour: str, alpha: str = "30", **style: Any) -> list[Trace]:
    fill = {"fill": "toself", "fillcolor": f"{colour}{alpha}"}
    return [trace | fill for trace in _outline(name, [shape], colour, width=1, **style)]


def layout_map(plan: Plan) -> Figure:
    land, money, rows = plan.brief.land, plan.chosen.appraisal, figures.turbine_rows(plan)
    others = shapely.union(land.no_roads, land.no_cables).difference(land.no_turbines)
    links = [cable.line for cable in money.cables if cable.kind == "link"]
    collector = [cable.line for cable in money.cables if cable.kind != "link"]
    traces = [
        *_zone("Boundary", land.boundary, plots.INK, "0c", dash="dash"),
        *_zone("Weak soil", land.weak_soil, plots.SKY, dash="dot"),
        *_zone("No turbines", land.no_turbines, plots.RED),
        *_zone("No roads or cables", others, plots.PINK),
        *_outline("Main road", [land.main_road], plots.GREY, width=6),
        *_outline("Grid line", [land.grid_line], plots.PINK, width=3, dash="dashdot"),
        *_outline("Roads", money.roads, plots.GREY if land.terrain else "#b8c0c8", width=4),
        *_outline("Cables", collector, plots.GREEN, width=1.5),
        *_outline("Link", links, plots.PINK, width=2.5),
    ]
    for trace in _outline("Substation", money.substations, plots.ORANGE):
        marker = {"symbol": "square", "size": 12, "line": {"color": plots.INK, "width": 1}}
        about = "Substation {substation}: {turbines} turbines, {rated_kw:,.0f} kW"
        labels = [about.format(**row) for row in figures.substation_rows(plan)]
        # The outline has a gap after each point.
        hover = {"text": [text for label in labels for text in (label, "")], "hoverinfo": "text"}
        traces.append(trace | {"mode": "markers", "marker": marker} | hover)
    for (existing,), group in rows.group_by("existing", maintain_order=True):
        about = "{turbine}: {type} at {hub_height_m:g} m, {energy_mwh:,.0f} MWh a year"
        about += ", on ground {ground_m:,.0f} m high" if land.terrain else ""
        name, colour = ("Existing", plots.INK) if existing else ("New turbines", plots.BLUE)
        marker = {"size": 10, "symbol": "diamond" if existing else "circle"}
        labels = [as_text(about.format(**row)) for row in group.to_dicts()]
        trace = line(name, numbers(group["x_m"]), group["y_m"], colour)
        trace |= {"mode": "markers", "marker": marker, "text": labels, "hoverinfo": "text"}
        traces.append(trace)
    # Zones and lines often come from a whole region's files, so the view keeps to the farm.
    turbines = shapely.multipoints(rows.select("x_m", "y_m").to_numpy())
    view_m = _view_m([land.boundary, turbines, *money.substations, *money.roads])
    if land.terrain:
        traces = _relief(land.terrain, *np.linspace(view_m[0], view_m[1], _POINTS).T) + traces
    return _map(traces, view_m)


def resource_map(wind: Wind, plan: Plan | None) -> Figure | None:
    """Draw a resource grid's mean speeds, under the turbines if there are any."""
    if (grid := wind.grid) is None:
        return None
    land = plan.brief.land if plan else None
    view_m = _view_m([land.boundary if land else grid.covered])
    x_m, y_m = np.linspace(view_m[0], view_m[1], _POINTS).T
    x, y = np.meshgrid(x_m, y_m)
    mean_ms = figures.mean_speeds_ms(grid, x.ravel(), y.ravel()).reshape(x.shape)
    mean_ms[~shapely.intersects_xy(grid.covered, x, y)] = np.nan
    traces: list[Trace] = [
        {
            "type": "heatmap",
            "name": "Mean wind",
            "x": numbers(x_m),
            "y": numbers(y_m),
            "z": [numbers(row) for row in mean_ms],
            "colorscale": [[0, "#f4f9fd"], [1, plots.BLUE]],
            "colorbar": {"ticksuffix": " m/s", "thickness": 10, "len": 0.7, "outlinewidth": 0},
            "hovertemplate": "%{z} m/s<extra></extra>",
            "hoverongaps": False,
        }
    ]
    if plan:
        layout = plan.chosen.layout
        traces += _outline("Boundary", [plan.brief.land.boundary], plots.INK, width=1, dash="dash")
        marker = {"size": 9, "color": plots.ORANGE, "line": {"color": plots.INK, "width": 1}}
        turbines = line("Turbines", numbers(layout.x_m), layout.y_m, plots.ORANGE)
        traces.append(turbines | {"mode": "markers", "marker": marker, "hoverinfo": "skip"})
    return _map(traces, view_m)


def _view_m(shapes: list[Geometry]) -> Floats:
    """Return the south-west and the north-east corner of a view with a margin."""
    low, high = shapely.total_bounds(shapes).reshape(2, 2)
    margin_m = (high - low).max() / 8 + 50
    return np.array([low - margin_m, high + margin_m])


def _map(traces: list[Trace], view_m: Floats) -> Figure:
    plain = {"zeroline": False, "fixedrange": False, "tickformat": ",d", "constrain": "domain"}
    x_axis = axis("East (m)", range=numbers(view_m[:, 0]), **plain)
    y_axis = axis("North (m)", range=numbers(view_m[:, 1]), scaleanchor="x", **plain)
    return figure(traces, x_axis, y_axis, hovermode="closest")


def _relief(terrain: Terrain, x_m: Floats, y_m: Floats) -> list[Trace]:
    """Draw contours, and leave blank the ground that has no heights."""
    points = np.stack(np.meshgrid(x_m, y_m), axis=-1).reshape(-1, 2)
    height_m = np.where(terrain.knows(points), terrain.height_m(points), np.nan)
    if np.isnan(height_m).all():
        return []
    trace = {
        "type": "contour",
        "name": "Ground",
        "x": numbers(x_m),
        "y": numbers(y_m),
        "z": [numbers(row, 1) for row in height_m.reshape(len(y_m), -1)],
        "colorscale": [[0, "#fbf9f1"], [1, "#c9a877"]],
        "line": {"color": "#b39b76", "width": 0.5},
        "contours": {"showlabels": True, "labelfont": {"size": 10, "color": "#6b5637"}},
        "ncontours": 10,
        "showscale": False,
        "hoverinfo": "skip",
    }
    return [trace]
