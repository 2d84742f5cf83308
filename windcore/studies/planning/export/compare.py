"""Compares HVAC and HVDC export links on investment, losses and energy not supplied."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from math import ceil

import numpy as np
from scipy.special import ndtri, pdtr

from windcore.core.arrays import Floats
from windcore.core.errors import InputError
from windcore.studies.planning.export.designs import LinkDesign, feasible_designs
from windcore.studies.planning.export.keys import ExportKeys
from windcore.studies.planning.export.parts import Stage
from windcore.studies.planning.futures import Scenarios
from windcore.studies.planning.model import HOURS_A_YEAR
from windcore.studies.planning.risk import RiskKeys, choose, even_draws, scenarios

POWER_LEVELS = 201
# Listed scenarios are repeated up to this many lives, each with faults of its own.
LEAST_LIVES = 1000
FarmAt = Callable[[float], tuple[Floats, Floats]]


@dataclass(frozen=True)
class Link:
    design: LinkDesign
    breakdown_eur: dict[str, float]
    # A mean year's, in the site's own wind.
    loss_mwh: float
    not_supplied_mwh: float
    # The investment and the present value of both, at the site's own wind, price and costs.
    lifetime_cost_eur: float
    # The same over the scenarios and their faults. One life in ten costs P90 or more.
    expected_cost_eur: float
    sd_eur: float
    p90_cost_eur: float

    @property
    def name(self) -> str:
        return self.design.name

    @property
    def technology(self) -> str:
        return self.design.technology

    @property
    def investment_eur(self) -> float:
        return sum(self.breakdown_eur.values())


@dataclass(frozen=True)
class Links:
    # Best first, by the criterion of [risk].
    ranked: tuple[Link, ...]
    vintage: str
    notes: tuple[str, ...]

    @property
    def chosen(self) -> Link:
        return self.ranked[0]

    @property
    def best_of_each_voltage(self) -> tuple[Link, ...]:
        """A short list for a report, best first."""
        best: dict[tuple[str, float], Link] = {}
        for link in self.ranked:
            best.setdefault((link.technology, link.design.kv), link)
        return tuple(best.values())


def compare_links(
    keys: ExportKeys,
    rated_kw: float,
    farm_kw_at: FarmAt,
    availability: float,
    value_eur_per_yearly_mwh: float,
    risk: RiskKeys,
    life_years: float = 20,
    in_own_rose: Mapping[str, tuple[Floats, Floats]] | None = None,
) -> Links:
    """Rank every feasible link. `farm_kw_at` gives a wind's cases: their power and weight.

    `in_own_rose` has the same for each scenario that brings a rose. A turn alone is passed over,
    since it changes little but the wakes.
    """
    if rated_kw <= 0:
        raise InputError("The farm has no power to export. Add turbines, or remove [export].")
    designs, notes = feasible_designs(keys, rated_kw / 1000)
    futures = scenarios(risk)
    worlds, blend = _worlds(farm_kw_at, futures, in_own_rose or {})
    power_mw = np.linspace(0, max(rated_kw, *(kw.max() for kw, _ in worlds)) / 1000, POWER_LEVELS)
    hours = np.array([_hours(power_mw, kw / 1000, availability * w) for kw, w in worlds])
    lives = _Lives(futures, risk.seed, life_years, keys.tables.faults.repair_sd)
    # World × life: what a yearly MWh in that world is worth in that life.
    worth_eur = (value_eur_per_yearly_mwh * futures.price * blend)[:, lives.scenario]
    cost_factor = futures.cost[lives.scenario]
    mean_worth_eur = worth_eur @ lives.probability
    mean_cost_factor = cost_factor @ lives.probability

    @cache
    def losses_mw(stage: Stage) -> tuple[Floats, Floats]:
        return stage.loss_mw(power_mw, stage.count), stage.loss_mw(power_mw, stage.count - 1)

    cost_eur = np.empty((len(designs), len(lives.probability)))
    accounts: list[tuple[LinkDesign, dict[str, float], float, float, float]] = []
    for row, design in enumerate(designs):
        breakdown_eur = {k: eur for s in design.stages for k, eur in s.investment_eur.items()}
        investment_eur = sum(breakdown_eur.values())
        loss_mwh, unsent_mwh = _energies_mwh(design, losses_mw, power_mw, hours)
        mean_time = np.array([1.0, *map(_mean_time_down, design.stages)])
        time = np.array([lives.always, *map(lives.time_down, design.stages)])
        wasted_mwh = loss_mwh + unsent_mwh
        drawn_eur = investment_eur * cost_factor + (time * (wasted_mwh @ worth_eur)).sum(axis=0)
        # The mean is known exactly, so the luck of the draws shapes only the spread.
        mean_eur = investment_eur * mean_cost_factor + mean_time @ wasted_mwh @ mean_worth_eur
        cost_eur[row] = drawn_eur + (mean_eur - drawn_eur @ lives.probability)
        lost, unsent = float(mean_time @ loss_mwh[:, 0]), float(mean_time @ unsent_mwh[:, 0])
        lifetime_eur = investment_eur + value_eur_per_yearly_mwh * (lost + unsent)
        accounts.append((design, breakdown_eur, lost, unsent, lifetime_eur))

    # These are a link's costs, on which the farm's least NPV has no bearing.
    choice = choose(-cost_eur, lives.probability, risk.model_copy(update={"least_npv_eur": None}))
    ranked = tuple(
        Link(
            *accounts[row],
            expected_cost_eur=-float(choice.expected_eur[row]),
            sd_eur=float(choice.sd_eur[row]),
            p90_cost_eur=-float(choice.p10_eur[row]),
        )
        for row in map(int, choice.ranking)
    )
    return Links(ranked, keys.tables.vintage, tuple(notes))


class _Lives:
    """Lives of a link: a scenario each, and a luck with faults that every design shares."""

    def __init__(self, futures: Scenarios, seed: int, years: float, repair_sd: float) -> None:
        self._repeats = ceil(LEAST_LIVES / len(futures))
        self.scenario = np.repeat(np.arange(len(futures)), self._repeats)
        self.probability = futures.probability[self.scenario] / self._repeats
        self.always = np.ones(len(self.scenario))
        self._seed, self._years, self._repair_sd = seed, years, repair_sd
        self._drawn: dict[tuple[str, int], Floats] = {}

    def time_down(self, stage: Stage) -> Floats:
        """Return the share of each life in which one of the stage's units is under repair."""
        key = stage.kind, stage.count
        if key not in self._drawn:
            random = np.random.default_rng([self._seed, *stage.kind.encode()])
            luck, delay = (even_draws(random, len(self.scenario)) for _ in range(2))
            mean = stage.count * stage.unit_faults_per_year * self._years
            faults = np.searchsorted(pdtr(np.arange(2 * ceil(mean) + 20), mean), luck)
            repairs = np.maximum(faults + self._repair_sd * np.sqrt(faults) * ndtri(delay), 0)
            self._drawn[key] = repairs * stage.repair_days * 24 / (self._years * HOURS_A_YEAR)
        return self._drawn[key]


