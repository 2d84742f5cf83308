"""From a site to a plan: the layout given or found, its rivals, and what to know of them."""

import time
from collections.abc import Callable
from dataclasses import dataclass

import shapely

from windcore.studies.planning.design import Brief, Design, choice_among, design_of
from windcore.studies.planning.finalists import Contest
from windcore.studies.planning.futures import Scenarios
from windcore.studies.planning.risk import Choice, scenarios

_SMALL_PLOT_M = 50


@dataclass(frozen=True)
class Plan:
    brief: Brief
    # The one chosen comes first, and `risk` is in the same order.
    designs: list[Design]
    futures: Scenarios
    risk: Choice
    # The wind has notes of its own.
    notes: list[str]

    @property
    def chosen(self) -> Design:
        return self.designs[0]


def make_plan(
    brief: Brief,
    on_progress: Callable[[float], None] = lambda share: None,
    clock: Callable[[], float] = time.monotonic,
) -> Plan:
    futures, notes = scenarios(brief.risk), []
    if brief.search is None:
        designs = [design_of(brief, brief.given, futures)]
    else:
        contest = Contest(brief, brief.search, futures, on_progress, clock)
        designs = contest.finalists()
        if contest.was_cut_short:
            notes.append("The time ran out, so the same seed may give another layout.")
    best, (west, south, east, north) = designs[0], brief.land.boundary.bounds
    if (across_m := max(east - west, north - south)) < _SMALL_PLOT_M:
        notes.append(f"The boundary is only {across_m:.0f} m across. Its points are in metres.")
    notes += [*best.appraisal.notes, *(best.links.notes if best.links else ())]
    if brief.wind.rose is None and len(brief.wind.climate().speed_ms) == 1:
        notes.append("The wind is steady all year, so the energy and the money are not realistic.")
    if best.appraisal.npv_eur < 0:
        notes.append("The NPV is below zero: at these prices, it is better to build nothing.")
    choice = choice_among(designs, futures, brief.risk)
    notes += [*_wind_notes(brief, futures), *_shortfall_notes(brief, designs, choice)]
    return Plan(brief, designs, futures, choice, notes)


def _wind_notes(brief: Brief, futures: Scenarios) -> list[str]:
    notes = [
        f"Scenario {name!r}: {note}"
        for name, wind in brief.scenario_winds.items()
        for note in (f"Its wind is from {wind.source}.", *wind.notes)
    ]
    if futures.differ_in_direction and brief.search and brief.search.objective != "npv":
        notes.append(
            'The search kept to the site\'s own wind. Scenarios steer it with objective = "npv".'
        )
    old = brief.given.only(brief.given.existing)
    for wind in brief.winds.values():
        if wind.grid and not shapely.intersects_xy(wind.grid.covered, old.x_m, old.y_m).all():
            notes.append(f"Existing turbines outside {wind.source} take its nearest rose.")
    return notes


def _shortfall_notes(brief: Brief, designs: list[Design], choice: Choice) -> list[str]:
    chance = choice.shortfall_probability
    if not chance[0] > 0:
        return []
    note = (
        f"The NPV has a chance of {100 * chance[0]:.3g} % of falling under the least acceptable, "
        f"{brief.risk.least_npv_eur:,.0f} EUR. At worst it is {choice.worst_eur[0]:,.0f} EUR."
    )
    if (safest := chance.argmin()) != 0:
        note += (
            f" Another layout found, of {designs[safest].count} turbine(s), has a chance of "
            f"{100 * chance[safest]:.3g} %."
        )
    return [note]
