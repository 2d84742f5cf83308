"""A plan's results as tables, which the terminal, the report and the files all show."""

from itertools import groupby
from operator import attrgetter

import numpy as np
import polars as pl
from scipy.special import gamma

from windcore.core.arrays import Floats, ratio
from windcore.studies.planning.costs.appraisal import Appraisal
from windcore.studies.planning.design import Design
from windcore.studies.planning.export.compare import Links
from windcore.studies.planning.model import HOURS_A_YEAR
from windcore.studies.planning.risk import Choice
from windcore.studies.planning.study import Plan
from windcore.studies.planning.wind.grid import ResourceGrid
from windcore.studies.planning.wind.resource import Wind
from windcore.studies.planning.wind.rose import Rose

MEGA = 1e6


def rose_rows(rose: Rose) -> pl.DataFrame:
    columns = {
        "direction_deg": rose.centres_deg,
        "probability_pct": 100 * rose.probability,
        "scale_ms": rose.scale_ms,
        "shape": rose.shape,
        "mean_ms": rose.mean_speeds_ms,
        "power_density_w_m2": rose.power_densities_w_m2,
    }
    return pl.DataFrame(columns)


def describe_wind(wind: Wind) -> str:
    if (rose := wind.rose) is None:
        return f"The wind is {wind.source}."
    shear, mean_ms = rose.shear, rose.probability @ rose.mean_speeds_ms
    law = f"shear exponent {shear.exponent:.3f}"
    if shear.roughness_m:
        law = f"roughness {shear.roughness_m:g} m"
    return (
        f"The wind is from {wind.source}. "
        f"At {shear.reference_height_m:g} m: mean {mean_ms:.2f} m/s, "
        f"{rose.power_densities_w_m2.sum():.0f} W/m², air of {rose.density_kg_m3:.3f} kg/m³, {law}."
    )


def mean_speeds_ms(grid: ResourceGrid, x_m: Floats, y_m: Floats) -> Floats:
    """Return the mean wind at each place, at the grid's own height."""
    at = grid.cells(x_m, y_m)
    by_sector_ms = grid.scale_ms[at] * gamma(1 + 1 / grid.shape[at])
    return np.asarray((grid.probability[at] * by_sector_ms).sum(axis=1))


def turbine_rows(plan: Plan) -> pl.DataFrame:
    design, layout, origin = plan.chosen, plan.chosen.layout, plan.brief.land.origin
    columns = {
        "turbine": np.arange(1, len(layout) + 1),
        "x_m": layout.x_m.round(6),
        "y_m": layout.y_m.round(6),
        "type": [layout.machines[n].id for n in layout.machine],
        "hub_height_m": layout.hub_height_m.astype(float),
        "rated_kw": layout.rated_kw.astype(float),
        "existing": layout.existing,
        "energy_mwh": design.energy_mwh.round(3),
        "wake_loss_pct": (100 * (1 - ratio(design.energy_mwh, design.free_mwh))).round(3) + 0.0,
    }
    if terrain := plan.brief.land.terrain:
        columns["ground_m"] = terrain.height_m(np.c_[layout.x_m, layout.y_m]).round(1)
    if grid := plan.brief.wind.grid:
        to_hub = plan.brief.wind.pattern.shear.factor(layout.hub_height_m)
        columns["mean_wind_ms"] = (mean_speeds_ms(grid, layout.x_m, layout.y_m) * to_hub).round(2)
    if origin:
        longitude, latitude = origin.to_degrees(np.c_[layout.x_m, layout.y_m]).T
        columns |= {"latitude": latitude, "longitude": longitude}
    return pl.DataFrame(columns).fill_nan(None)


