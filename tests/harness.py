"""Known answers that every sampler must give, in plain NumPy that shares no code with them."""

import numpy as np
from scipy import stats

from ecosieve.models import Web

LIMIT = 4.5  # standard errors, over a few hundred comparisons
COMPETITORS = Web.from_signs(-np.ones((3, 3)))
CHAIN = Web.from_signs([[-1, -1, 0, 0], [1, -1, -1, -1], [0, 1, -1, -1], [0, 1, 1, -1]])
SMALL_CHAIN = Web.from_signs([[-1, -1, 0], [1, -1, -1], [0, 1, -1]])


def rows(result, name):
    values = result["posterior"][name].values
    return values.reshape(-1, *values.shape[2:])


def table(result):
    """A row for each member: net growth, interactions and equilibrium."""
    death = rows(result, "death") if "death" in result["posterior"] else 0
    net = rows(result, "growth") - death
    return np.hstack([net, rows(result, "interaction"), rows(result, "equilibrium")])


def by_lapack(web, net, interaction):
    """The equilibria and leading eigenvalues of Lotka-Volterra sets; NaN where infeasible."""
    matrix = web.matrix(interaction)
    n = np.linalg.solve(matrix, -net[..., None])[..., 0]
    feasible, leading = (n > 0).all(axis=1), np.full(len(n), np.nan)
    jacobian = n[feasible, :, None] * matrix[feasible]
    leading[feasible] = np.linalg.eigvals(jacobian).real.max(axis=1)
    return n, leading


def plain_rejection(web, draw, count, keep=lambda n, leading: leading < 0):
    """A `table` of `count` accepted sets or more, and their share. `draw` gives a batch."""
    rng, kept, drawn = np.random.default_rng(2026), [], 0
    while sum(map(len, kept)) < count:
        net, interaction = draw(rng, 20_000)
        n, leading = by_lapack(web, net, interaction)
        kept.append(np.hstack([net, interaction, n])[keep(n, leading)])
        drawn += len(net)
    return np.vstack(kept), sum(map(len, kept)) / drawn


def signs(web):
    return np.array([link.sign or 0 for link in web.links])


def classic(web, growth=(0, 5), link=1.0):
    between = np.where(web.affected == web.affecting, 1.0, link)

    def draw(rng, count):
        sizes = rng.random((count, len(web.links))) * between
        interaction = np.where(signs(web) == 0, 2 * sizes - between, signs(web) * sizes)
        return rng.uniform(*growth, (count, len(web.species))), interaction

    return draw


def trophic(web, efficiency=(0, 1)):
    """For webs whose every link between species belongs to a meal."""

    def draw(rng, count):
        size = len(web.species)
        matrix, net = np.zeros((count, size, size)), rng.uniform(0, 5, (count, size))
        matrix[:, range(size), range(size)] = -rng.random((count, size))
        for resource, consumer, chance, _ in web.meals:
            loss = rng.random(count) * (rng.random(count) < chance)
            matrix[:, resource, consumer] -= loss
            matrix[:, consumer, resource] += loss * rng.uniform(*efficiency, count)
            net[:, consumer] = -rng.random(count)
        return net, matrix[:, web.affected, web.affecting]

    return draw


def distance(draws, reference, ess=None):
    """The largest gap, in standard errors, in any column's mean rank, tails or middle."""
    ess = len(draws) / 3 if ess is None else ess
    noise, gaps = np.sqrt(1 / ess + 1 / len(reference)), [0.0]
    for ours, theirs in zip(draws.T, reference.T, strict=True):
        if np.ptp(theirs) < 1e-9:
            assert np.allclose(ours, theirs[0])
            continue
        ranks = stats.rankdata(np.concatenate([ours, theirs]))
        gaps.append(abs(ranks[: len(ours)].mean() - ranks[len(ours) :].mean()) / ranks.std())
        for cut in np.quantile(theirs, [0.05, 0.5, 0.95]):
            if 0 < (share := (theirs < cut).mean()) < 1:
                gaps.append(abs((ours < cut).mean() - share) / np.sqrt(share * (1 - share)))
    return max(gaps) / noise


def check(result, web, reference, share=None):
    """The whole harness: converged, valid by LAPACK, and with the reference's distribution."""
    assert result.attrs["converged"], result.attrs["warnings"]
    ours, size = table(result), len(web.species)
    n, leading = by_lapack(web, ours[:, :size], ours[:, size:-size])
    assert np.allclose(n, ours[:, -size:], rtol=1e-6)
    assert np.allclose(leading, rows(result, "leading_eigenvalue"), rtol=1e-5, atol=1e-9)
    ess = np.fmin(result.attrs["smallest_ess"], len(ours))
    assert distance(ours, reference, ess) < LIMIT
    if share and result.attrs["method"] != "mcmc":
        error = np.hypot(result.attrs["log10_acceptance_error"], 0.434 / np.sqrt(len(reference)))
        assert abs(result.attrs["log10_acceptance"] - np.log10(share)) < LIMIT * error
