"""The morning's page and a turbine's page. The report and the dashboard both come from here."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any
from urllib.parse import urlencode

import polars as pl

from windcore.core.calendar import Calendar
from windcore.report import asset_charts, facts, trading_charts
from windcore.report.band_chart import band_panels
from windcore.report.cp_chart import cp_chart
from windcore.report.facts import Assets, Bands, Notice, Selection, Trading, TurbineDays
from windcore.report.html import render
from windcore.report.order import DayOrder
from windcore.report.plots import Figure
from windcore.report.words import CAUSES

# Long tables slow the first chart, and a farm's own page has the rest.
_FLEET_ROWS_SERVED = 30
_METHODS = {
    "issued": "Our forecast",
    "own": "Ours, without vendors",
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
    # As it is written after an amount.
    currency: str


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
        "causes": CAUSES,
        "states": [*states[1:], states[0]],
    }
    return render(template, **vars(frame), **shared, **values)


def morning_page(
    frame: Frame,
    trading: Trading,
    assets: Assets,
    bands: Bands,
    months: pl.DataFrame,
    with_curves: bool,
) -> str:
    zone, purchase = frame.calendar.timezone, trading.purchase
    is_fleet = frame.chosen.farm is None and len(frame.farms) > 1
    order = DayOrder.of(purchase, zone)
    # The portfolio's demand would dwarf one farm of many.
    demand = purchase if is_fleet or len(frame.farms) == 1 else purchase.clear()
    return _render(
        "morning.html",
        frame,
        is_fleet=is_fleet,
        most_rows=_FLEET_ROWS_SERVED if is_fleet and frame.is_served else None,
        is_sale=order.is_sale,
        totals=order.totals(),
        periods=order.periods.to_dicts(),
        hours=order.hours(),
        revisions=_local(trading.revisions, frame),
        weather=_local(trading.forecast.select(pl.min("weather_issued_at")), frame)[0],
        adjustments=trading.adjustments.to_dicts(),
        applied=_local(trading.applied, frame),
        purchase_chart=trading_charts.purchase_chart(order, zone),
        fan_chart=trading_charts.fan_chart(trading.forecast, demand, zone),
        recent_chart=trading_charts.recent_chart(trading.recent, frame.calendar, frame.chosen),
        unmeasured=sorted(set().union(*trading.recent["unmeasured"].drop_nulls())),
        mu_chart=trading_charts.mu_chart(trading.mu),
        money_chart=trading_charts.money_chart(trading.money, frame.currency),
        money=trading.money.select(pl.sum("regret_eur", "plain_regret_eur"), days=pl.len()).row(
            0, named=True
        ),
        scores=trading.scores.with_columns(
            pl.col("method").replace(_METHODS).str.replace("^vendor:", "Vendor ")
        ).to_dicts(),
        farm_rows=trading.farms.to_dicts(),
        events=_local(trading.events.reverse(), frame),
        events_chart=asset_charts.events_chart(trading.events, zone, is_fleet),
        turbines=_turbine_rows(assets),
        curves=_curves(frame, assets) if with_curves else None,
        bands=band_panels(bands),
        months=months.to_dicts(),
    )


def turbine_page(frame: Frame, assets: Assets, history: TurbineDays) -> str:
    zone, cp_fit = frame.calendar.timezone, next(iter(history.cp_fit.to_dicts()), {})
    return _render(
        "turbine.html",
        frame,
        turbine=next(iter(_turbine_rows(assets)), None),
        losses=_local(history.losses, frame),
        history_chart=asset_charts.history_chart(history.intervals, assets.gp_curves, zone),
        curve_chart=asset_charts.curve_chart(assets.points, assets.gp_curves),
        cp_fit=cp_fit,
        cp_chart=cp_chart(history.cp_points, cp_fit.get("parameters")),
    )


def _turbine_rows(assets: Assets) -> list[dict[str, Any]]:
    """List the turbines, those that need a look first."""
    lost = assets.losses.group_by("farm", "turbine").agg(
        lost_mwh=pl.when(pl.count("lost_mwh") > 0).then(pl.sum("lost_mwh")),
        is_partial=pl.any("is_partial"),
        losses=pl.struct("cause", "hours", "lost_mwh", "is_partial"),
    )
    # With no usable data, finding no loss shows nothing.
    lost_none = pl.col("losses").is_null() & (pl.col("usable_pct") > 0)
    rows = assets.turbines.join(lost, on=["farm", "turbine"], how="left").with_columns(
        lost_mwh=pl.when(lost_none).then(0).otherwise("lost_mwh")
    )
    is_flagged = (pl.col("lasting_drop") | pl.col("cp_drift")).fill_null(False)
    order = is_flagged, pl.col("lost_mwh").round(6), "farm", "turbine"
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
