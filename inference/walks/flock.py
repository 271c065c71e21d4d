"""Eight walkers that roam the feasible sets in step, and are recorded where they are stable.

That is a filter on a chain which never turns back, so its moves need no random order.
"""

from typing import NamedTuple

import numpy as np

from ...models.compiled import inner, kernel
from ...models.lanes import LANES, in_lanes
from ...models.linalg import padded
from ...models.stability import decays_faster
from ..random import uniform
from .base import Pace, Walk
from .densities import Records
from .flock_moves import ENTRY, HELD, Flock, visit
from .linear import LinearWalk, tour_of
from .linear_state import FRESH, Chain, N, lay_out, load, refresh, unload

# After a walker's values: its stable blocks since its last record, and whether a verdict is due.
_STABLE, _WAITS = -2, -1
_SURVEY = 80  # records of each walker, two sweeps apart


class Flight(NamedTuple):
    """The walkers now; each record's values, equilibrium and lane; and the cost."""

    walkers: np.ndarray
    values: np.ndarray
    abundance: np.ndarray
    lanes: np.ndarray
    microseconds: float


def can_flock(walk: Walk) -> bool:
    """Whether all priors are uniform and reach 0, and nothing but stability is left to test."""
    if not isinstance(walk, LinearWalk) or walk.corrected:
        return False
    (terms, species, *_), limits = lay_out(walk.study.prior), walk.limits
    simple = terms["plain"] & terms["loose"] & ~terms["repeats"] & (terms["coin"] < 0)
    return bool(
        (simple & (terms["lower"] <= 0) & (terms["upper"] >= 0) & (terms["factor"] != 0)).all()
        and (species["has_rate"] & (species["loose_end"] > species["first"] + 1)).all()
        and (limits.floor == 0).all()
        and np.isinf(limits.ceiling).all()
        and not limits.precision.any()
    )


def spread_out(
    walk: Walk, start: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """A flock from one start, and `abundance[walker, record]` on its way, stable or not."""
    walkers = np.tile(np.append(start, [0, 0]), (LANES, 1))
    flight = fly(walk, walkers, rng, Pace(2, 2), _SURVEY * LANES, 1, filtered=False)
    abundance = flight.abundance[flight.lanes.argsort(kind="stable")]
    return flight.walkers, abundance.reshape(LANES, _SURVEY, -1)[:, _SURVEY // 4 :]


def sweep_cost(walk: Walk) -> float:
    """Roughly the microseconds of one walker's sweep."""
    return 0.02 * int(walk.study.prior.free.sum()) + 6e-5 * walk.species**3


def reach(walk: Walk) -> float:
    """The sweeps in a block that is worth a verdict."""
    return max(1.0, 2 * walk.verdict_cost / sweep_cost(walk))


def fly(
    walk: Walk,
    walkers: np.ndarray,
    rng: np.random.Generator,
    pace: Pace,
    records: int,
    steps: int,
    *,
    filtered: bool = True,
) -> Flight:
    """Record each walker at every `steps`-th stable block, until there are enough records.

    There are fewer if the flock has lost the stable sets: none had one in `pace.chances` blocks.
    """
    assert isinstance(walk, LinearWalk)
    chain, count, walkers = walk.chain(rng), walk.species, walkers.copy()
    values, abundance = np.empty((records, walkers.shape[1] - 2)), np.empty((records, count))
    lanes, tour = np.empty(records), tour_of(count, pace.again)
    visits = HELD * max(1, round(pace.reach * tour.size / HELD))
    plan = (steps, visits, pace.chances, float(walk.limits.eigenvalue) if filtered else np.inf)
    entries = _entries(chain.terms)
    found, blocks = _fly(chain, entries, walkers, values, abundance, lanes, tour, *plan)
    cost = LANES * blocks * (visits / count * sweep_cost(walk) + walk.verdict_cost)
    return Flight(walkers, values[:found], abundance[:found], lanes[:found], cost)


def _entries(terms: np.ndarray) -> np.ndarray:
    entries = np.zeros(terms.size, ENTRY)
    entries["row"], entries["column"] = terms["row"], terms["column"]
    ends = np.sort([terms["lower"] * terms["factor"], terms["upper"] * terms["factor"]], axis=0)
    for name, end in zip(("low", "high"), ends, strict=True):
        entries[name], entries[f"per_{name}"] = end, 1 / np.where(end, end, np.inf)
    return entries


@kernel
def _fly(
    chain: Chain,
    entries: Records,
    walkers: np.ndarray,
    values: np.ndarray,
    abundance: np.ndarray,
    lanes: np.ndarray,
    tour: np.ndarray,
    steps: int,
    visits: int,
    chances: int,
    bound: float,
) -> tuple[int, int]:
    count, terms = len(chain.inverse), chain.terms
    side = (count + HELD) | 1  # odd, or a column would crowd into few sets of the cache
    value, n = padded(terms.size, LANES), padded(count + 1, LANES)
    inverse = padded(side * side, LANES).reshape((side, side, LANES))
    flock = Flock(
        entries, chain.species, chain.near, chain.random, chain.keeps_sign, in_lanes(value),
        in_lanes(value.copy()), in_lanes(n), in_lanes(padded(count + 1, LANES)), in_lanes(inverse),
    )  # fmt: skip
    for lane in range(LANES):
        load(terms, walkers[lane])
        for k in range(terms.size):
            value[k, lane] = terms[k].weight * terms[k].size
    jacobian, age = np.zeros((count, count)), 0
    found = blocks = last_stable = 0
    stop = int(tour.size * uniform(chain.random))
    _refresh(chain, value, n, inverse)
    while found < len(values) and blocks - last_stable < chances:
        for lane in range(LANES):
            walker = walkers[lane]
            if found == len(values) or not walker[_WAITS]:
                continue
            walker[_WAITS] = 0
            for k in range(terms.size):
                if entries[k].column < count:
                    row = entries[k].row
                    jacobian[row, entries[k].column] = n[row, lane] * value[k, lane]
            if decays_faster(jacobian, bound):
                walker[_STABLE], last_stable = walker[_STABLE] + 1, blocks
                if walker[_STABLE] >= steps:
                    _read(terms, value, lane, walker)
                    for k in range(values.shape[1]):
                        values[found, k] = walker[k]
                    for j in range(count):
                        abundance[found, j] = n[j, lane]
                    lanes[found], walker[_STABLE], found = lane, 0, found + 1
        if found < len(values):
            for turn in range(visits):
                if age > FRESH * count and not turn % HELD:
                    _refresh(chain, value, n, inverse)
                    age = 0
                visit(flock, tour[stop], turn % HELD)
                stop, age = (stop + 1) % tour.size, age + 1
            for lane in range(LANES):
                walkers[lane, _WAITS] = 1
            blocks += 1
    for lane in range(LANES):
        _read(terms, value, lane, walkers[lane])
    return found, blocks


@inner
def _read(terms: Records, value: np.ndarray, lane: int, out: np.ndarray) -> None:
    for k in range(terms.size):
        terms[k].size = value[k, lane] / terms[k].weight
    unload(terms, out)


@kernel
def _refresh(chain: Chain, value: np.ndarray, n: np.ndarray, inverse: np.ndarray) -> None:
    terms, count = chain.terms, len(chain.inverse)
    for lane in range(LANES):
        for k in range(terms.size):
            terms[k].size = value[k, lane] / terms[k].weight
        refresh(terms, chain.inverse, chain.vectors)
        for i in range(count + 1):
            n[i, lane] = chain.vectors[N, i]
        for i in range(count):
            for j in range(count):
                inverse[i, j, lane] = chain.inverse[i, j]
