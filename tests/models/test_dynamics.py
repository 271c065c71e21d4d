"""Every model against its equation as the papers write it, and against numerical derivatives."""

import math
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ecosieve.models import Dynamics, InputError, Parameter, Web
from ecosieve.models.community.equations import pullback
from ecosieve.models.dynamics import MODELS, model
from ecosieve.models.numerics.compiled import kernel

DYNAMICS = {name: each for name, each in MODELS.items() if isinstance(each, Dynamics)}
WITH_IMMIGRANTS = {
    f"{name} with immigration": model(name, immigration=0.1) for name in ("glv", "type-ii")
}
EVERY = DYNAMICS | WITH_IMMIGRANTS

A = np.array([[-0.5, -0.8, 0.0], [0.4, -0.3, -0.6], [-0.1, 0.2, -0.7]])  # 2 eats 1, 3 eats 2
WEB = Web.from_signs(A)
N, R, Z = np.array([1.3, 0.6, 0.05]), np.array([1.1, 0.7, 0.4]), np.array([0.1, 0.2, 0.3])
C = np.array([[0.1, 0.2], [0.3, 0.4], [0.5, 0.6]])


def type_ii():
    first, second = 1 + 0.5 * 0.8 * N[0], 1 + 0.5 * 0.6 * N[1]
    return N * (R - Z + A / [[1, first, 1], [first, 1, second], [1, second, 1]] @ N)


def leslie_gower():
    crowding = np.diag(A) * N / [1, 0.4 * N[0], 0.2 * N[1]]
    return N * (R - Z + crowding + np.minimum(A - np.diag(np.diag(A)), 0) @ N)


# Each model's further parameters, and dn/dt.
EQUATIONS = {
    "glv": ({}, N * (R - Z + A @ N)),
    "sublinear": ({"k": 0.75, "n0": 2}, R * N**0.75 * 2**0.25 - Z * N + N * (A @ N)),
    "bounded-sublinear": ({}, N * (R * np.maximum(N, 0.07) ** (-1 / 3) - Z + A @ N)),
    "alpha-beta-gamma": (
        {"alpha": 0.7, "beta": 1.2, "gamma": 2},
        R * N**0.7 - Z * N + N**1.2 * (A @ N**2),
    ),
    "gompertz": ({}, N * (R - Z + A @ np.log(N))),
    "logistic": ({"capacity": 4}, N * (R * (1 - N / 4) - Z + A @ N)),
    "allee": ({"capacity": 4, "threshold": 1}, N * (R * (N - 1) * (1 - N / 4) - Z + A @ N)),
    "competition": ({"rate": R, "capacity": 4}, R * N * (1 + A @ N / 4)),
    "macarthur": ({"uptake": C.ravel()}, N * (R - Z + (A - C @ C.T) @ N)),
    "leslie-gower": ({}, leslie_gower()),
    "three-way": (
        {"synergy": [0.2, -0.3]},
        N * (R - Z + A @ N + [0, 0.2 * N[0] * N[2], -0.3 * N[0] * N[1]]),
    ),
    "type-ii": ({}, type_ii()),
    "bimler-baker": (
        {"support": 0.3},
        N * (R * (1 - np.exp(-0.3 - np.maximum(A, 0) @ N)) - Z + np.minimum(A, 0) @ N),
    ),
    "glv with immigration": ({}, N * (R - Z + A @ N) + 0.1),
    "type-ii with immigration": ({}, type_ii() + 0.1),
}


def numbers(system, **values):
    return system.pack(growth=R, death=Z, interaction=A[WEB.affected, WEB.affecting], **values)


@pytest.mark.parametrize("name", EVERY)
def test_model_is_the_published_equation(name):
    values, expected = EQUATIONS[name]
    system = EVERY[name].on(WEB)
    assert system.changes(numbers(system, **values), N)[0] == pytest.approx(expected, rel=1e-9)


@kernel
def pulled_back(equations, theta, n, v):
    dn, dtheta = np.empty(n.size), np.ones(theta.size)  # it must add to what is there
    pullback(equations, theta, n, v, dn, dtheta, np.empty(2 * n.size))
    return dn, dtheta - 1


def slopes(function, x):
    """Central differences, with a column for each entry of x."""
    steps = 1e-6 * np.diag(x)
    return ((function(x + steps) - function(x - steps)) / (2e-6 * x[:, None])).T