def _mean_time_down(stage: Stage) -> float:
    return stage.count * stage.unit_faults_per_year * stage.repair_days * 24 / HOURS_A_YEAR


def _energies_mwh(
    design: LinkDesign,
    losses_mw: Callable[[Stage], tuple[Floats, Floats]],
    power_mw: Floats,
    hours: Floats,
) -> tuple[Floats, Floats]:
    """Return a year's losses and energy not supplied, state × world.

    The first state is the sound link. Each other is the change with one unit of a stage out.
    """
    sound_mw = np.sum([losses_mw(stage)[0] for stage in design.stages], axis=0)
    loss_mw, unsent_mw = [sound_mw], [np.zeros_like(power_mw)]
    for stage in design.stages:
        whole_mw, short_mw = losses_mw(stage)
        sent_mw = np.minimum(power_mw, (stage.count - 1) * stage.unit_mw)
        # With its only unit out, the link is switched off.
        faulty_mw = np.interp(sent_mw, power_mw, sound_mw - whole_mw + short_mw) * (stage.count > 1)
        loss_mw.append(faulty_mw - sound_mw)
        unsent_mw.append(power_mw - sent_mw)
    return np.array(loss_mw) @ hours.T, np.array(unsent_mw) @ hours.T


def _worlds(
    farm_kw_at: FarmAt, futures: Scenarios, in_own_rose: Mapping[str, tuple[Floats, Floats]]
) -> tuple[list[tuple[Floats, Floats]], Floats]:
    """Return the farm in a few winds, its own first, and each one's share in each scenario."""
    own, levels = farm_kw_at(1.0), map(float, futures.wind_levels)
    worlds = [own if abs(factor - 1) < 1e-9 else farm_kw_at(factor) for factor in levels]
    owners = np.eye(len(futures.names), len(futures))[[*map(futures.names.index, in_own_rose)]]
    shares = np.zeros(len(futures)), futures.wind_shares * (1 - owners.sum(axis=0)), owners
    return [own, *worlds, *in_own_rose.values()], np.vstack(shares)


def _hours(levels_mw: Floats, power_mw: Floats, weight: Floats) -> Floats:
    """Return the yearly hours at each level. A case is split between two, to keep its energy."""
    place = np.maximum(power_mw, 0) / levels_mw[1]
    below = np.minimum(place.astype(int), len(levels_mw) - 2)
    upper = weight * (place - below)
    share = np.bincount(below, weight - upper, len(levels_mw))
    share += np.bincount(below + 1, upper, len(levels_mw))
    # An idle farm's link is still live.
    share[0] += max(1 - share.sum(), 0)
    return np.asarray(HOURS_A_YEAR * share)
