"""Every sampler against independent answers, and controls that must fail."""

from functools import cache

import numpy as np
import pytest
from harness import (
    CHAIN,
    COMPETITORS,
    LIMIT,
    SMALL_CHAIN,
    check,
    classic,
    distance,
    plain_rejection,
    rows,
    signs,
    table,
    trophic,
)
from scipy import stats

from ecosieve.data import read_web
from ecosieve.inference import Study, sample
from ecosieve.inference.members import Members
from ecosieve.inference.moves.base import Pace, Target
from ecosieve.inference.moves.glv import linear, vectorised
from ecosieve.inference.moves.registry import kernel_for
from ecosieve.inference.runtime.random import kernel_stream, uniform
from ecosieve.inference.samplers import mcmc
from ecosieve.inference.samplers.initialisation import find_start
from ecosieve.models import Web
from ecosieve.models.generators import generate_web
from ecosieve.models.web import Link, Meal

METHODS = ["rejection", "mcmc", "smc"]
PAIR = Web.from_signs(-np.ones((2, 2)))
NICHE = generate_web("niche", species=6, connectance=0.2, seed=3)
MUTUAL = Web.from_meals("abc", [Meal(0, 1), Meal(0, 2), Meal(1, 2), Meal(2, 1)])
MAYBE_MEALS = Web.from_meals("abc", [Meal(0, 1), Meal(1, 2, 0.5), Meal(0, 2, 0.3)])
MAYBE_LINKS = Web.from_links(
    "abc",
    [Link(i, j, -1, 1.0 if i == j or i + j == 1 else 0.5) for i in range(3) for j in range(3)],
)


def shaped(rng, count):
    sizes = rng.gamma(2, 1 / 4, (count, len(CHAIN.links)))
    own = CHAIN.affected == CHAIN.affecting
    sizes[:, own] = rng.beta(2, 3, (count, 4))
    return rng.lognormal(0, 0.7, (count, 4)) - rng.exponential(0.5, (count, 4)), sizes * signs(
        CHAIN
    )


def foreign(rng, count):
    _, interaction = classic(SMALL_CHAIN)(rng, count)
    return rng.wald(1, 2, (count, 3)), interaction


def correlated(rng, count):
    net, interaction = classic(PAIR)(rng, count)
    scores = rng.multivariate_normal([0, 0], [[1, 0.8], [0.8, 1]], count)
    interaction[:, 1:3] = -stats.norm.cdf(scores)
    return net, interaction


def normal_links(rng, count):
    interaction = rng.normal(0, 1, (count, 9))
    interaction[:, ::4] = -rng.random((count, 3))
    return rng.uniform(0, 5, (count, 3)), interaction


def some_links(rng, count):
    net, interaction = classic(MAYBE_LINKS)(rng, count)
    chances = [link.probability for link in MAYBE_LINKS.links]
    return net, interaction * (rng.random(interaction.shape) < chances)


def curved_meals(rng, count):
    loss, share = rng.lognormal(-1, 0.7, (2, count)), rng.beta(2, 3, (2, count))
    own, gain = rng.random((3, count)), loss * share
    links = [-own[0], -loss[0], gain[0], -own[1], -loss[1], gain[1], -own[2]]
    return rng.random((count, 3)) * [5, -1, -1], np.transpose(links)


