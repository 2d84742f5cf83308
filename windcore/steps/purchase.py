"""The purchase's job."""

import math
from collections.abc import Mapping
from dataclasses import replace
from datetime import date
from functools import partial

import numpy as np
import polars as pl

from windcore.core.arrays import Floats, quantiles_of_rising
from windcore.core.calendar import DAY, Calendar
from windcore.core.hashing import short_hash
from windcore.core.kinds import CONTRACTS, PORTFOLIO
from windcore.core.timeline import DAY_S, HOUR_S, Grid, column_on, instants, seconds
from windcore.forecast.distribution import Distribution, Fitted
from windcore.market.costs import ImbalanceCosts, estimated_costs, given_costs
from windcore.market.deals import PeakHours, contracted
from windcore.market.optimum import NotSolvedError, programme_mw, quantile_mw, steadied_mw
from windcore.market.scenarios import Exposure, net_quantiles_kw, net_scenarios_kw
from windcore.settings.model import PurchaseRules, Settings
from windcore.steps.job import Job, StepInputs, StepResult, windows

# Among a purchase's inputs, these start the names of a farm's forecast and of a forecast's fit.
WIND, FIT = "wind ", "fit of "
DEMAND = "demand"
# A prime, so that no round level falls between two scenarios and leaves the optimum tied. They
# are few, since the linear programme's time grows much faster than their number.
PROGRAMME_SCENARIOS = 151


def plan_purchase(
    settings: Settings,
    settings_hash: str,
    day: date,
    winds: Mapping[str, Job],
    demand: Job | None,
    before_mw: float = math.nan,
    *,
    has_contracts: bool = False,
) -> Job:
    """Plan the purchase for the delivery day `day`, from each farm's forecast and the demand's.

    The ramp limit starts from `before_mw`, which is what was bought just before midnight.
    """
    rules, today = settings.purchase, day - DAY
    uses = {WIND + farm: job for farm, job in winds.items()} | ({DEMAND: demand} if demand else {})
    for name, job in list(uses.items()):
        if fit := job.uses.get("demand_model" if name == DEMAND else "wind_model"):
            uses[FIT + name] = fit
    tables = ["generation"] if settings.has_source("generation") else []
    tables += [CONTRACTS] if has_contracts else []
    reads = windows(tables, PORTFOLIO, day, day, today)
    if settings.has_source("prices") and rules.shortfall_cost_eur_mwh is None:
        prices = ["day_ahead_prices", "imbalance_prices"]
        reads |= windows(prices, PORTFOLIO, today - rules.price_window_days * DAY, today, today)
    return Job(
        "purchase",
        PORTFOLIO,
        day,
        partial(
            purchase,
            settings.calendar,
            rules,
            day,
            before_mw=before_mw,
            peak=PeakHours.of(settings),
        ),
        short_hash(settings_hash, rules),
        reads=reads,
        uses=uses,
    )


