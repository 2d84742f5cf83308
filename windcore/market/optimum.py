"""The purchase that costs least over scenarios, which have a row for each period."""

import math
from itertools import pairwise

import numpy as np

from windcore.core.arrays import Floats, ratio
from windcore.market.costs import ImbalanceCosts, pooled
from windcore.settings.trading_limits import Limits

TIME_LIMIT_S = 120


class NotSolvedError(RuntimeError):
    """The solver stopped short of the optimum."""


def quantile_mw(net_mw: Floats, level: Floats) -> Floats:
    """Return the optimum when periods are free of each other and only the mean cost counts."""
    rank = np.ceil(level * net_mw.shape[1]).astype(np.int64).clip(1) - 1
    rising_mw = np.sort(net_mw, axis=1, kind="stable")  # the quickest if they are in order already
    return np.asarray(rising_mw[np.arange(len(net_mw)), rank])


def steadied_mw(buy_mw: Floats, net_mw: Floats, clock_h: Floats) -> Floats:
    """Pool the levels at which a purchase stands with those of nearby periods.

    A CVaR rests on a handful of scenarios, whose accidents the programme follows hour by hour.
    """
    known = np.isfinite(buy_mw)
    # Counting ties by half keeps a period with a certain position from dragging its neighbours.
    level = ((net_mw < buy_mw[:, None]).mean(axis=1) + (net_mw <= buy_mw[:, None]).mean(axis=1)) / 2
    level = ratio(pooled(level, clock_h), pooled(1.0 * known, clock_h))
    return quantile_mw(net_mw, np.nan_to_num(level).clip(0, 1))


def programme_mw(
    net_mw: Floats,
    costs: ImbalanceCosts,
    limits: Limits,
    cvar_weight: float = 0,
    cvar_level: float = 0.95,
) -> Floats:
    """Minimise a blend of the day's mean regret and its CVaR. Unknown periods stay NaN."""
    # Pyomo is slow to import, and most projects set no limit.
    import pyomo.environ as pyo
    from pyomo.contrib.appsi.base import TerminationCondition
    from pyomo.contrib.appsi.solvers import Highs

    buy_mw = np.full(len(net_mw), np.nan)
    periods = np.flatnonzero(np.isfinite(net_mw).all(axis=1)).tolist()
    if not periods:
        return buy_mw
    limits, scenarios = limits.in_whole_lots(), range(net_mw.shape[1])
    net, spread = net_mw.tolist(), costs.spread_eur_mwh.tolist()
    long = ((1 - costs.level) * costs.spread_eur_mwh).tolist()

    model = pyo.ConcreteModel()
    model.buy = pyo.Var(periods, bounds=(limits.min_mw, limits.max_mw))
    model.buy[periods[0]].bounds = limits.range_mw(periods[0])
    model.short = pyo.Var(periods, scenarios, bounds=(0, None))
    model.rules = pyo.ConstraintList()
    for t in periods:
        for s in scenarios:
            model.rules.add(model.short[t, s] + model.buy[t] >= net[t][s])
    if math.isfinite(limits.ramp_mw):
        for before, t in pairwise(periods):
            step_mw = limits.ramp_mw * (t - before)
            model.rules.add((-step_mw, model.buy[t] - model.buy[before], step_mw))

    # The surplus is buy - net + short, so it needs no variable. Periods are equally long, so
    # their length only scales the objective.
    regrets = [
        sum(spread[t] * model.short[t, s] + long[t] * (model.buy[t] - net[t][s]) for t in periods)
        for s in scenarios
    ]
    total = (1 - cvar_weight) * sum(regrets)
    if cvar_weight:  # in Rockafellar and Uryasev's form
        model.threshold = pyo.Var()
        model.excess = pyo.Var(scenarios, bounds=(0, None))
        for s in scenarios:
            model.rules.add(model.excess[s] + model.threshold >= regrets[s])
        tail = sum(model.threshold + model.excess[s] / (1 - cvar_level) for s in scenarios)
        total += cvar_weight * tail
    model.regret = pyo.Objective(expr=total)

    solver = Highs()
    solver.config.load_solution, solver.config.time_limit = False, TIME_LIMIT_S
    result = solver.solve(model)
    if result.termination_condition != TerminationCondition.optimal:
        raise NotSolvedError(result.termination_condition.name)
    result.solution_loader.load_vars(list(model.buy.values()))
    buy_mw[periods] = [model.buy[t].value for t in periods]
    return buy_mw