CURVED_MEALS = {
    "preset": "trophic",
    "interaction": "LogNormal(-1, 0.7)",
    "efficiency": "Beta(2, 3)",
}
SHAPED = {
    "growth": "LogNormal(0, 0.7)",
    "death": "Exponential(2)",
    "interaction": {"default": "Gamma(2, 4)", "self": "Beta(2, 3)"},
}
FREE = Web.from_signs(np.where(np.eye(3), -1, np.nan))
STRONG = {"interaction": {"default": "Uniform(0, 2)"}}
# A web, its priors, the same in NumPy, and any further requirement in both forms.
CASES = {
    "classic": (NICHE, "classic", classic(NICHE)),
    "strong competitors": (COMPETITORS, STRONG, classic(COMPETITORS, link=2.0)),
    "non-uniform priors": (CHAIN, SHAPED, shaped),
    "free signs": (FREE, {"interaction": "Normal(0, 1)"}, normal_links),
    "uniform free signs": (FREE, "classic", classic(FREE)),
    "signed growth": (CHAIN, {"growth": "Uniform(-1, 2)"}, classic(CHAIN, growth=(-1, 2))),
    "fixed growth": (CHAIN, {"growth": 1}, classic(CHAIN, growth=(1, 1))),
    "bounds away from 0": (CHAIN, {"growth": "Uniform(1, 3)"}, classic(CHAIN, growth=(1, 3))),
    "trophic": (CHAIN, "trophic", trophic(CHAIN)),
    "curved meals": (SMALL_CHAIN, CURVED_MEALS, curved_meals),
    "eating each other": (MUTUAL, "trophic", trophic(MUTUAL)),
    "fixed efficiency": (
        CHAIN,
        {"preset": "trophic", "efficiency": 0.5},
        trophic(CHAIN, (0.5, 0.5)),
    ),
    "uncertain links": (MAYBE_LINKS, "classic", some_links),
    "uncertain meals": (MAYBE_MEALS, "trophic", trophic(MAYBE_MEALS)),
    "a rare family": (SMALL_CHAIN, {"growth": "Wald(mu=1, lam=2)"}, foreign),
    "correlated pairs": (PAIR, {"pair_correlation": 0.8}, correlated),
    "feasible alone": (
        COMPETITORS,
        STRONG,
        classic(COMPETITORS, link=2.0),
        {"stable": False},
        lambda n, leading: (n > 0).all(axis=1),
    ),
    "bounds and return time": (
        CHAIN,
        "classic",
        classic(CHAIN),
        {"return_time": 3, "equilibrium": {"S2": [0.5, 2]}},
        lambda n, leading: (leading < -1 / 3) & (n[:, 1] > 0.5) & (n[:, 1] < 2),
    ),
    "a user's function": (
        SMALL_CHAIN,
        "classic",
        classic(SMALL_CHAIN),
        [lambda member: member.equilibrium["S1"] > member.equilibrium["S3"]],
        lambda n, leading: (leading < 0) & (n[:, 0] > n[:, 2]),
    ),
}


@cache
def case(name):
    web, priors, draw, *further = CASES[name]
    study = Study(web, priors=priors, require=further[0] if further else ())
    return study, *plain_rejection(web, draw, 20_000, *further[1:])


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", CASES)
def test_agrees_with_plain_rejection(name, method):
    study, reference, share = case(name)
    members = 2000 if kernel_for(study, Target.of(study)).corrected and method != "mcmc" else 8000
    members = 2000 if study.prior.copulas else members
    check(sample(study, members, method=method, seed=1), study.web, reference, share)


def test_the_cases_cover_both_vectorised_and_single_chains():
    studies = {name: case(name)[0] for name in CASES}
    kernels = {name: kernel_for(study, Target.of(study)) for name, study in studies.items()}
    assert {name for name, kernel in kernels.items() if not kernel.vectorisable} == {
        "fixed efficiency",
        "uncertain links",
        "uncertain meals",
        "correlated pairs",
    }
    assert {name for name, kernel in kernels.items() if kernel.vectorisable and kernel.uniform} == {
        "classic",
        "strong competitors",
        "uniform free signs",
        "signed growth",
        "feasible alone",
        "a user's function",
    }


@pytest.mark.parametrize(("name", "roams"), [("classic", True), ("bounds away from 0", False)])
def test_a_start_from_weak_links_needs_no_single_chain(name, roams, monkeypatch):
    runs, run_chain = [], linear.run_chain
    monkeypatch.setattr(linear, "run_chain", lambda *job: runs.append(run_chain(*job)))
    assert sample(case(name)[0], 400, method="mcmc", seed=1).attrs["converged"]
    assert bool(runs) != roams


def test_weak_links_are_no_start_for_a_species_that_cannot_limit_itself():
    study = Study(Web.from_signs([[-1, -1], [1, 0]]), priors={"growth": "Uniform(-1, 1)"})
    kernel = kernel_for(study, Target.of(study))
    assert kernel.uniform
    assert not kernel.connected


@pytest.mark.parametrize("name", ["non-uniform priors", "trophic", "a rare family"])
def test_single_chains_agree_too(name, monkeypatch):
    monkeypatch.setattr(linear.LinearKernel, "vectorisable", False)
    study, reference, _ = case(name)
    check(sample(study, 2000, method="mcmc", seed=1), study.web, reference)


def test_a_table_that_is_too_far_off_gives_way_to_the_metropolis_correction(monkeypatch):
    study = Study(SMALL_CHAIN, priors={"growth": "Wald(mu=1, lam=2.0)"})
    table = study.prior.terms[0].prior.table
    monkeypatch.setitem(vars(study.prior.terms[0].prior), "table", table - [[0], [0.5]] * table[0])
    check(sample(study, 1000, method="mcmc", seed=1), study.web, case("a rare family")[1])


def test_vectorised_chains_that_lose_the_stable_sets_give_way_to_single_ones(monkeypatch):
    advance, lost = vectorised.advance, []

    def impatient(kernel, positions, rng, pace, records, steps, filtered=True):
        if filtered:
            lost.append(pace := pace._replace(chances=0))
        return advance(kernel, positions, rng, pace, records, steps, filtered=filtered)

    monkeypatch.setattr(vectorised, "advance", impatient)
    study, reference, _ = case("strong competitors")
    check(sample(study, 8000, method="mcmc", seed=1), study.web, reference)
    assert lost


