"""The search for a layout: how many turbines, where, of which type and how high."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from windcore.core.errors import InputError
from windcore.studies.planning.model import Land, Machine, Placement, RoughCosts, WakeRules
from windcore.studies.planning.search.genetic import Evolution
from windcore.studies.planning.search.hopping import hopping_on
from windcore.studies.planning.search.keys import SearchKeys
from windcore.studies.planning.search.problem import LayoutProblem
from windcore.studies.planning.wind.rose import Climate


@dataclass(frozen=True)
class Found:
    # Best first. Each has the existing turbines, and then the new ones.
    layouts: list[Placement]
    # The objective of each, by the rough costs: EUR, MWh a year, or cost per mean kW.
    figures: list[float]
    # The clock stopped the search, so that another run may end elsewhere.
    was_cut_short: bool
    # Without preparing the site, compiling, or scoring the finalists.
    took_s: float


def search(
    keys: SearchKeys,
    machines: Sequence[Machine],
    existing: Placement,
    land: Land,
    climate: Climate,
    rules: WakeRules,
    costs: RoughCosts,
    on_progress: Callable[[float], None] = lambda share: None,
    clock: Callable[[], float] = time.monotonic,
    limit_s: float | None = None,
) -> Found:
    """Return the finalists. `on_progress` gets the share done.

    `keys.seconds` sets the work, and also when the clock stops it, unless `limit_s` does.
    """
    problem = LayoutProblem(keys, machines, existing, land, climate, rules, costs)
    limit_s = keys.seconds if limit_s is None else limit_s
    run = Evolution(problem, hopping_on(problem, land), on_progress, clock, limit_s)
    finalists = run.finalists()
    if not finalists:
        raise InputError(_why_none(keys, max(len(member.layout) for member in run.members)))
    figures = [problem.figure(member.score) for member in finalists]
    on_progress(1.0)
    layouts = [problem.placement(member.layout) for member in finalists]
    return Found(layouts, figures, run.was_cut_short, run.took_s)


def _why_none(keys: SearchKeys, placed: int) -> str:
    if not placed:
        return (
            "There is no room for a turbine: all the allowed land is within the spacing of an "
            "existing one. Lower the spacing, or widen the boundary."
        )
    if placed < keys.min_turbines:
        return (
            f"The search found no room for min_turbines = {keys.min_turbines}: it fitted {placed}. "
            "Lower min_turbines or the spacing, widen the boundary, or give it more seconds."
        )
    caps = [name for name in ("max_investment_eur", "max_rated_kw") if getattr(keys, name)]
    return (
        f"The search found no layout of min_turbines = {keys.min_turbines} within "
        f"{' and '.join(caps)}, roads and cables included. Raise the cap, or lower min_turbines."
    )
