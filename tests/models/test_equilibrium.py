"""The solver, against reference shares and against SciPy's integrator."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from ecosieve.experiments.published.comparison import share
from ecosieve.inference import Study
from ecosieve.models import Web
from ecosieve.models.dynamics import model
from ecosieve.models.simulation.integrate import Status, simulate
from ecosieve.models.theory import clenet_survivors

SIZES = (2, 5, 10, 20, 50, 100)
# The sign of death, whether there is a diagonal, the solver, and the accepted share at each size.
CICCHINI = {
    "loss": (1, True, "continuation", (1, 1, 1, 1, 1, 0.99)),
    "loss, no diagonal": (1, False, "continuation", (1, 0.98, 0.93, 0.73, 0.2, 0.01)),
    "gain": (-1, True, "continuation", (1, 1, 1, 0.93, 0.28, 0)),
    "gain, by Newton": (-1, True, "newton", (0.99, 0.79, 0.25, 0, 0, 0)),
}
HATTON = {
    "sublinear": ({"k": 0.75}, (0.035, 0.495, 0.883, 0.983)),
    "logistic": ({"capacity": 20}, (0.927, 0.289, 0.020, 0.0002)),
}


def complete(size, diagonal):
    return Web.from_signs(np.where(np.eye(size), -diagonal, np.nan))


def accepted(system, theta):
    abundance, violation = system.equilibria(theta)
    feasible = violation < 0
    return int(system.decay_faster(theta[feasible], abundance[feasible], 0).sum())


def cicchini_draws(system, draws, death):
    web, rng = system.web, np.random.default_rng(len(system.web.species))
    shape, own = (draws, len(web.species)), web.affected == web.affecting
    links = rng.uniform(np.where(own, -5, -1), np.where(own, -1, 1), (draws, own.size))
    return system.pack(
        growth=rng.uniform(0, 1, shape), death=death * rng.uniform(1, 3, shape), interaction=links
    )


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("reading", CICCHINI)
def test_cicchinis_sublinear_shares(reading, size):
    death, diagonal, solver, references = CICCHINI[reading]
    system = model("sublinear", solver=solver).on(complete(size, diagonal))
    draws = {50: 100, 100: 25}.get(size, 1000)
    count = accepted(system, cicchini_draws(system, draws, death))
    theirs, their_draws = references[SIZES.index(size)], 400 if size < 50 else 100
    line = share(reading, count, draws, theirs, their_draws=their_draws)
    assert line.agrees, line


@pytest.mark.parametrize(("size", "theirs"), [(2, 0.9), (5, 0.511), (10, 0.097), (20, 0.00035)])
def test_cicchinis_lotka_volterra_shares(size, theirs):
    system = model("glv").on(complete(size, True))
    count = accepted(system, cicchini_draws(system, 10_000, 0))
    line = share("glv", count, 10_000, theirs, their_draws=20_000)
    assert line.agrees, line


@pytest.mark.parametrize("name", HATTON)
def test_hattons_shares(name):
    constants, references = HATTON[name]
    rng, draws = np.random.default_rng(1), 600
    for size, theirs in zip((10, 20, 30, 40), references, strict=True):
        system = model(name, **constants).on(complete(size, False))
        links = rng.normal(-0.01, 0.005, (draws, len(system.web.links)))
        count = accepted(system, system.pack(growth=1, interaction=links))
        line = share(f"{size} species", count, draws, theirs, slack=0.01)
        assert line.agrees, line


@pytest.mark.parametrize(
    ("solver", "size"), [("continuation", 8), ("continuation", 40), ("newton", 8)]
)
def test_every_equilibrium_reported_is_a_root(solver, size):
    system = model("sublinear", solver=solver).on(complete(size, False))
    theta = cicchini_draws(system, 500, -1 if solver == "newton" else 1)
    abundance, violation = system.equilibria(theta)
    solved = ~np.isnan(violation)
    assert 0 < solved.sum() < 500
    assert np.isnan(abundance[~solved]).all()
    assert abs(system.changes(theta, abundance) / abundance)[solved].max() < 1e-6


def pair(name, matrix, **values):
    web = Web.from_signs(matrix)
    system = model(name, **values.pop("constants", {})).on(web)
    links = np.array(matrix)[web.affected, web.affecting]
    return system, system.pack(interaction=links, **values)


def test_unsolved_is_not_infeasible():
    system, runaway = pair("bounded-sublinear", [[-1, 2], [2, -1]], growth=1)
    assert np.isnan(system.equilibria(runaway).violation)

    system, starving = pair("bounded-sublinear", [[-1, 0], [0, -1]], growth=1, death=[0, 5])
    (abundance,), (violation,) = system.equilibria(starving)
    assert abundance == pytest.approx([1, 0], abs=1e-9)
    assert violation == pytest.approx(5 - 0.07 ** (-1 / 3))  # its decline per head when rare


def test_the_solver_leaves_a_saddle_for_a_stable_equilibrium():
    system, theta = pair("alpha-beta-gamma", [[-1, -2], [-2.1, -1]], growth=3, alpha=1)
    assert system.equilibria(theta).abundance[0] == pytest.approx([3, 0])


def test_the_centre_of_a_limit_cycle_is_feasible_and_unstable():
    values = {"growth": [1, 0], "death": [0, 0.4], "handling": 1}
    system, theta = pair("type-ii", [[-0.2, -1], [1, 0]], **values)
    abundance, _ = system.equilibria(theta)
    assert abundance[0] == pytest.approx([2 / 3, (1 - 0.4 / 3) * 5 / 3])
    assert system.leading_eigenvalues(theta, abundance) > 0


@pytest.mark.parametrize("unit", [1e-9, 1, 1e12])
@pytest.mark.parametrize("speed", [1e-8, 1e8])
def test_units_do_not_matter(unit, speed):
    matrix = np.array([[-1, -1], [0.5, -0.5]]) * speed / unit
    values = {"growth": [3 * speed, 0], "death": [0, 0.5 * speed], "handling": 0}
    system, theta = pair("type-ii", matrix, **values)
    assert system.equilibria(theta).abundance[0] == pytest.approx([2 * unit, unit])


def test_immigrants_keep_a_species_that_would_die_out():
    constants = {"immigration": 0.01}
    system, theta = pair("glv", [[-1.0]], growth=0, death=1, constants=constants)
    assert system.equilibria(theta).abundance[0] == pytest.approx((1.04**0.5 - 1) / 2)


def random_communities(size, draws, alpha):
    system = model("glv").on(complete(size, True))
    noise = np.random.default_rng(2).normal(size=(draws, size, size)) / (alpha * size**0.5)
    matrices = noise - np.eye(size)
    return system, system.pack(growth=1, interaction=matrices.reshape(draws, -1)), matrices


def test_survivors_are_where_the_dynamics_end():
    system, theta, matrices = random_communities(15, 10, alpha=1.6)
    survivors = system.survivors(theta)
    assert (survivors == 0).any()
    for matrix, ours in zip(matrices, survivors, strict=True):
        run = solve_ivp(
            lambda _, x, a: 1 + a @ np.exp(x),
            (0, 5e3),
            np.zeros(15),
            "LSODA",
            args=(matrix,),
            rtol=1e-9,
        )
        assert ours == pytest.approx(np.exp(run.y[:, -1]), abs=1e-4)


def test_survivors_follow_clenet():
    system, theta, _ = random_communities(100, 30, alpha=2)
    survivors, expected = system.survivors(theta), clenet_survivors(2)
    assert (survivors > 0).mean() == pytest.approx(expected.share, abs=0.015)
    assert survivors[survivors > 0].mean() == pytest.approx(expected.mean, abs=0.04)


def test_on_a_food_web_the_solver_finds_what_the_dynamics_settle_on():
    study = Study("example:island", "sublinear")
    theta = study.prior.theta(study.prior.draw(np.random.default_rng(3), 200))
    abundance, violation = study.system.equilibria(theta)
    runs = simulate(study.system, theta, np.full(8, 0.01), [0, 1000])
    unsolved = np.isnan(violation)
    assert 0 < unsolved.sum() < 20
    assert (runs.status[unsolved] != Status.FINISHED).all()
    same = np.isclose(abundance, runs.abundance[:, -1], rtol=1e-3, atol=0).all(axis=1)
    assert same[~unsolved].mean() > 0.97  # the rest cycle, or have a second stable equilibrium
