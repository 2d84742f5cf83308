"""A plan as one HTML file: the map, the rose, the costs and the risk."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import shapely
from shapely import Geometry

from windcore.core.arrays import Floats
from windcore.report import plots
from windcore.report.html import render
from windcore.report.plots import Figure, Trace, as_text, axis, bars, figure, line, numbers
from windcore.studies.planning.output import figures
from windcore.studies.planning.output.figures import MEGA
from windcore.studies.planning.study import Plan
from windcore.studies.planning.terrain import Terrain
from windcore.studies.planning.wind.resource import Wind

_SPEED_CLASSES_MS = {(0, 4): "#c6dbef", (4, 8): plots.SKY, (8, 12): plots.BLUE, (12, 99): "#08306b"}
_RELIEF_POINTS = 90


def plan_page(name: str, wind: Wind, plan: Plan | None) -> str:
    parts: dict[str, Any] = {}
    if plan is not None:
        best = plan.chosen
        parts = {
            "best": best,
            "money": best.appraisal,
            "headlines": figures.headlines(plan),
            "energy": figures.energy_steps_mwh(best),
            "turbines": figures.turbine_rows(plan).to_dicts(),
            "network": figures.network_rows(plan).to_dicts(),
            "substations": figures.substation_rows(plan),
            "spread": figures.spread_eur(plan.risk),
            "finalists": figures.finalist_rows(plan).to_dicts(),
            "links": figures.link_rows(best.links).to_dicts() if best.links else [],
            "map_chart": _map(plan),
            "cost_chart": _costs(best.appraisal.investment_eur),
            "risk_chart": _spread(plan),
        }
    rose = wind.rose
    return render(
        "plan.html",
        name=name,
        plan=plan,
        wind_notes=wind.notes,
        about_wind=figures.describe_wind(wind),
        sectors=figures.rose_rows(rose).to_dicts() if rose else [],
        rose_chart=_rose(wind),
        **parts,
    )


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


def _map(plan: Plan) -> Figure:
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
    built = [turbines, *money.substations, *money.roads]
    west, south, east, north = shapely.total_bounds([land.boundary, *built])
    margin_m = max(east - west, north - south) / 8 + 50
    west, south, east, north = west - margin_m, south - margin_m, east + margin_m, north + margin_m
    plain = {"zeroline": False, "fixedrange": False, "tickformat": ",d", "constrain": "domain"}
    x_axis = axis("East (m)", range=numbers([west, east]), **plain)
    y_range = numbers([south, north])
    y_axis = axis("North (m)", range=y_range, scaleanchor="x", **plain)
    if land.terrain:
        x_m, y_m = np.linspace((west, south), (east, north), _RELIEF_POINTS).T
        traces = _relief(land.terrain, x_m, y_m) + traces
    return figure(traces, x_axis, y_axis, hovermode="closest")


def _relief(terrain: Terrain, x_m: Floats, y_m: Floats) -> list[Trace]:
    """Draw contours, and leave blank the ground that has no heights."""
    points = np.stack(np.meshgrid(x_m, y_m), axis=-1).reshape(-1, 2)
    height_m = np.where(terrain.knows(points), terrain.height_m(points), np.nan)
    if np.isnan(height_m).all():
        return []
    title = {"text": "Ground height (m)", "side": "right"}
    trace = {
        "type": "contour",
        "name": "Ground",
        "x": numbers(x_m),
        "y": numbers(y_m),
        "z": [numbers(row, 1) for row in height_m.reshape(len(y_m), -1)],
        "colorscale": [[0, "#fbf9f1"], [1, "#c9a877"]],
        "line": {"color": "#b39b76", "width": 0.5},
        "colorbar": {"title": title, "thickness": 10, "len": 0.6, "outlinewidth": 0},
        "hoverinfo": "skip",
    }
    return [trace]


def _rose(wind: Wind) -> Figure:
    climate = wind.climate(step_deg=360)  # one direction for each sector
    traces = []
    for (low_ms, high_ms), colour in _SPEED_CLASSES_MS.items():
        inside = (climate.speed_ms >= low_ms) & (climate.speed_ms < high_ms)
        if inside.any():
            traces.append(
                {
                    "type": "barpolar",
                    "name": f"{low_ms} to {high_ms} m/s" if high_ms < 99 else f"{low_ms} m/s up",
                    "theta": numbers(climate.direction_deg),
                    "r": numbers(100 * climate.weight[:, inside].sum(axis=1)),
                    "width": min(330 / len(climate.direction_deg), 40),
                    "marker": {"color": colour},
                }
            )
    # The scale lies where the bars are shortest. Its angle runs anticlockwise from east.
    calmest = int(90 - climate.direction_deg[climate.weight.sum(axis=1).argmin()]) % 360
    scale_deg = calmest if wind.rose else 45
    compass = {"tickvals": [0, 90, 180, 270], "ticktext": ["N", "E", "S", "W"]}
    in_per_cent = {"ticksuffix": " %", "labelalias": {"0 %": " "}}
    angular = {"direction": "clockwise", "rotation": 90, "linecolor": plots.GREY}
    polar = {
        "angularaxis": angular | compass,
        "radialaxis": {"angle": scale_deg, "tickangle": scale_deg, "nticks": 4, **in_per_cent},
    }
    margin = {"l": 30, "r": 30, "t": 30, "b": 24}
    legend = {"orientation": "h", "x": 0, "y": 1.07, "yanchor": "bottom", "traceorder": "normal"}
    return figure(traces, {}, {}, polar=polar, hovermode="closest", margin=margin, legend=legend)


def _costs(investment_eur: dict[str, float]) -> Figure:
    items = sorted((item for item in investment_eur.items() if item[1]), key=lambda item: item[1])
    names = [as_text(name) for name, _ in items]
    trace = bars("Investment", names, [eur / MEGA for _, eur in items], plots.BLUE)
    trace |= {"x": trace["y"], "y": trace["x"], "orientation": "h"}
    return figure([trace], axis("Investment (M€)"), axis(""), showlegend=False, hovermode="closest")


def _spread(plan: Plan) -> Figure:
    npv_meur, futures = plan.chosen.npv_by_scenario_eur / MEGA, plan.futures
    if futures.names:
        names = zip(futures.names, futures.probability, strict=True)
        x = [f"{as_text(name)}<br>{100 * chance:.0f} %" for name, chance in names]
        x_axis = axis("Scenario, and its probability", type="category")
        trace = bars("NPV", x, npv_meur, plots.BLUE)
        return figure([trace], x_axis, axis("NPV (M€)"), showlegend=False)
    share, edges = np.histogram(npv_meur, 30, weights=100 * futures.probability)
    trace = bars("Scenarios", numbers((edges[1:] + edges[:-1]) / 2, 4), share, plots.BLUE)
    return figure([trace], axis("NPV (M€)"), axis("Scenarios (%)"), showlegend=False, bargap=0.05)