def network_rows(plan: Plan) -> pl.DataFrame:
    """Return the roads, the cables of each section, and each substation."""
    money = plan.chosen.appraisal
    rows: list[tuple[str | float | None, ...]] = []
    if money.roads:
        length_m = sum(money.road_lengths_m)
        rows.append(("roads", length_m / 1000, money.investment_eur["roads"] / MEGA, None))
    section = attrgetter("kind", "voltage_kv", "section_mm2", "count")
    for (kind, kv, mm2, count), runs in groupby(sorted(money.cables, key=section), section):
        name = f"{kind}, {kv:g} kV, {f'{count} × ' * (count > 1)}{mm2:g} mm²"
        totals = np.sum([(c.length_m / 1000, c.cost_eur / MEGA, c.loss_mwh) for c in runs], axis=0)
        rows.append((name, *totals.tolist()))
    types = plan.brief.costs.prices(plan.brief.land.offshore).substations
    for number, network in enumerate(money.networks, start=1):
        if size := network.transformers:
            whose = f" of substation {number}" * (len(money.networks) > 1)
            name = f"transformers{whose}, {size.count} × {types[size.row].rating_kva / 1000:g} MVA"
            rows.append((name, None, size.eur / MEGA, size.loss_mwh))
    figures = dict.fromkeys(("length_km", "cost_meur", "loss_mwh"), pl.Float64)
    return pl.DataFrame(rows, {"network": pl.String, **figures}, orient="row")


def headlines(plan: Plan) -> dict[str, str]:
    best, money, risk = plan.chosen, plan.chosen.appraisal, plan.risk
    standing = len(best.layout) - best.count
    capacity_pct = 100 * money.net_mwh * 1000 / HOURS_A_YEAR / best.rated_kw
    lines = {
        "Turbines": f"{best.count} new, {best.rated_kw / 1000:,.1f} MW"
        + (f", beside {standing} that exist" if standing else ""),
        "Mean power": f"{best.mean_kw:,.2f} kW, {best.efficiency_pct:.2f} % of that without wakes",
        "Yearly energy": f"{money.net_mwh:,.0f} MWh net, {capacity_pct:.1f} % of capacity; "
        f"{money.gross_mwh:,.0f} at the turbines",
        "Investment": f"{money.total_investment_eur / MEGA:,.2f} M€",
        "NPV": f"{money.npv_eur / MEGA:,.2f} M€",
        "IRR": describe_irr(money),
        "Payback": describe_payback(money),
        "Cost of energy": f"{money.lcoe_eur_mwh:.1f} €/MWh" if money.lcoe_eur_mwh else "none",
        "NPV under risk": f"{risk.expected_eur[0] / MEGA:,.2f} M€ expected, "
        f"P10 {risk.p10_eur[0] / MEGA:,.2f}, P90 {risk.p90_eur[0] / MEGA:,.2f}, "
        f"and a {100 * risk.loss_probability[0]:.1f} % chance of a loss",
    }
    if (least_eur := plan.brief.risk.least_npv_eur) is not None:
        lines["Least NPV"] = (
            f"{least_eur / MEGA:,.2f} M€, "
            f"with a {100 * risk.shortfall_probability[0]:.1f} % chance of falling under it"
        )
    if plan.brief.search and plan.brief.search.cost_model == "mosetti":
        lines["Cost per power"] = f"{best.mosetti_cost_per_kw:.8f} per kW, by Mosetti's cost"
    if len(money.networks) > 1:
        each = (f"{network.load_kw / 1000:,.1f} MW" for network in money.networks)
        lines["Substations"] = f"{len(money.networks)}, for {' + '.join(each)}"
    if terrain := plan.brief.land.terrain:
        ground_m = terrain.height_m(np.c_[best.layout.x_m, best.layout.y_m])
        lines["Ground"] = f"{ground_m.min():,.0f} to {ground_m.max():,.0f} m high at the turbines"
    if best.links:
        lines["Export link"] = best.links.chosen.name
    if origin := plan.brief.land.origin:
        lines["Origin"] = (
            f"x and y are 0 at latitude {origin.latitude:.6f}, longitude {origin.longitude:.6f}"
        )
    return lines