def purchase(
    calendar: Calendar,
    rules: PurchaseRules,
    day: date,
    inputs: StepInputs,
    before_mw: float = math.nan,
    peak: PeakHours | None = None,
) -> StepResult:
    """Buy what is expected to cost least, and note what simpler recipes would have bought."""
    periods = calendar.periods(day)
    clock_h, series = _clock_h(calendar, periods), _series(inputs)
    none_kw = np.zeros(len(periods))
    wind_kw = sum((one.forecast.mean_kw for one in series if one.is_wind), none_kw)
    demand_kw = sum((one.forecast.mean_kw for one in series if not one.is_wind), none_kw)
    generation_kw, notes = none_kw, []
    if unknown := np.isnan(demand_kw).sum():
        notes.append(f"demand is unknown in {unknown} periods, which have no purchase")
    if "generation" in inputs.rows:
        generation_kw = column_on(periods, inputs.rows["generation"], "power_kw")
        if unknown := np.isnan(generation_kw).sum():
            notes.append(f"{unknown} periods have no generation schedule, so none is netted off")
    mwh_per_kw, contracted_mwh = periods.hours / 1000, np.zeros(len(periods))
    if peak and CONTRACTS in inputs.rows:
        contracted_mwh = contracted(periods, inputs.rows[CONTRACTS], peak).total_mwh
    netted_kw = np.nan_to_num(generation_kw) + contracted_mwh / mwh_per_kw
    mean_mw = (demand_kw - wind_kw - netted_kw) / 1000
    plain_mw = (sum(map(_plain_net_kw, series), none_kw) - netted_kw) / 1000

    def net_mw(net_kw: Floats) -> Floats:
        return np.where(np.isnan(mean_mw)[:, None], np.nan, (net_kw - netted_kw[:, None]) / 1000)

    costs = _hourly_costs(calendar, rules, day - DAY, inputs).at(clock_h)
    # A ramp of zero asks for a flat block each day, not for the same block for ever.
    limits = replace(rules.limits, before_mw=before_mw) if rules.max_ramp_mw else rules.limits
    seed = day.toordinal()
    quantiles_mw = net_mw(net_quantiles_kw(series, seed))
    buy_mw = quantile_mw(quantiles_mw, costs.level)
    is_bound = limits.bind(buy_mw)
    if rules.cvar_weight or is_bound:
        scenarios_kw = net_scenarios_kw(series, clock_h.astype(np.int64), seed, PROGRAMME_SCENARIOS)
        try:
            buy_mw = programme_mw(
                net_mw(scenarios_kw), costs, limits, rules.cvar_weight, rules.cvar_level
            )
        except NotSolvedError as error:
            notes.append(f"the solver gave up ({error}), so the quantile is cut to the limits")
        else:
            steady_mw = steadied_mw(buy_mw, quantiles_mw, clock_h)
            buy_mw = buy_mw if is_bound or limits.bind(steady_mw) else steady_mw

    buy_mw = limits.tradable_mw(buy_mw)
    if abs(buy_mw[0] - limits.before_mw) > limits.ramp_mw + 1e-6:
        notes.append(f"the ramp from {before_mw:g} MW at midnight gives way to the limits on size")

    p10_mw, p90_mw = quantiles_of_rising(quantiles_mw, np.array([0.1, 0.9])).T
    rows = pl.DataFrame(
        {
            **periods.columns(),
            "demand_mwh": demand_kw * mwh_per_kw,
            "wind_mwh": wind_kw * mwh_per_kw,
            "generation_mwh": generation_kw * mwh_per_kw,
            "buy_mwh": buy_mw * periods.hours,
            "level": costs.level.round(4),
            "mean_buy_mwh": limits.tradable_mw(mean_mw) * periods.hours,
            "plain_buy_mwh": limits.tradable_mw(plain_mw) * periods.hours,
            "contracted_mwh": contracted_mwh,
            "net_p10_mwh": p10_mw * periods.hours,
            "net_p90_mwh": p90_mw * periods.hours,
        }
    )
    summary = f"Buy {rows['buy_mwh'].sum():.1f} MWh on {day}, in {len(periods)} periods."
    return StepResult({"purchases": rows}, notes=tuple(notes), summary=summary)


def _series(inputs: StepInputs) -> list[Exposure]:
    series = []
    # Sorted, so that the order of the farms in the settings does not change the draws.
    for name in sorted(name for name in inputs.data if not name.startswith(FIT)):
        fit = inputs.data.get(FIT + name)
        past = fit if isinstance(fit, Fitted) else Fitted()
        series.append(Exposure(inputs.get(name, Distribution), past, is_wind=name != DEMAND))
    return series


def _plain_net_kw(series: Exposure) -> Floats:
    plain_kw = series.forecast.plain_kw
    if plain_kw is None:
        return np.full_like(series.forecast.mean_kw, np.nan)
    return -plain_kw if series.is_wind else plain_kw


def _hourly_costs(
    calendar: Calendar, rules: PurchaseRules, today: date, inputs: StepInputs
) -> ImbalanceCosts:
    if rules.shortfall_cost_eur_mwh and rules.surplus_cost_eur_mwh:
        return given_costs(rules.shortfall_cost_eur_mwh, rules.surplus_cost_eur_mwh)
    if "imbalance_prices" not in inputs.rows:
        return given_costs(1, 1)
    past = calendar.periods(today - rules.price_window_days * DAY, today)
    day_ahead = column_on(past, inputs.rows["day_ahead_prices"], "day_ahead_eur_mwh")
    shortfall = column_on(past, inputs.rows["imbalance_prices"], "shortfall_eur_mwh")
    surplus = column_on(past, inputs.rows["imbalance_prices"], "surplus_eur_mwh")
    costs = estimated_costs(
        _clock_h(calendar, past).astype(np.int64),
        past.hours,
        shortfall - day_ahead,
        day_ahead - surplus,
    )
    return replace(costs, level=np.clip(costs.level.round(4), rules.min_level, rules.max_level))


def _clock_h(calendar: Calendar, periods: Grid) -> Floats:
    """Return the local time of day at each period's middle."""
    local = instants(periods.middles_s).dt.convert_time_zone(calendar.timezone)
    return seconds(local.dt.replace_time_zone(None)) % DAY_S / HOUR_S