@pytest.mark.parametrize("name", EVERY)
@settings(max_examples=15)
@given(size=st.integers(1, 5), seed=st.integers(0, 2**32))
def test_derivatives_agree_with_numerical_ones(name, size, seed):
    rng = np.random.default_rng(seed)
    signs = rng.integers(-1, 2, (size, size))
    system = EVERY[name].on(Web.from_signs(signs))
    theta = rng.uniform(0.2, 0.9, system.size)
    theta[system.slices["interaction"]] *= signs[signs != 0]
    n, v = np.exp(rng.uniform(-2, 1, size)), rng.normal(size=size)

    by_n = slopes(lambda n: system.changes(theta, n), n)
    by_theta = slopes(lambda theta: system.changes(theta, n), theta)
    dn, dtheta = pulled_back(system.equations, theta, n, v)
    close = {"rel": 1e-5, "abs": 1e-7 * (1 + abs(by_n).max())}
    assert system.jacobians(theta, n)[0] == pytest.approx(by_n, **close)
    assert dn == pytest.approx(v @ by_n, **close)
    assert dtheta == pytest.approx(v @ by_theta, **close)


@pytest.mark.parametrize("name", DYNAMICS)
def test_a_species_that_is_gone_stays_gone_and_spoils_nothing(name):
    system = DYNAMICS[name].on(WEB)
    theta = numbers(system, **EQUATIONS[name][0])
    change = system.changes(theta, N * (1 - np.eye(3)))
    assert np.isfinite(change).all()
    assert not change.diagonal().any()


def test_in_gompertz_a_species_that_is_gone_drops_out_of_the_sum():
    system = model("gompertz").on(WEB)
    change = system.changes(numbers(system), [0, *N[1:]])[0]
    assert change[1:] == pytest.approx(N[1:] * ((R - Z)[1:] + A[1:, 1:] @ np.log(N[1:])))


def test_macarthur_takes_a_number_of_resources():
    chosen = model("macarthur", resources=3, growth=1)
    assert len(chosen.on(WEB).coords["use"]) == 9
    assert chosen == model("macarthur", **dict(chosen.settings)) != MODELS["macarthur"]


def test_a_system_survives_pickling():
    system = model("three-way", synergy=0.1).on(WEB)
    copy = pickle.loads(pickle.dumps(system))
    assert np.array_equal(copy.changes(numbers(copy), N), system.changes(numbers(system), N))


@pytest.mark.parametrize(
    ("name", "constants", "message"),
    [
        ("sublinaer", {}, "Did you mean 'sublinear'"),
        ("sublinear", {"k": 1.5}, "k = 1.5 is out of range"),
        ("sublinear", {"n0": 0}, "above 0"),
        ("sublinear", {"k": math.nan}, "out of range"),
        ("sublinear", {"k": "Uniform(0, 1)"}, r"under \[priors\]"),
        ("sublinear", {"flor": 1}, "Did you mean 'floor'"),
        ("sublinear", {"solver": "linear"}, "unknown solver"),
        ("glv", {"immigration": -1}, "out of range"),
        ("macarthur", {"resources": 1.5}, "whole number"),
        ("macarthur", {"resource": 2}, "Did you mean 'resources'"),
    ],
)
def test_bad_constants_are_refused(name, constants, message):
    with pytest.raises(InputError, match=message):
        model(name, **constants)


def saturating(n, growth, half):
    return growth * n / (half + n)


def test_any_production_is_one_function():
    parameters = (*MODELS["glv"].parameters, Parameter("half", 2.0, over=None))
    system = Dynamics(name="mine", own=saturating, parameters=parameters).on(WEB)
    theta = numbers(system)
    n = system.equilibria(theta).abundance[0]
    assert R / (2 + n) + A @ n == pytest.approx(0, abs=1e-9)
    # Mazzarisi's equation 23, whose interactions have the opposite sign.
    expected = n[:, None] * A - np.diag(R / (2 + n) - 2 * R / (2 + n) ** 2)
    assert system.jacobians(theta, n)[0] == pytest.approx(expected, abs=1e-9)


def kinked(n, growth):
    return growth * n.real


def with_gamma(n, growth):
    return growth * math.gamma(n)


def misspelt(n, groth):
    return groth * n


@pytest.mark.parametrize(
    ("own", "message"),
    [
        (kinked, "derivatives come out wrong"),
        (with_gamma, "cannot compile.*gamma"),
        (misspelt, "'growth'"),
    ],
)
def test_faulty_equations_get_the_fix(own, message):
    with pytest.raises(InputError, match=f"model 'mine'.*{message}"):
        _ = Dynamics(name="mine", own=own).on(WEB).equations


@pytest.mark.parametrize("missing", [None, 0, 1, -1])
def test_rows_that_are_full_or_lack_one_link(missing):
    """A row with all but its diagonal takes a path of its own, which no other gap may take."""
    rng = np.random.default_rng(0)
    matrix, n, growth = rng.normal(size=(19, 19)), rng.random(19), rng.random(19)
    if missing is not None:
        matrix *= 1 - np.roll(np.eye(19), missing, axis=1)
    system = model("glv").on(web := Web.from_signs(matrix))
    theta = system.pack(growth=growth, interaction=matrix[web.affected, web.affecting])
    rates = growth + matrix @ n
    assert system.changes(theta, n)[0] == pytest.approx(n * rates)
    assert system.jacobians(theta, n)[0] == pytest.approx(np.diag(rates) + n[:, None] * matrix)