def describe_irr(money: Appraisal) -> str:
    if money.returns.irr is None:
        why = "nothing is invested" if money.npv_eur >= 0 else "the NPV is below zero at any rate"
        return f"none: {why}"
    *lower, irr = money.returns.rates
    # Any cost at the very end adds a rate far below zero, which is of no concern.
    lower = [rate for rate in lower if rate >= min(0, money.finance.discount_rate)]
    if not lower:
        return f"{100 * irr:.1f} %"
    others = " and ".join(f"{100 * rate:.1f} %" for rate in lower)
    return f"{100 * irr:.1f} %, but late costs make the NPV zero at {others} too: go by the NPV"


def describe_payback(money: Appraisal) -> str:
    never = f"none within the life of {money.finance.life_years} years"
    both = money.returns.payback_years, money.returns.discounted_payback_years
    simple, discounted = (never if years is None else f"{years:.1f} years" for years in both)
    return never if both == (None, None) else f"{simple}; discounted, {discounted}"


def energy_steps_mwh(design: Design) -> dict[str, float]:
    money = design.appraisal
    free_mwh = float(design.free_mwh[~design.layout.existing].sum())
    unsent_mwh = design.links.chosen.not_supplied_mwh if design.links else 0.0
    steps = {
        "without wakes, after availability": free_mwh,
        "wakes": money.gross_mwh - free_mwh,
        "taken from existing turbines": -money.lost_by_existing_mwh,
        "electrical losses": unsent_mwh - money.electrical_loss_mwh,
        "faults of the export link": -unsent_mwh,
    }
    return {name: mwh for name, mwh in steps.items() if abs(mwh) > 1e-6} | {"net": money.net_mwh}


def spread_eur(risk: Choice) -> dict[str, float]:
    """Return the chosen design's figures."""
    columns = {
        "expected value": risk.expected_eur,
        "standard deviation": risk.sd_eur,
        "worst": risk.worst_eur,
        "P10": risk.p10_eur,
        "P50": risk.p50_eur,
        "P90": risk.p90_eur,
        "certainty equivalent": risk.certainty_equivalent_eur,
        "risk premium": risk.risk_premium_eur,
    }
    return {name: float(eur[0]) for name, eur in columns.items()}


def finalist_rows(plan: Plan) -> pl.DataFrame:
    designs, risk = plan.designs, plan.risk
    returns = [design.appraisal.returns for design in designs]
    columns = {
        "turbines": [design.count for design in designs],
        "rated_mw": [design.rated_kw / 1000 for design in designs],
        "net_mwh": [design.appraisal.net_mwh for design in designs],
        "investment_meur": [design.appraisal.total_investment_eur / MEGA for design in designs],
        "irr_pct": [None if each.irr is None else 100 * each.irr for each in returns],
        "payback_years": [each.payback_years for each in returns],
        "discounted_payback_years": [each.discounted_payback_years for each in returns],
        "expected_npv_meur": risk.expected_eur / MEGA,
        "p10_meur": risk.p10_eur / MEGA,
        "certainty_equivalent_meur": risk.certainty_equivalent_eur / MEGA,
    }
    if plan.brief.risk.least_npv_eur is not None:
        columns["under_least_npv_pct"] = 100 * risk.shortfall_probability
    return pl.DataFrame(columns)


def substation_rows(plan: Plan) -> list[dict[str, float]]:
    return [
        {
            "substation": number,
            "x_m": round(network.substation.x, 1),
            "y_m": round(network.substation.y, 1),
            "turbines": network.turbines,
            "rated_kw": network.load_kw,
        }
        for number, network in enumerate(plan.chosen.appraisal.networks, start=1)
    ]


def link_rows(links: Links) -> pl.DataFrame:
    return pl.DataFrame(
        {
            "link": link.name,
            "investment_meur": link.investment_eur / MEGA,
            "loss_mwh": link.loss_mwh,
            "not_supplied_mwh": link.not_supplied_mwh,
            "expected_cost_meur": link.expected_cost_eur / MEGA,
            "p90_cost_meur": link.p90_cost_eur / MEGA,
        }
        for link in links.best_of_each_voltage
    )
