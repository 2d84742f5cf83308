"""The portfolio's job in the night: what settlement needs to know of a finished day."""

import numpy as np
import polars as pl

from windcore.core.kinds import CONTRACTS, DAY_AHEAD, FILLS
from windcore.core.timeline import Grid, column_on, energy_on
from windcore.market import deals
from windcore.steps.job import StepInputs, StepResult


def accounts(periods: Grid, peak: deals.PeakHours, inputs: StepInputs) -> StepResult:
    """Put the day's measured volumes, deals and prices on the market's periods."""
    rows, mwh_per_kw, notes = inputs.rows, periods.hours / 1000, []
    day_ahead_eur_mwh = column_on(periods, rows["day_ahead_prices"], "day_ahead_eur_mwh")
    columns = {
        "demand_mwh": column_on(periods, rows["demand"], "demand_kw") * mwh_per_kw,
        "generation_mwh": column_on(periods, rows["generation"], "power_kw") * mwh_per_kw,
        "traded_mwh": energy_on(periods, rows["trades"], "bought_mwh"),
        "day_ahead_eur_mwh": day_ahead_eur_mwh,
        "shortfall_eur_mwh": column_on(periods, rows["imbalance_prices"], "shortfall_eur_mwh"),
        "surplus_eur_mwh": column_on(periods, rows["imbalance_prices"], "surplus_eur_mwh"),
    }
    if CONTRACTS in rows:
        contracts = deals.contracted(periods, rows[CONTRACTS], peak)
        columns["contracted_mwh"] = contracts.total_mwh
        columns["contract_cost_eur"] = contracts.cost_eur()
    if FILLS in rows:
        ahead = deals.day_ahead(periods, rows["trades"], rows[FILLS])
        within_day = deals.intraday(periods, rows[FILLS])
        columns["traded_mwh"] = ahead.total_mwh
        columns["day_ahead_cost_eur"] = ahead.cost_eur(day_ahead_eur_mwh)
        columns["intraday_mwh"] = within_day.total_mwh
        columns["intraday_cost_eur"] = within_day.cost_eur()
        if DAY_AHEAD in rows[FILLS]["market"] and (unfilled := np.isnan(ahead.total_mwh).sum()):
            notes.append(
                f"{unfilled} periods have no day-ahead fill, so they are settled on the purchase; "
                "give a fill of 0 where nothing was traded"
            )
    priced = np.isfinite(day_ahead_eur_mwh).sum()
    return StepResult(
        {"accounts": pl.DataFrame(periods.columns() | columns)},
        notes=tuple(notes),
        summary=f"{priced} of {len(periods)} periods are priced.",
    )
