"""The kernel for Lotka-Volterra dynamics, and for others that are linear at equilibrium."""

from functools import lru_cache

import numpy as np

from ....models.community.form import LARGEST_LOG
from ....models.numerics.linalg import padded
from ...problem import Problem
from ...runtime.random import kernel_stream, stream
from ..base import MarkovKernel, Pace, Steps
from .loop import run_chain
from .shared_moves import run_with_shared
from .state import CEILING, FLOOR, LOG_MEAN, PRECISION, SPARE, LinearState, lay_out


class LinearKernel(MarkovKernel):
    exact_moves = tests_loops = moves_shared = True

    @property
    def sweep_cost(self) -> float:
        return 0.15 * int(self.problem.prior.free.sum() + 1) + 2.5e-4 * self.species**3

    @classmethod
    def suits(cls, problem: Problem) -> bool:
        return problem.system.solver_name == "linear" or _has_linear_form(problem)

    @property
    def _logged(self) -> bool:
        return self.problem.system.linear_in_logs

    @property
    def weighs_biomasses(self) -> bool:  # pyright: ignore[reportIncompatibleVariableOverride]
        return not self._logged

    @property
    def uniform(self) -> bool:
        """Whether all priors are uniform and reach 0, so that every move is an exact draw."""
        (terms, species, *_), limits = lay_out(self.problem.prior), self.limits
        simple = terms["plain"] & terms["loose"] & ~terms["repeats"] & (terms["own"] == 0)
        return bool(
            (simple & (terms["lower"] <= 0) & (terms["upper"] >= 0) & (terms["factor"] != 0)).all()
            and (species["has_rate"] & (species["loose_end"] > species["first"] + 1)).all()
            and not (limits.floor.any() or np.isfinite(limits.ceiling).any() or self._logged)
        )

    @property
    def vectorisable(self) -> bool:
        """Lanes leave out jumps, data, correlations and priors too wide for steps of one size."""
        prior, limits = self.problem.prior, self.limits
        if not self.siftable or prior.shared or lay_out(prior)[3].size or limits.precision.any():
            return False
        return limits.infeasibility <= 0 and all(each.compact for each in prior.groups)

    @property
    def connected(self) -> bool:
        """So they do if each species can limit itself and grow alone, under uniform priors.

        More self-limitation at the same equilibrium leaves a stable set stable, and scaling its
        rows down brings it back within the priors. In the end its links are as weak as one likes.
        """
        terms = lay_out(self.problem.prior)[0]
        ends, row = np.array([terms["lower"], terms["upper"]]) * terms["factor"], terms["row"]
        limited = row[(terms["column"] == row) & (ends.min(axis=0) < 0)]
        growing = row[(terms["column"] == self.species) & (ends.max(axis=0) > 0)]
        everyone = np.intersect1d(limited, growing).size == self.species
        return everyone and self.uniform and self.vectorisable and not terms["pace"].any()

    def abundance(self, n: np.ndarray) -> np.ndarray:
        return np.exp(n) if self._logged else n

    def chain(self, rng: np.random.Generator) -> LinearState:
        """Room for one chain's state."""
        count, limits = self.species, self.limits
        terms, *layout = lay_out(self.problem.prior)
        vectors = padded(SPARE + 1, count + 1)
        bounds = np.array([limits.floor, limits.ceiling])
        if self._logged:
            bounds = np.log(bounds.clip(*np.exp([-LARGEST_LOG, LARGEST_LOG])))
        vectors[[FLOOR, CEILING], :count] = bounds
        vectors[LOG_MEAN, :count], vectors[PRECISION, :count] = limits.log_mean, limits.precision
        return LinearState(
            terms.copy(),
            *layout,  # pyright: ignore[reportArgumentType]
            inverse=padded(count, count + 1),
            vectors=vectors,
            random=kernel_stream(rng),
            keeps_sign=bool(limits.eigenvalue <= 0 and limits.infeasibility <= 0),
            capped=bool(np.isfinite(bounds[1]).any()),
            observed=bool(limits.precision.any()),
            logged=self._logged,
        )

    def propose(
        self, starts: np.ndarray, rng: np.random.Generator, pace: Pace, records: int, steps: int
    ) -> Steps:
        count, limits, chain = self.species, self.limits, self.chain(rng)
        values = np.empty((len(starts), records, starts.shape[1]))
        abundance = np.empty((len(starts), records, count))
        tour, returns = tour_of(count, pace.again), np.zeros(pace.chances + 1, np.int64)
        visits = max(1, round(pace.reach * tour.size))
        starts, tests = np.ascontiguousarray(starts), (float(limits.eigenvalue), limits.loop_gain)
        job = chain, starts, values, abundance, tour, steps, visits, *tests, returns
        cost = 0.0
        if self.problem.prior.shared:
            cost = run_with_shared(self.problem.prior, *job) * (
                self.sweep_cost / 4 + self.verdict_cost
            )
        else:
            run_chain(*job)
        blocks = returns @ np.arange(returns.size) + returns[0] * pace.chances
        cost += blocks * (visits / count * self.sweep_cost + self.verdict_cost)
        return Steps(values, self.abundance(abundance), 1 - returns[0] / returns.sum(), float(cost))


@lru_cache(maxsize=4)
def _has_linear_form(problem: Problem) -> bool:
    """Whether the model's `row_terms` hold every free value, and give its equilibria and pace."""
    prior, system, web = problem.prior, problem.system, problem.web
    declared = getattr(system.model, "row_terms", ())
    names = {"interaction", *(each.name for each in declared), *system.shared}
    if not names <= system.slices.keys() or any(
        prior.varies[place].any() for name, place in system.slices.items() if name not in names
    ):
        return False
    theta = prior.theta(prior.draw_independent(stream(0), 3))
    given, n = system.unpack(theta), stream(1).lognormal(size=(3, len(web.species)))
    x = np.log(n) if system.linear_in_logs else n
    growth, pace = (web.matrix(given["interaction"]) @ x[..., None])[..., 0], 1.0
    for name, rate, capacity, power in declared:
        growth += rate * given[name] * (1 - n / given[capacity] if capacity else 1)
        pace *= given[name] ** power
    return np.allclose(system.changes(theta, n), n * pace * growth, rtol=1e-8, atol=0)  # pyright: ignore


@lru_cache(maxsize=16)
def tour_of(count: int, again: tuple[int, ...]) -> np.ndarray:
    """Every species in turn, with the further visits of `again` spread evenly between."""
    visits = 1 + np.bincount(np.array(again, np.int64), minlength=count)
    times = np.concatenate([(np.arange(n) + i / count) / n for i, n in enumerate(visits)])
    return np.arange(count).repeat(visits)[np.argsort(times, kind="stable")]
