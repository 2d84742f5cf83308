"""The asset manager's month: availability, and the waterfall from potential to metered energy."""

from collections.abc import Mapping, Sequence
from datetime import date, datetime
from typing import Any

import polars as pl

from windcore.core.calendar import DAY
from windcore.report.facts import Month
from windcore.report.html import render
from windcore.report.pages import link
from windcore.report.plots import BLUE, GREY, ORANGE, RED, Figure, axis, bars, figure, numbers
from windcore.report.words import STEPS
from windcore.store.connection import Connection, frame

_UNEXPLAINED = ("unexplained_stop", "underperformance", "detected")


def month_rows(db: Connection, view: str, first_day: date, farm: str | None) -> pl.DataFrame:
    query = f"FROM {view} WHERE month = $1 AND ($2::VARCHAR IS NULL OR farm = $2) ORDER BY ALL"
    return frame(db, query, [first_day, farm])


def read_month(db: Connection, first_day: date, farm: str | None) -> Month:
    views = ("farm_months", "energy_waterfall", "turbine_months")
    return Month(first_day, *(month_rows(db, view, first_day, farm) for view in views))


def month_page(
    month: Month,
    project: str,
    farms: Sequence[str],
    farm: str | None,
    made_at: datetime,
    *,
    is_served: bool,
) -> str:
    first_day, is_fleet = month.first_day, farm is None and len(farms) > 1
    following = (first_day + 31 * DAY).replace(day=1)
    worked = month.farms.to_dicts()
    return render(
        "month.html",
        is_served=is_served,
        link=link,
        project=project,
        made_at=made_at,
        farms=farms,
        farm=farm,
        is_fleet=is_fleet,
        first_day=first_day,
        last_day=following - DAY,
        neighbours=(first_day - DAY, following),
        months=worked,
        unworked=[id_ for id_ in farms if farm in (None, id_) and id_ not in month.farms["farm"]],
        # The dashboard has a page for each farm, which a file cannot link to.
        details=[] if is_fleet and is_served else [_details(month, row) for row in worked],
    )


def _details(month: Month, totals: Mapping[str, Any]) -> dict[str, Any]:
    steps = month.steps.filter(farm=totals["farm"])
    if totals["metered_mwh"] is None:
        steps = steps.filter(~pl.col("step").is_in(["electrical", "unmetered", "metered"]))
    steps = steps.filter((pl.col("step") != "unmetered") | (pl.col("energy_mwh") != 0))
    steps = steps.with_columns(words=pl.col("step").replace(STEPS))
    turbines = month.turbines.filter(farm=totals["farm"]).drop_nulls("turbine")
    return {
        **totals,
        "steps": steps.to_dicts(),
        "chart": _waterfall(steps.drop_nulls("energy_mwh")),
        "turbines": turbines.sort("production_availability_pct", "turbine").to_dicts(),
    }


def _waterfall(steps: pl.DataFrame) -> Figure | None:
    """Draw the steps from the top down, each loss hanging from what was left before it."""
    if "potential" not in steps["step"]:
        return None
    energy_mwh, is_total = pl.col("energy_mwh"), pl.col("is_total")
    taken_mwh = pl.when(is_total).then(0).otherwise(energy_mwh).cum_sum()
    steps = steps.with_columns(
        base_mwh=pl.when(is_total).then(0).otherwise(energy_mwh.first() - taken_mwh)
    )
    unexplained, unmetered = pl.col("step").is_in(_UNEXPLAINED), pl.col("step") == "unmetered"
    traces = []
    for name, colour, rows in (
        ("Energy", BLUE, steps.filter(is_total)),
        ("Lost", RED, steps.filter(~(is_total | unexplained | unmetered))),
        ("Unexplained", ORANGE, steps.filter(unexplained)),
        ("Not metered", GREY, steps.filter(unmetered)),
    ):
        if rows.height:
            trace = bars(name, rows["words"].to_list(), rows["energy_mwh"], colour)
            sideways = {"orientation": "h", "x": trace["y"], "y": trace["x"]}
            labels = {
                "text": [f"{mwh:,.1f}" for mwh in rows["energy_mwh"]],
                "textposition": "outside",
                "cliponaxis": False,
            }
            traces.append(trace | sideways | labels | {"base": numbers(rows["base_mwh"])})
    y_axis = axis("", autorange="reversed", categoryarray=steps["words"].to_list())
    return figure(
        traces,
        axis("Energy (MWh)"),
        y_axis,
        barmode="overlay",
        hovermode=False,
        margin={"l": 8, "r": 48, "t": 8, "b": 8},
    )
