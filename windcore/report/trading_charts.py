"""The trader's charts. Each is None when there is nothing to draw."""

from itertools import cycle

import polars as pl

from windcore.core.calendar import Calendar
from windcore.core.timeline import instants
from windcore.report.facts import RECENT_DAYS, Selection
from windcore.report.order import HOURS, DayOrder
from windcore.report.plots import (
    BLUE,
    COLOURS,
    GREEN,
    GREY,
    INK,
    ORANGE,
    RED,
    Figure,
    Trace,
    axis,
    band,
    bar_gap,
    bars,
    day_axis,
    figure,
    line,
    time_axis,
)


def purchase_chart(order: DayOrder, timezone: str) -> Figure | None:
    if order.periods.is_empty():
        return None
    x, x_axis = time_axis(order.periods["starts_at"], timezone)
    sells = pl.lit(order.is_sale) | (pl.col("buy_mwh") < 0)
    sides = order.periods.select(
        Buy=pl.when(~sells).then("order_mw"), Sell=pl.when(sells).then("order_mw")
    )
    traces = [
        bars(side.name, x, side, colour)
        for side, colour in zip(sides, (GREEN, ORANGE), strict=True)
        if side.count()
    ]
    name = "Expected supply" if order.is_sale else "Expected need"
    traces.append(line(name, x, order.periods["net_mw"], INK, width=1.3, dash="dot"))
    y_axis = axis("Sale (MW)" if order.is_sale else "Purchase (MW)", hoverformat=".2f")
    return figure(traces, x_axis, y_axis, barmode="relative", bargap=0.12)


def _fan(x: list[str], rows: pl.DataFrame, name: str) -> list[Trace]:
    low_mw, high_mw = rows["p10_kw"] / 1000, rows["p90_kw"] / 1000
    edges = (("10 %", low_mw), ("90 %", high_mw))
    return [
        band("10 to 90 %", x, low_mw, high_mw),
        line(name, x, rows["mean_kw"] / 1000, BLUE),
        *(line(edge, x, mw, BLUE, width=0) | {"showlegend": False} for edge, mw in edges),
    ]


def fan_chart(forecast: pl.DataFrame, purchase: pl.DataFrame, timezone: str) -> Figure | None:
    if forecast.is_empty():
        return None
    x, x_axis = time_axis(forecast["starts_at"], timezone)
    traces = _fan(x, forecast, "Wind, expected")
    if purchase["demand_mwh"].abs().sum():
        demand = purchase.select("starts_at", demand_mw=pl.col("demand_mwh") / HOURS)
        demand = forecast.join(demand, on="starts_at", how="left", maintain_order="left")
        traces.append(line("Demand", x, demand["demand_mw"], INK, dash="dash"))
    return figure(traces, x_axis, axis("Power (MW)", rangemode="tozero"))


def recent_chart(recent: pl.DataFrame, calendar: Calendar, chosen: Selection) -> Figure | None:
    if recent.is_empty():
        return None
    # Every period, so that a day which was never run shows as a gap.
    starts = instants(calendar.periods(chosen.days_back(RECENT_DAYS), chosen.yesterday).starts_s)
    recent = recent.cast({"starts_at": starts.dtype})
    rows = starts.to_frame("starts_at").join(recent, "starts_at", "left", maintain_order="left")
    x, x_axis = time_axis(rows["starts_at"], calendar.timezone)
    traces = _fan(x, rows, "Forecast") if rows["mean_kw"].count() else []
    cut = pl.col("uncurtailed_kw") > pl.col("produced_kw") + 1
    near_cut = cut | cut.shift(1) | cut.shift(-1)
    whole_mw = rows.select(pl.when(near_cut).then(pl.col("uncurtailed_kw") / 1000)).to_series()
    traces.append(line("Produced", x, rows["produced_kw"] / 1000, INK, width=1.3))
    if whole_mw.count():
        traces.append(line("Uncurtailed", x, whole_mw, RED, dash="dot", width=1.6))
    return figure(traces, x_axis, axis("Power (MW)", rangemode="tozero"))


def mu_chart(mu: pl.DataFrame) -> Figure | None:
    if mu.is_empty():
        return None
    farms = mu.partition_by("farm", maintain_order=True)
    is_crowd = len(farms) > len(COLOURS)
    traces = [
        line(rows["farm"][0], rows["day"].cast(pl.String).to_list(), rows["mu"], colour, digits=3)
        | {"mode": "lines+markers", "marker": {"size": 5, "symbol": n % 7}}
        for n, (rows, colour) in enumerate(zip(farms, cycle([GREY] if is_crowd else COLOURS)))
    ]
    y_axis = axis("μ (ratio to the data sheet)", autorangeoptions={"include": 1})
    return figure(traces, day_axis(mu["day"]), y_axis, showlegend=not is_crowd, hovermode="closest")


def money_chart(money: pl.DataFrame, currency: str) -> Figure | None:
    if money.is_empty():
        return None
    x = money["delivery_day"].cast(pl.String).to_list()
    traces = [
        bars("Our purchase", x, money["regret_eur"], BLUE),
        bars("Plain recipe", x, money["plain_regret_eur"], "#c3cbd3"),
    ]
    x_axis = day_axis(money["delivery_day"])
    return figure(traces, x_axis, axis(f"Cost of errors ({currency})"), bargap=bar_gap(len(x)))
