"""Eight chains that roam the feasible sets in step, and are recorded where they are stable.

That is a filter on a chain which never turns back, so its moves need no random order. In a study
that requires it, a set counts as stable here only if it is bounded too.
"""

from typing import NamedTuple

import numpy as np

from ....models.numerics.compiled import inner, kernel
from ....models.numerics.linalg import copy_to, padded
from ....models.numerics.simd import LANES, in_lanes
from ...runtime.random import kernel_stream, uniform
from ..base import MarkovKernel, Pace
from ..densities import Records
from .linear import LinearKernel, tour_of
from .loop import passes
from .state import FRESH, LinearState, N, load, refresh, unload
from .vectorised_moves import ENTRY, HELD, ChainVector, visit
from .weighed_moves import visit_weighed, weigh_all

# After a chain's values: its stable blocks since its last record, and whether a verdict is due.
_STABLE, _WAITS = -2, -1
_RAREST_SIFTED = 300  # stable sets for each that meets the other requirements
_SURVEY, SURVEY_SWEEPS = 80, 2  # records of each chain, and the sweeps between them
_ROAMED = 4  # records of a search, enough for a rough stable share
_ROAMING_MICROSECONDS, _MOST_CHANCES = 5e5, 500  # that it may spend on each


class VectorisedRun(NamedTuple):
    """The positions now; each record's values, equilibrium and lane; and what they took."""

    positions: np.ndarray
    values: np.ndarray
    abundance: np.ndarray
    lanes: np.ndarray
    microseconds: float
    stable_share: float


