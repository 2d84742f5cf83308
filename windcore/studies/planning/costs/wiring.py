"""Decides which turbine's cable runs to which.

A wiring gives each turbine's parent: another turbine's index, or -m for substation m.
Lengths are turbine × (turbines, then the substation), so a parent of -1 indexes them too.
"""

from dataclasses import dataclass

import numpy as np

from windcore.core.arrays import Floats, Ints, Mask
from windcore.studies.planning.costs.sizing import Catalogue

SUBSTATION = -1
_POPULATION = 100
_CROSSOVER_ODDS = 0.75
_MUTATION_ODDS = 0.05
_IDLE_GENERATIONS = 40
_MOST_GENERATIONS = 300
_NEIGHBOURS = 12
_RESTARTS = 3


@dataclass(frozen=True)
class WiringProblem:
    length_m: Floats
    rated_kw: Floats
    # Each turbine's own. Their sum is a little above a string's, which is near enough to rank by.
    rms_kw: Floats
    catalogue: Catalogue

    @property
    def limit_kw(self) -> float:
        return self.catalogue.limit_kw(self.rated_kw.max())

    def lifetime_eur(self, wirings: Ints) -> Floats:
        """Return the cost of each row's cables and losses; infinite if it overloads one."""
        rows, count = wirings.shape
        parent = np.where(wirings < 0, -1, wirings + count * np.arange(rows)[:, None]).ravel()
        rated_kw, rms_kw = np.zeros((2, rows * count))
        at = np.arange(rows * count)
        source = at % count
        while len(at):
            rated_kw += np.bincount(at, self.rated_kw[source], rows * count)
            rms_kw += np.bincount(at, self.rms_kw[source], rows * count)
            goes_on = parent[at] >= 0
            at, source = parent[at[goes_on]], source[goes_on]
        eur_per_m = self.catalogue.lifetime_eur(rated_kw, rms_kw).reshape(rows, count)
        eur = (eur_per_m * self.length_m[np.arange(count), wirings]).sum(axis=1)
        return np.where(rated_kw.reshape(rows, count).max(axis=1) > self.limit_kw, np.inf, eur)


def served(wiring: Ints) -> Mask:
    """Tell, cable × turbine, whose power each turbine's cable carries."""
    carries = np.zeros((len(wiring),) * 2, dtype=bool)
    at = source = np.arange(len(wiring))
    while len(at):
        carries[at, source] = True
        goes_on = wiring[at] >= 0
        at, source = wiring[at[goes_on]], source[goes_on]
    return carries


def decode(order: Ints, links: Ints) -> Ints:
    """Turn a genome, or rows of them, into wirings.

    `order` lists the turbines, counted from 1. The link in the same place is +m for substation m,
    or -m for the turbine in place m. That place is an earlier one, so there is never a loop.
    """
    linked = np.take_along_axis(order, np.maximum(-links - 1, 0), axis=-1) - 1
    wiring = np.empty_like(order)
    np.put_along_axis(wiring, order - 1, np.where(links > 0, -links, linked), axis=-1)
    return wiring


def encode(wiring: Ints) -> tuple[Ints, Ints]:
    order = served(wiring).sum(axis=0).argsort(kind="stable")
    parents = wiring[order]
    return order + 1, np.where(parents < 0, -parents, -order.argsort()[parents] - 1)


def greedy_strings(problem: WiringProblem) -> Ints:
    """String the turbines together from the farthest inwards, with no branches."""
    home_m, limit_kw = problem.length_m[:, SUBSTATION], problem.limit_kw
    wiring, free = np.full(len(home_m), SUBSTATION), np.ones(len(home_m), dtype=bool)
    while free.any():
        at, load_kw = int(np.where(free, home_m, -1).argmax()), 0.0
        while True:
            free[at] = False
            load_kw += problem.rated_kw[at]
            step_m = problem.length_m[at, :-1]
            inwards = free & (home_m < home_m[at]) & (step_m < home_m[at])
            options = inwards & (load_kw + problem.rated_kw <= limit_kw)
            if not options.any():
                break
            wiring[at] = np.where(options, step_m, np.inf).argmin()
            at = int(wiring[at])
    return wiring


def improve(problem: WiringProblem, wiring: Ints, order: Ints) -> Ints:
    """Hang each turbine, with all behind it, on its best neighbour until nothing gains."""
    neighbours = problem.length_m[:, :-1].argsort(axis=1)[:, : _NEIGHBOURS + 1]
    carries, gained = served(wiring), True
    while gained:
        gained = False
        for turbine in order:
            near = neighbours[turbine][~carries[turbine, neighbours[turbine]]]
            trials = np.tile(wiring, (len(near) + 2, 1))
            trials[1:, turbine] = [SUBSTATION, *near]
            eur = problem.lifetime_eur(trials)
            if eur.min() < eur[0] - 0.01:
                wiring = trials[eur.argmin()]
                carries, gained = served(wiring), True
    return wiring


def search_wiring(problem: WiringProblem, seed: int = 0) -> Ints:
    """Evolve genomes from a few good wirings, and polish the best. Branches are allowed."""
    rng = np.random.default_rng(seed)
    count = len(problem.rated_kw)
    inwards = (-problem.length_m[:, SUBSTATION]).argsort()
    orders = [inwards, *(rng.permutation(count) for _ in range(_RESTARTS))]
    starts = [improve(problem, np.full(count, SUBSTATION), order) for order in orders]
    starts.append(improve(problem, greedy_strings(problem), inwards))
    # Individual × (order, links) × place.
    genomes = np.array([encode(start) for start in starts])[np.arange(_POPULATION) % len(starts)]
    eur, idle = problem.lifetime_eur(decode(genomes[:, 0], genomes[:, 1])), 0
    for _ in range(_MOST_GENERATIONS):
        rivals = rng.integers(_POPULATION, size=(2, _POPULATION))
        children = genomes[np.where(eur[rivals[0]] < eur[rivals[1]], *rivals)]
        for pair in children.reshape(-1, 2, 2, count):
            if rng.random() < _CROSSOVER_ODDS:
                _cross(pair, int(rng.integers(2 * count)))
        for child in np.flatnonzero(rng.random(_POPULATION) < _MUTATION_ODDS):
            _mutate(children[child], problem.length_m, rng)
        children[0], best_eur = genomes[eur.argmin()], eur.min()
        genomes, eur = children, problem.lifetime_eur(decode(children[:, 0], children[:, 1]))
        idle = 0 if eur.min() < best_eur - 0.01 else idle + 1
        if idle == _IDLE_GENERATIONS:
            break
    return improve(problem, decode(*genomes[eur.argmin()]), inwards)


def _cross(pair: Ints, cut: int) -> None:
    orders, links, count = pair[:, 0], pair[:, 1], pair.shape[2]
    if cut >= count:
        links[:, cut - count :] = links[::-1, cut - count :].copy()
        return
    first, second = orders[:, cut]
    were_first, were_second = orders == first, orders == second
    orders[were_first], orders[were_second] = second, first


def _mutate(genome: Ints, length_m: Floats, rng: np.random.Generator) -> None:
    order, links = genome
    place, other = rng.integers(len(order), size=2)
    if rng.random() < 0.5:
        order[[place, other]] = order[[other, place]]
    else:
        nearest = length_m[order[place] - 1, [SUBSTATION, *(order[:place] - 1)]].argmin()
        links[place] = -nearest if nearest else 1
