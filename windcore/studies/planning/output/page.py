"""A plan as one HTML file: the map, the rose, the costs and the risk."""

from typing import Any

import numpy as np

from windcore.report import plots
from windcore.report.html import render
from windcore.report.plots import Figure, as_text, axis, bars, figure, numbers
from windcore.studies.planning.output import figures
from windcore.studies.planning.output.figures import MEGA
from windcore.studies.planning.output.maps import layout_map, resource_map
from windcore.studies.planning.study import Plan
from windcore.studies.planning.wind.resource import Wind

_SPEED_CLASSES_MS = {(0, 4): "#c6dbef", (4, 8): plots.SKY, (8, 12): plots.BLUE, (12, 99): "#08306b"}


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
            "map_chart": layout_map(plan),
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
        resource_chart=resource_map(wind, plan),
        **parts,
    )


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
