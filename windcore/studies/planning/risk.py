"""Scenarios of wind, price and cost, and the choice among designs that they leave uncertain."""

from dataclasses import dataclass
from typing import Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator
from scipy.special import ndtri

from windcore.core.arrays import Floats, Ints, Mask
from windcore.settings.section import Section
from windcore.studies.planning.futures import Scenarios
from windcore.studies.planning.wind.resource import WindKeys

PROBABILITY_SLACK = 0.05
# A wide normal law reaches below zero, where a wind, a price or a cost means nothing.
LEAST_FACTOR = 0.01
LARGEST_EXPONENT = 600.0
DRAW_KEYS = {"draws", "wind_sd", "price_sd", "cost_sd", "direction_sd_deg"}


class ScenarioKeys(Section):
    """One future. Wind speed, price and cost are factors on the site's own."""

    name: str = Field(min_length=1)
    probability: float = Field(ge=0, le=1)
    wind: float = Field(default=1.0, gt=0, le=2)
    price: float = Field(default=1.0, ge=0, le=10)
    cost: float = Field(default=1.0, gt=0, le=10)
    # Clockwise: a west wind turned by 90 comes from the north.
    turn_deg: float = Field(default=0.0, ge=-360, le=360)
    # In place of the site's [wind]. The factor and the turn apply to it.
    rose: WindKeys | None = None


class RiskKeys(Section):
    criterion: Literal["expected_value", "utility"] = "expected_value"
    # A share of the range of NPVs: above 0 is averse, below 0 seeks risk, far from 0 is neutral.
    tolerance: float = 0.1
    # The least acceptable NPV, where that range begins.
    least_npv_eur: float | None = None
    scenario: list[ScenarioKeys] = Field(default_factory=list)
    draws: int = Field(default=1000, ge=10, le=10_000)
    seed: int = Field(default=0, ge=0)
    wind_sd: float = Field(default=0.05, ge=0, le=0.25)
    price_sd: float = Field(default=0.15, ge=0, le=0.5)
    cost_sd: float = Field(default=0.05, ge=0, le=0.5)
    direction_sd_deg: float = Field(default=0.0, ge=0, le=30)

    @field_validator("tolerance")
    @classmethod
    def _not_zero(cls, tolerance: float) -> float:
        if tolerance == 0:
            raise ValueError(
                "0 has no meaning. Use 0.1 to avoid risk, -0.1 to seek it, "
                'or criterion = "expected_value" to be neutral.'
            )
        return tolerance

    @model_validator(mode="after")
    def _scenarios_agree(self) -> Self:
        if not self.scenario:
            return self
        total = sum(scenario.probability for scenario in self.scenario)
        if round(abs(total - 1), 9) > PROBABILITY_SLACK:
            raise ValueError(
                f"the scenarios' probabilities add up to {total:g}. Make them add up to 1."
            )
        names = [scenario.name for scenario in self.scenario]
        if twice := [name for name in names if names.count(name) > 1]:
            raise ValueError(f"two scenarios are named {twice[0]!r}. Rename one.")
        fields = type(self).model_fields
        if unused := sorted(key for key in DRAW_KEYS if getattr(self, key) != fields[key].default):
            raise ValueError(
                f"{unused[0]} is for drawn scenarios, but scenarios are listed. "
                "Remove it or the list."
            )
        return self


@dataclass(frozen=True)
class Choice:
    """Each array has a place for each design."""

    # The designs from best to worst.
    ranking: Ints
    expected_eur: Floats
    expected_utility: Floats
    certainty_equivalent_eur: Floats
    sd_eur: Floats
    # The NPV is at or below P10 one time in ten.
    p10_eur: Floats
    p50_eur: Floats
    p90_eur: Floats
    worst_eur: Floats
    loss_probability: Floats
    # Of an NPV below the least acceptable, or 0 where none is set.
    shortfall_probability: Floats
    # Another design is never worse, and sometimes better.
    dominated: Mask

    @property
    def index(self) -> int:
        return int(self.ranking[0])

    @property
    def risk_premium_eur(self) -> Floats:
        return self.expected_eur - self.certainty_equivalent_eur


def scenarios(keys: RiskKeys) -> Scenarios:
    if keys.scenario:
        rows = [(s.probability, s.wind, s.price, s.cost, s.turn_deg) for s in keys.scenario]
        probability, wind, price, cost, turn_deg = np.array(rows, dtype=float).T
        names = tuple(scenario.name for scenario in keys.scenario)
        with_rose = frozenset(scenario.name for scenario in keys.scenario if scenario.rose)
        probability = probability / probability.sum()
        return Scenarios(probability, wind, price, cost, names, turn_deg, with_rose)
    random = np.random.default_rng(keys.seed)
    wind, price, cost = (
        np.maximum(1 + sd * ndtri(even_draws(random, keys.draws)), LEAST_FACTOR)
        for sd in (keys.wind_sd, keys.price_sd, keys.cost_sd)
    )
    turn_deg = keys.direction_sd_deg * ndtri(even_draws(random, keys.draws))
    return Scenarios(np.full(keys.draws, 1 / keys.draws), wind, price, cost, (), turn_deg)


def even_draws(random: np.random.Generator, count: int) -> Floats:
    """Draw once from each equal slice of 0..1, so that few draws cover a law and its tails."""
    return np.asarray((random.permutation(count) + 0.5) / count)


