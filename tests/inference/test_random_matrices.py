"""Correlated pairs and the scaling of links, against the laws of random matrices."""

import numpy as np
import pytest
from scipy import stats

from ecosieve.inference import Study
from ecosieve.models import InputError, generate_web


def matrices(web, count, **priors):
    study = Study(web, priors=priors)
    theta = study.prior.theta(study.prior.draw(np.random.default_rng(1), count))
    return web.matrix(study.system.unpack(theta)["interaction"])


@pytest.mark.parametrize("rho", [-0.6, 0.5])
def test_correlated_pairs_follow_the_elliptic_law(rho):
    web = generate_web("complete", species=150, self_limitation=False)
    (matrix,) = matrices(web, 1, interaction="Normal(0, 1)", pair_correlation=rho, scaling=0.5)
    upper = np.triu_indices(150, 1)
    assert np.corrcoef(matrix[upper], matrix.T[upper])[0, 1] == pytest.approx(rho, abs=0.03)
    roots = np.linalg.eigvals(matrix)
    # Points spread evenly over an ellipse have a deviation of half each semi-axis.
    assert 2 * roots.real.std() == pytest.approx(1 + rho, abs=0.08)
    assert 2 * roots.imag.std() == pytest.approx(1 - rho, abs=0.08)


def test_correlation_keeps_each_prior_and_joins_sizes_where_signs_are_given():
    web = generate_web("complete", species=3, signs="predator-prey")
    drawn = matrices(web, 4000, interaction="Exponential(2)", pair_correlation=0.8)
    one, partner, stranger = abs(drawn[:, 0, 1]), abs(drawn[:, 1, 0]), abs(drawn[:, 0, 2])
    assert stats.kstest(one, stats.expon(scale=0.5).cdf).pvalue > 1e-3
    assert stats.spearmanr(one, partner)[0] == pytest.approx(6 / np.pi * np.arcsin(0.4), abs=0.03)
    assert abs(stats.spearmanr(one, stranger)[0]) < 0.06
    assert (drawn[:, 0, 1] * drawn[:, 1, 0] < 0).all()


@pytest.mark.parametrize("delta", [0.5, 1])
def test_scaling_divides_links_between_species_by_a_power_of_connectance_times_species(delta):
    web = generate_web("erdos-renyi", species=20, connectance=0.3, signs="competitive")
    (matrix,) = matrices(web, 1, interaction={"default": 2, "self": 3}, scaling=delta)
    links = matrix[(matrix != 0) & ~np.eye(20, dtype=bool)]
    assert links == pytest.approx(-2 / (links.size / (20 * 19) * 20) ** delta)
    assert (matrix.diagonal() == -3).all()


@pytest.mark.parametrize("priors", [{"pair_correlation": 1.2}, {"scaling": "half"}])
def test_impossible_settings_are_refused(priors):
    with pytest.raises(InputError, match=next(iter(priors))):
        Study(generate_web("complete", species=3), priors=priors)