def spread_out(
    kernel: MarkovKernel, start: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Eight positions from one start, and `abundance[lane, record]` on its way, stable or not."""
    positions = np.tile(np.append(start, [0, 0]), (LANES, 1))
    run = advance(
        kernel, positions, rng, Pace(SURVEY_SWEEPS, 2), _SURVEY * LANES, 1, filtered=False
    )
    abundance = run.abundance[run.lanes.argsort(kind="stable")]
    return run.positions, abundance.reshape(LANES, _SURVEY, -1)[:, _SURVEY // 4 :]


def roam(kernel: MarkovKernel, start: np.ndarray, rng: np.random.Generator) -> VectorisedRun:
    """A few accepted sets, far from a feasible start; or none, if they are too rare."""
    chances = _ROAMING_MICROSECONDS / (LANES * (sweep_cost(kernel) + kernel.verdict_cost))
    pace = Pace(1, min(int(chances) + 1, _MOST_CHANCES))
    return advance(kernel, spread_out(kernel, start, rng)[0], rng, pace, _ROAMED, 1)


def sweep_cost(kernel: MarkovKernel) -> float:
    """Roughly the microseconds of one chain's sweep."""
    each = 0.02 if getattr(kernel, "uniform", True) else 0.06
    return each * int(kernel.problem.prior.free.sum()) + 1.3e-4 * kernel.species**3


def reach(kernel: MarkovKernel, further_visits: int) -> float:
    """The tours in a block that is worth a verdict."""
    tour = sweep_cost(kernel) * (1 + further_visits / kernel.species)
    return max(1.0, 2 * kernel.verdict_cost / tour)


def advance(
    kernel: MarkovKernel,
    positions: np.ndarray,
    rng: np.random.Generator,
    pace: Pace,
    records: int,
    steps: int,
    *,
    filtered: bool = True,
) -> VectorisedRun:
    """Record each chain at every `steps`-th stable block, until there are enough records.

    There are fewer if the chains have lost the stable sets (none had one in `pace.chances` blocks),
    or if the kernel's correction passes too few.
    """
    assert isinstance(kernel, LinearKernel)
    chain, count, positions = kernel.chain(rng), kernel.species, positions.copy()
    values, abundance = np.empty((records, positions.shape[1] - 2)), np.empty((records, count))
    lanes, tour = np.empty(records), tour_of(count, pace.again)
    visits = HELD * max(1, round(pace.reach * tour.size / HELD))
    tests = float(kernel.limits.eigenvalue), kernel.limits.loop_gain
    plan = (steps, visits, pace.chances, *(tests if filtered else (np.inf, np.inf)))
    kinds = (chain, None) if kernel.uniform else (None, chain)
    job = *kinds, chain, _entries(chain.terms, kernel.uniform), kernel_stream(rng, LANES), positions
    found = tried = verdicts = 0
    while found < records and tried < _RAREST_SIFTED * (found + 3):
        # Never more than are wanted: to skip some would favour the edge of the accepted sets.
        rest = values[found:], abundance[found:], lanes[found:]
        new, further = _advance(*job, *rest, tour, *plan)  # pyright: ignore[reportCallIssue]
        kept = kernel.sifted(rest[0][:new], rng) if filtered and new else np.arange(new)
        tried, verdicts = tried + new, verdicts + further
        if kept is None:
            break
        for part in rest if kept.size < new else ():
            part[: kept.size] = part[kept]
        found += kept.size
        if new < len(rest[0]):
            break
    cost = verdicts * (visits / count * sweep_cost(kernel) + kernel.verdict_cost)
    abundance = kernel.abundance(abundance[:found])
    cost += tried * kernel.correction_cost
    share = min(tried * steps / max(verdicts, 1), 1.0)
    return VectorisedRun(positions, values[:found], abundance, lanes[:found], cost, share)


def _entries(terms: np.ndarray, signed: bool) -> np.ndarray:
    """If `signed`, a lane's value is the entry of A or r itself, and else the term's size."""
    entries = np.zeros(terms.size, ENTRY)
    entries["row"], entries["column"], entries["own"] = terms["row"], terms["column"], terms["own"]
    entries["weight"] = 1 if signed else terms["factor"]
    if signed:
        ends = np.sort([terms["lower"] * terms["factor"], terms["upper"] * terms["factor"]], axis=0)
        for name, end in zip(("low", "high"), ends, strict=True):
            entries[name], entries[f"per_{name}"] = end, 1 / np.where(end, end, np.inf)
    return entries


@kernel
def _advance(
    exact: LinearState | None,
    weighed: LinearState | None,
    chain: LinearState,
    entries: Records,
    randoms: np.ndarray,
    positions: np.ndarray,
    values: np.ndarray,
    abundance: np.ndarray,
    lanes: np.ndarray,
    tour: np.ndarray,
    steps: int,
    visits: int,
    chances: int,
    bound: float,
    loop_gain: float,
) -> tuple[int, int]:
    """One of the first two is the `chain` and the other None, whose moves are not compiled."""
    count, terms, signed = len(chain.inverse), chain.terms, exact is not None
    side = (count + HELD) | 1  # odd, or a column would crowd into few sets of the cache
    by_term = padded(4 * terms.size, LANES).reshape((4, terms.size, LANES))
    value, n = by_term[0], padded(count + 1, LANES)
    inverse = padded(side * side, LANES).reshape((side, side, LANES))
    chains = ChainVector(
        entries, chain.species, chain.near, chain.random, randoms, chain.keeps_sign,
        in_lanes(value), in_lanes(by_term[1]), in_lanes(by_term[2]), in_lanes(by_term[3]),
        in_lanes(n), in_lanes(padded(count + 1, LANES)), in_lanes(inverse),
    )  # fmt: skip
    for lane in range(LANES):
        load(terms, positions[lane])
        for k in range(terms.size):
            value[k, lane] = terms[k].size * (terms[k].weight if signed else 1.0)
    if weighed is not None:
        weigh_all(chains, weighed)
    jacobian, age = np.zeros((count, count)), 0
    found = blocks = verdicts = last_stable = 0
    stop = int(tour.size * uniform(chain.random))
    _refresh(chain, value, n, inverse, signed)
    while found < len(values) and blocks - last_stable < chances:
        for lane in range(LANES):
            position = positions[lane]
            if found == len(values) or not position[_WAITS]:
                continue
            position[_WAITS], verdicts = 0, verdicts + 1
            _read(chain, value, n, lane, signed)
            if passes(chain, jacobian, bound, loop_gain):
                position[_STABLE], last_stable = position[_STABLE] + 1, blocks
                if position[_STABLE] >= steps:
                    unload(terms, position)
                    copy_to(position[:_STABLE], values[found])
                    copy_to(chain.vectors[N, :count], abundance[found])
                    lanes[found], position[_STABLE], found = lane, 0, found + 1
        if found < len(values):
            for turn in range(visits):
                if age > FRESH * count and not turn % HELD:
                    _refresh(chain, value, n, inverse, signed)
                    age = 0
                if exact is not None:
                    visit(chains, tour[stop], turn % HELD)
                if weighed is not None:
                    visit_weighed(chains, weighed, tour[stop], turn % HELD)
                stop, age = (stop + 1) % tour.size, age + 1
            for lane in range(LANES):
                positions[lane, _WAITS] = 1
            blocks += 1
    for lane in range(LANES):
        _read(chain, value, n, lane, signed)
        unload(terms, positions[lane])
    return found, verdicts


@inner
def _read(chain: LinearState, value: np.ndarray, n: np.ndarray, lane: int, signed: bool) -> None:
    """Make one lane the single chain's state, but for the inverse."""
    for k in range(chain.terms.size):
        chain.terms[k].size = value[k, lane] / chain.terms[k].weight if signed else value[k, lane]
    for i in range(len(n)):
        chain.vectors[N, i] = n[i, lane]


@inner
def _refresh(
    chain: LinearState, value: np.ndarray, n: np.ndarray, inverse: np.ndarray, signed: bool
) -> None:
    count = len(chain.inverse)
    for lane in range(LANES):
        _read(chain, value, n, lane, signed)
        refresh(chain.terms, chain.inverse, chain.vectors)
        for i in range(count + 1):
            n[i, lane] = chain.vectors[N, i]
        for i in range(count):
            for j in range(count):
                inverse[i, j, lane] = chain.inverse[i, j]