def utility(share: Floats, tolerance: float) -> Floats:
    """Return the utility of an NPV that lies `share` of the way from the worst to the best."""
    if tolerance < 0:
        return 1 - utility(1 - share, -tolerance)
    with np.errstate(over="ignore"):
        exponent = np.minimum(-share / tolerance, LARGEST_EXPONENT)
    return np.asarray(np.expm1(exponent) / np.expm1(-1 / tolerance))


def choose(npv_eur: Floats, probability: Floats, keys: RiskKeys) -> Choice:
    """Rank designs by their NPVs, design × scenario."""
    if not np.isfinite(npv_eur).all():
        raise ValueError("Every NPV must be a finite number.")
    npv_eur = np.asarray(npv_eur, dtype=float).compress(probability > 0, axis=1)
    probability = probability[probability > 0] / probability.sum()
    worst_eur = npv_eur.min(axis=1)
    # Measured from the worst, a sure NPV is its own mean with no rounding.
    expected_eur = worst_eur + (npv_eur - worst_eur[:, None]) @ probability
    dominated = _dominated(npv_eur, expected_eur)
    # A design that nobody would choose must not stretch the scale, and so change the choice.
    least_eur = _floor_eur(npv_eur[~dominated], keys.least_npv_eur)
    range_eur = (npv_eur.max() - least_eur) or np.ptp(npv_eur) or 1.0
    certain = _certain_share((npv_eur - least_eur) / range_eur, probability, keys.tolerance)
    certain_eur = least_eur + range_eur * certain
    # Utilities round to 1 at a small tolerance. Certainty equivalents keep their order.
    merit_eur = certain_eur if keys.criterion == "utility" else expected_eur
    p10_eur, p50_eur, p90_eur = _quantiles(npv_eur, probability, (0.1, 0.5, 0.9))
    acceptable_eur = -np.inf if keys.least_npv_eur is None else keys.least_npv_eur
    return Choice(
        ranking=np.lexsort((dominated, -expected_eur, -merit_eur)),
        expected_eur=expected_eur,
        expected_utility=utility(certain, keys.tolerance),
        certainty_equivalent_eur=certain_eur,
        sd_eur=np.sqrt((npv_eur - expected_eur[:, None]) ** 2 @ probability),
        p10_eur=p10_eur,
        p50_eur=p50_eur,
        p90_eur=p90_eur,
        worst_eur=worst_eur,
        loss_probability=np.minimum((npv_eur < 0) @ probability, 1),
        shortfall_probability=np.minimum((npv_eur < acceptable_eur) @ probability, 1),
        dominated=dominated,
    )


def _floor_eur(npv_eur: Floats, least_npv_eur: float | None) -> float:
    """Return where utility is 0. An NPV that nothing exceeds cannot begin a scale."""
    if least_npv_eur is not None and least_npv_eur < npv_eur.max():
        return least_npv_eur
    return float(npv_eur.min())


def marginal_odds(
    npv_eur: Floats, probability: Floats, tolerance: float, least_npv_eur: float | None = None
) -> Floats:
    """Weigh each design's scenarios by the utility that one more euro has in them."""
    possible = probability > 0
    npv_eur, odds = npv_eur[:, possible], np.zeros(npv_eur.shape)
    share = npv_eur / (npv_eur.max() - _floor_eur(npv_eur, least_npv_eur) or 1.0)
    odds[:, possible] = probability[possible] * np.exp(_exponents(share, tolerance)[1])
    return np.asarray(odds / odds.sum(axis=1, keepdims=True))


def _exponents(share: Floats, tolerance: float) -> tuple[Floats, Floats]:
    """Return each design's outcome that weighs most. Measured from it, no exponent is positive."""
    anchor = share.min(axis=1) if tolerance > 0 else share.max(axis=1)
    with np.errstate(over="ignore"):
        return anchor, np.maximum((anchor[:, None] - share) / tolerance, -LARGEST_EXPONENT)


def _certain_share(share: Floats, probability: Floats, tolerance: float) -> Floats:
    anchor, exponent = _exponents(share, tolerance)
    if abs(tolerance) > 1e3:
        # Here exp() is too near 1 to keep its digits.
        return np.asarray(anchor - tolerance * np.log1p(np.expm1(exponent) @ probability))
    return np.asarray(anchor - tolerance * np.log(np.exp(exponent) @ probability))


def _dominated(npv_eur: Floats, expected_eur: Floats) -> Mask:
    dominated = np.ones(len(npv_eur), dtype=bool)
    # A design's worst and best scenarios rule out most rivals before whole rows are compared.
    telling = np.stack([npv_eur.argmin(axis=1), npv_eur.argmax(axis=1)], axis=1)
    for design in np.argsort(-expected_eur, kind="stable"):
        own = npv_eur[design]
        rivals = np.flatnonzero(~dominated)
        for scenario in telling[design]:
            rivals = rivals[npv_eur[rivals, scenario] >= own[scenario]]
        dominated[design] = any(
            (npv_eur[rival] >= own).all() and (npv_eur[rival] > own).any() for rival in rivals
        )
    return dominated


def _quantiles(values: Floats, probability: Floats, levels: tuple[float, ...]) -> list[Floats]:
    """Return each row's least value at which the probability so far reaches each level."""
    order = values.argsort(axis=1)
    so_far = probability[order].cumsum(axis=1)
    rows = np.arange(len(values))
    return [values[rows, order[rows, (so_far < level - 1e-9).sum(axis=1)]] for level in levels]