def test_a_large_mutualistic_web_is_reached_from_weak_links():
    """A prior draw is never feasible here, and its abundances cannot be lifted one by one."""
    size = 70
    study = Study(Web.from_signs(np.ones((size, size)) - 2 * np.eye(size)))
    members = Members.of(study.system, study.prior.theta(find_start(study)))
    assert members.equilibrium.min() > 0 > members.leading_eigenvalue[0]


@pytest.mark.slow
@pytest.mark.parametrize("method", ["mcmc", "smc"])
@pytest.mark.parametrize("name", CASES)
def test_agrees_closely_with_plain_rejection(name, method):
    web, _, draw, *further = CASES[name]
    reference, share = plain_rejection(web, draw, 200_000, *further[1:])
    study = case(name)[0]
    members = 20_000 if kernel_for(study, Target.of(study)).corrected else 100_000
    check(sample(study, members, method=method, seed=2), web, reference, share)


@pytest.mark.parametrize("method", METHODS)
def test_dingo(method, public_data):
    web = read_web(public_data / "webs/signed/dingo.csv")
    result = sample(Study(web), 4000, method=method, seed=1)
    check(result, web, *plain_rejection(web, classic(web), 20_000))
    if method != "mcmc":
        assert result.attrs["log10_acceptance_error"] < 0.02
        assert 10 ** result.attrs["log10_acceptance"] == pytest.approx(0.1165, rel=0.07)


def two_competitors(method, members):
    """Growth U(0, 1) and self-limitation 1 are feasible with chance 1 - a / 2 - b / 2.

    So half of the draws are accepted, and among those a has the distribution (3a - a^2) / 2.
    """
    study = Study(PAIR, priors={"growth": "Uniform(0, 1)", "interaction": {"self": 1}})
    result = sample(study, members, method=method, seed=1)
    a = -rows(result, "interaction")[:, 1]
    gap = stats.kstest(a, lambda a: (3 * a - a**2) / 2).statistic
    return result, gap * np.sqrt(members / 3)


@pytest.mark.parametrize("method", METHODS)
def test_closed_form(method):
    result, gap = two_competitors(method, 20_000)
    assert result.attrs["converged"]
    assert gap < 1.95  # the 0.1% point of Kolmogorov's distribution
    if method != "mcmc":
        assert 10 ** result.attrs["log10_acceptance"] == pytest.approx(0.5, abs=0.015)


def test_leaving_out_the_determinant_fails(monkeypatch):
    def without_determinant(study, target):
        def weigh(values):
            interaction = study.system.unpack(study.prior.theta(values))["interaction"]
            return -np.linalg.slogdet(study.web.matrix(interaction))[1]

        return kernel_for(study, target, weigh)

    monkeypatch.setattr(mcmc, "kernel_for", without_determinant)
    result, gap = two_competitors("mcmc", 6000)
    assert (rows(result, "equilibrium") > 0).all()
    assert (rows(result, "leading_eigenvalue") < 0).all()
    assert gap > 1.95


def test_the_harness_notices_a_slightly_wrong_prior():
    study, reference, _ = case("strong competitors")
    wrong = study.replace(priors={"interaction": {"default": "Uniform(0, 1.6)"}})
    assert distance(table(sample(wrong, 8000, seed=1)), reference, 8000) > LIMIT


@pytest.mark.slow
@pytest.mark.parametrize("fixed_order", [False, True])
def test_a_fixed_order_of_moves_fails(fixed_order, monkeypatch):
    def always_forwards(rng):
        """A stream whose first two numbers choose the forward direction and the first species."""
        while True:
            state = kernel_stream(rng)
            ahead = state.copy()
            if uniform.py_func(ahead) < 0.5 and uniform.py_func(ahead) < 1 / 3:
                return state

    if fixed_order:
        monkeypatch.setattr(linear, "kernel_stream", always_forwards)
    study = case("strong competitors")[0]
    reference, _ = plain_rejection(COMPETITORS, classic(COMPETITORS, link=2.0), 200_000)
    kernel, rng = kernel_for(study, Target.of(study)), np.random.default_rng(1)
    values, kept = find_start(study)[None], []
    with np.errstate(over="ignore"):
        for _ in range(200_000):
            values = kernel.run(values, rng, Pace(), 1, 1).values[:, 0]
            kept.append(values[0])
    interaction = study.system.unpack(study.prior.theta(np.array(kept)))["interaction"]
    assert (distance(interaction, reference[:, 3:-3], 200_000 / 10) > LIMIT) == fixed_order
