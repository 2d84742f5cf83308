"""The morning's page and a turbine's page. The report and the dashboard both come from here."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any
from urllib.parse import urlencode

import polars as pl

from windcore.market.calendar import Calendar
from windcore.report import asset_charts, facts, trading_charts
from windcore.report.facts import Assets, Notice, Selection, Trading
from windcore.report.html import render
from windcore.report.plots import Figure
from windcore.report.trading_charts import HOURS

_CAUSES = {
    "order": "Curtailed by order",
    "setpoint": "Curtailed by setpoint",
    "detected": "Curtailed, no record",
    "outage": "Outage on record",
    "status_stop": "Stop in the status",
    "storm": "Storm",
    "unexplained_stop": "Unexplained stop",
    "icing": "Icing",
}
_METHODS = {
    "issued": "Our forecast",
    "curve_mu": "Curve × μ",
    "curve": "Data sheet's curve",
    "climatology": "Climatology",
    "persistence": "Persistence",
}


@dataclass(frozen=True)
class Frame:
    """What surrounds a page's figures."""

    project: str
    calendar: Calendar
    # The turbines of each farm.
    farms: Mapping[str, Sequence[str]]
    chosen: Selection
    notices: Sequence[Notice]
    made_at: datetime
    is_served: bool


def link(path: str, **values: object) -> str:
    return f"{path}?{urlencode({k.rstrip('_'): v for k, v in values.items() if v is not None})}"


def _local(rows: pl.DataFrame, frame: Frame) -> list[dict[str, Any]]:
    zoned = pl.col(pl.Datetime(time_zone="*")).dt.convert_time_zone(frame.calendar.timezone)
    return rows.with_columns(zoned).to_dicts()


def _render(template: str, frame: Frame, **values: Any) -> str:
    states = list(asset_charts.STATES.values())
    shared: dict[str, Any] = {
        "link": link,
        "spans": facts,
        "causes": _CAUSES,
        "states": [*states[1:], states[0]],
    }
    return render(template, **vars(frame), **shared, **values)


def morning_page(frame: Frame, trading: Trading, assets: Assets, with_curves: bool) -> str:
    zone, purchase = frame.calendar.timezone, trading.purchase
    is_fleet = frame.chosen.farm is None and len(frame.farms) > 1
    periods = purchase.with_columns(buy_mw=pl.col("buy_mwh") / HOURS)
    return _render(
        "morning.html",
        frame,
        is_fleet=is_fleet,
        totals=_totals(periods),
        periods=_local(periods, frame),
        weather=_local(trading.forecast.select(pl.min("weather_issued_at")), frame)[0],
        purchase_chart=trading_charts.purchase_chart(purchase, zone),
        fan_chart=trading_charts.fan_chart(trading.forecast, purchase, zone),
        recent_chart=trading_charts.recent_chart(trading.recent, frame.calendar, frame.chosen),
        mu_chart=trading_charts.mu_chart(trading.mu),
        money_chart=trading_charts.money_chart(trading.money),
        money=trading.money.select(pl.sum("regret_eur", "plain_regret_eur"), days=pl.len()).row(
            0, named=True
        ),
        scores=trading.scores.with_columns(pl.col("method").replace(_METHODS)).to_dicts(),
        farm_rows=trading.farms.to_dicts(),
        events=_local(assets.events.reverse(), frame),
        events_chart=asset_charts.events_chart(assets.events, zone, is_fleet),
        turbines=_turbine_rows(assets),
        curves=_curves(frame, assets) if with_curves else None,
    )


def turbine_page(frame: Frame, assets: Assets) -> str:
    zone = frame.calendar.timezone
    return _render(
        "turbine.html",
        frame,
        turbine=next(iter(_turbine_rows(assets)), None),
        losses=assets.losses.to_dicts(),
        history_chart=asset_charts.history_chart(assets.intervals, assets.gp_curves, zone),
        curve_chart=asset_charts.curve_chart(assets.points, assets.gp_curves),
    )


def _totals(periods: pl.DataFrame) -> dict[str, Any]:
    def known_sum(name: str) -> pl.Expr:
        return pl.when(pl.col(name).null_count() == 0).then(pl.sum(name))

    buy_mwh = pl.col("buy_mwh")
    return periods.select(
        *map(known_sum, ("buy_mwh", "demand_mwh", "wind_mwh", "generation_mwh")),
        bought_mwh=buy_mwh.clip(lower_bound=0).sum(),
        sold_mwh=(-buy_mwh).clip(lower_bound=0).sum(),
        least_mw=pl.min("buy_mw"),
        most_mw=pl.max("buy_mw"),
    ).row(0, named=True)


def _turbine_rows(assets: Assets) -> list[dict[str, Any]]:
    """List the turbines, those that need a look first."""
    lost = assets.losses.group_by("farm", "turbine").agg(
        lost_mwh=pl.when(pl.count("lost_mwh") > 0).then(pl.sum("lost_mwh")), cause=pl.first("cause")
    )
    rows = assets.turbines.join(lost, on=["farm", "turbine"], how="left").with_columns(
        pl.when(pl.col("cause").is_null()).then(0).otherwise("lost_mwh").alias("lost_mwh")
    )
    order = pl.col("lasting_drop").fill_null(False), "lost_mwh", "farm", "turbine"
    return rows.sort(order, descending=[True, True, False, False], nulls_last=True).to_dicts()


def _curves(frame: Frame, assets: Assets) -> dict[str, dict[str, Figure | None]]:
    points, gp = (
        defaultdict(rows.clear, rows.partition_by("farm", "turbine", as_dict=True))
        for rows in (assets.points, assets.gp_curves)
    )
    return {
        farm: {t: asset_charts.curve_chart(points[farm, t], gp[farm, t]) for t in turbines}
        for farm, turbines in frame.farms.items()
        if turbines and frame.chosen.farm in (None, farm)
    }
