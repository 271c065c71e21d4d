import numpy as np
import pytest

from ecosieve.models import InputError, theory


def test_mays_bound_is_where_the_circle_reaches_zero():
    assert theory.may_bound(0.2, 0.3) == pytest.approx(250 / 3)
    species = int(theory.may_bound(0.25, 0.5, 2))
    disc = theory.circular_law(species, 0.25, connectance=0.5, self_limitation=2)
    assert disc.leading_eigenvalue == pytest.approx(0)
    assert disc.distance(disc.outline()) == pytest.approx(1)


@pytest.mark.parametrize(("mean", "correlation"), [(0, -0.6), (0, 0.5), (-0.6, -0.5), (0.6, 0)])
def test_the_elliptic_law_for_sparse_pairs(mean, correlation):
    rng, size = np.random.default_rng(0), 400
    pairs = rng.multivariate_normal([mean] * 2, [[1, correlation], [correlation, 1]], (size, size))
    upper, lower = np.triu(np.moveaxis(pairs, 2, 0) * (rng.random((size, size)) < 0.4), 1)
    roots = np.linalg.eigvals(upper + lower.T - 3 * np.eye(size))
    law = theory.elliptic_law(size, 1, correlation, connectance=0.4, mean=mean, self_limitation=3)
    assert np.quantile(law.distance(roots), [0.25, 0.98]) == pytest.approx([0.5, 0.99], abs=0.05)
    assert roots.real.max() + 3 == pytest.approx(law.leading_eigenvalue + 3, rel=0.1)


def equilibria(size, draws, strength, growth, self_limitation=1):
    noise = np.random.default_rng(1).normal(0, strength / size**0.5, (draws, size, size))
    return np.linalg.solve(self_limitation * np.eye(size) - noise, growth[..., None])[..., 0]


def test_dougoud_away_from_a_self_limitation_of_one():
    growth = np.random.default_rng(2).normal(1, 0.2, (600, 60))
    n = equilibria(60, 600, 0.7, growth, self_limitation=2)
    assert (n.mean(), n.var()) == pytest.approx(theory.dougoud_abundance(0.7, 1, 0.04, 2), rel=0.05)
    predicted = theory.dougoud_feasibility(60, 0.7, 1, 0.04, 2)
    assert 0.3 < predicted < 0.7  # the slides' Phi(E r / sigma) would give 1
    assert (n > 0).all(axis=1).mean() == pytest.approx(predicted, abs=0.08)


@pytest.mark.parametrize(("factor", "feasible"), [(0.6, 0), (1.5, 1)])
def test_feasibility_switches_on_at_bizeul_and_najims_threshold(factor, feasible):
    alpha = factor * theory.bizeul_najim_threshold(150)
    n = equilibria(150, 60, 1 / alpha, np.ones((60, 150)))
    assert (n > 0).all(axis=1).mean() == pytest.approx(feasible, abs=0.05)


@pytest.mark.parametrize(
    ("alpha", "mu", "expected"),
    [(1.5, 0, (0.8733, 1.2083)), (2, 0, (0.9587, 1.0532)), (2, 0.2, (0.9587, 1.3197))],
)
def test_clenets_reference_values(alpha, mu, expected):
    assert theory.clenet_survivors(alpha, mu)[:2] == pytest.approx(expected, abs=5e-5)


@pytest.mark.parametrize(("alpha", "mu"), [(1.4, 0), (2, 0.86)])
def test_clenet_refuses_where_no_equilibrium_is_promised(alpha, mu):
    with pytest.raises(InputError, match="no single equilibrium"):
        theory.clenet_survivors(alpha, mu)


@pytest.mark.parametrize(("gamma", "first"), [(1, 5), (2, 8)])
def test_mazzarisis_threshold_depends_on_gamma(gamma, first):
    assert np.ceil(theory.mazzarisi_threshold(0.7, 1, gamma, 0.1)) == first
    before, after = theory.mazzarisi_eigenvalue([first - 1, first], 0.7, 1, gamma, 0.1, np.inf)
    assert before > 0 > after


def test_the_instability_sum_is_mays_bound_for_logistic_production():
    n = np.random.default_rng(3).uniform(1, 2, 50)
    total = theory.mazzarisi_instability(n, n * (1 - n / 20), 1 - n / 10, 0.01, 0.005)
    assert total == pytest.approx(50 / theory.may_bound(0.005, 1, 1 / 20 - 0.01))
