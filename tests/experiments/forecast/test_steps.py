"""Scenarios on models with known numbers, against closed forms."""

import json

import numpy as np
import pytest
from scipy.integrate import quad

from ecosieve.experiments import forecast_tables, project
from ecosieve.models.errors import InputError

CYCLE = [1, -1], [[0, -1], [1, 0]]
DAMPED = [1, -0.2], [[-1, -1], [1, -1]]


def run(study, start, *steps, **keys):
    initial = dict(zip("ABCDEF", start, strict=False))
    steps = [{"action": "act", "species": "A", **step} for step in steps]
    return project(study, {"initial": initial, "step": steps, **keys}, cores=1)


def last(forecast, name="final"):
    return forecast["predictions"][name].values[-1, 0, 0]


def test_a_deep_cycle_stays_positive(known):
    forecast = run(known(*CYCLE), [40, 1], duration=100, extinct_below=0, points=2001)
    prey = forecast["bands"]["abundance"].sel(species="A", quantile=0.5)
    assert prey.min() == pytest.approx(1.7e-16, rel=0.03, abs=0)
    assert not last(forecast, "extinct").any()


def test_the_prey_dies_and_stays_dead(known):
    forecast = run(known(*CYCLE), [40, 1], duration=100, extinct_below=1e-6, absolute=True)
    assert last(forecast, "extinct_at")[0] == pytest.approx(0.609, abs=5e-4)
    assert last(forecast)[0] == 0


def test_divergence_is_counted(known):
    forecast = run(known([1, 1], [[-1, 2], [2, -1]]), [1, 1], duration=1)
    assert last(forecast, "stopped_at") == pytest.approx(np.log(2), rel=1e-5)
    assert np.isnan(last(forecast)).all()
    assert (forecast_tables(forecast)["answers"]["diverged"] == 1).all()
    assert "grew without bound" in forecast.attrs["notes"]


def test_a_predator_starves_unless_its_prey_is_held(known):
    hold = {"do": "hold", "factor": 0.9}
    forecast = run(known(*DAMPED), [0, 0.4], hold, duration=60, extinct_below=0.05, absolute=True)
    idle = forecast["predictions"].sel(action="do nothing", chain=0, draw=0)
    assert idle["extinct_at"].values[1] == pytest.approx(6.02, abs=5e-3)
    assert idle["extinct"].values.tolist() == [False, True]  # what never came is not lost
    np.testing.assert_allclose(last(forecast), [0.9, 0.7], rtol=1e-5)


@pytest.mark.parametrize(
    ("steps", "expected"),
    [
        ([{"do": "harvest", "rate": 1, "start": t, "end": t + 1} for t in (1, 3)], np.exp(-2)),
        ([{"do": "harvest", "rate": 1, "start": 1, "end": 2, "every": 2}], np.exp(-2)),
        ([{"do": "harvest", "rate": 1, "end": 0.1, "every": 0.1}], np.exp(-5)),
        ([{"do": "harvest", "rate": 1, "end": 3}, {"do": "harvest", "rate": 0.5}], np.exp(-5.5)),
        ([{"do": "pulse", "factor": 0.5, "every": 1, "until": 3}], 1 / 8),
        ([{"do": "pulse", "factor": 0.5, "add": 2, "start": 5}], 2.5),
        ([{"do": "hold", "factor": 3, "end": 4}, {"do": "pulse", "factor": 2, "start": 4}], 6),
        ([{"do": "harvest", "rate": 1}, {"do": "remove", "start": 2}], 0),
        ([{"do": "remove", "start": 1}, {"do": "introduce", "abundance": 0.3, "start": 2}], 0.3),
    ],
)
def test_steps_land_on_their_times(known, steps, expected):
    forecast = run(known([0], [[0]]), [1], *steps, duration=5)
    assert last(forecast)[0] == pytest.approx(expected, rel=1e-10)


def warmth(t):
    return np.interp(t, [0, 2, 5], [10, 30, 20])


TABLE = {"temperature": [[0, 10], [2, 30], [5, 20]], "reference": 15}


@pytest.mark.parametrize(
    ("keys", "factor"),
    [
        ({"factor": 0.5, "start": 1, "end": 3}, lambda t: 0.5 if 1 <= t < 3 else 1),
        ({"factor": 3, "shape": "ramp", "start": 1}, lambda t: np.interp(t, [1, 5], [1, 3])),
        ({"factor": 0, "over": 2}, lambda t: max(1 - t / 2, 0)),
        ({"amplitude": 0.8, "period": 2}, lambda t: 1 + 0.8 * np.sin(np.pi * t)),
        ({"amplitude": 1, "period": 4, "peak": 0}, lambda t: 1 + np.cos(np.pi * t / 2)),
        (TABLE | {"curve": "q10", "warming": 1}, lambda t: 2 ** ((warmth(t) + t - 15) / 10)),
        (
            TABLE | {"curve": {"name": "arrhenius", "energy": 0.5}},
            lambda t: np.exp(0.5 * 11604.518 * (1 / 288.15 - 1 / (273.15 + warmth(t)))),
        ),
        (
            TABLE | {"curve": {"name": "gaussian", "optimum": 15, "width": 4}},
            lambda t: np.exp(-((warmth(t) - 15) ** 2) / 32),
        ),
        (
            TABLE | {"curve": {"name": "briere", "lowest": 5, "highest": 24}},
            lambda t: warmth(t) * (warmth(t) - 5) * max(24 - warmth(t), 0) ** 0.5 / 450,
        ),
        (
            {"temperature": [[0, 10], [1, 20]], "period": 2, "reference": 20}
            | {"curve": {"name": "measured", "points": [[10, 0], [20, 4]]}},
            lambda t: 1 - abs(t % 2 - 1),
        ),
    ],
)
def test_a_change_follows_its_shape(known, keys, factor):
    step = {"do": "change", "parameter": "growth", **keys}
    forecast = run(known([0.3], [[0]]), [1], step, duration=5)
    exact, _ = quad(factor, 0, 5, points=[1, 1.4, 2, 3, 3.8, 4])
    assert np.log(last(forecast)[0]) == pytest.approx(0.3 * exact, rel=1e-5)

    again = project(known([0.3], [[0]]), json.loads(forecast.attrs["scenario"]), cores=1)
    assert last(again) == last(forecast)


@pytest.mark.parametrize(
    ("pick", "matrix"),
    [
        ({"link": "b on a"}, [[-1, -0.5], [1, -1]]),
        ({"affecting": "A"}, [[-1, -1], [0.5, -1]]),
        ({}, [[-0.5, -0.5], [0.5, -0.5]]),
    ],
)
def test_a_change_of_links_moves_the_equilibrium(known, pick, matrix):
    step = {"do": "change", "parameter": "interaction", "factor": 0.5, "species": None, **pick}
    forecast = run(known(*DAMPED), [], step, duration=200)
    np.testing.assert_allclose(last(forecast), np.linalg.solve(matrix, [-1, 0.2]), rtol=1e-5)


def test_temperatures_come_from_a_file_beside_the_scenario(known, tmp_path):
    (tmp_path / "t.csv").write_text("Temperature;Time\n25,0;0\n25,0;2\n")
    (tmp_path / "s.toml").write_text(
        "duration = 2\ninitial.A = 1\n[[step]]\nalways = true\ndo = 'change'\n"
        "parameter = 'growth'\ntemperature = 't.csv'\ncurve = 'q10'\nreference = 15"
    )
    forecast = project(known([0.3], [[0]]), tmp_path / "s.toml", cores=1)
    assert forecast["predictions"]["action"].values.tolist() == ["do nothing"]
    assert last(forecast)[0] == pytest.approx(np.exp(1.2))


def test_a_newcomer_invades_the_residents_equilibrium(known):
    step = {"do": "introduce", "species": "B", "abundance": 1e-3, "start": 1}
    forecast = run(known(*DAMPED, without=["B"]), [], step, duration=80)
    finals = forecast["predictions"]["final"].values[:, 0, 0]
    np.testing.assert_allclose(finals, [[1, 0], [0.6, 0.4]], rtol=1e-5)


def test_an_absent_species_gets_no_immigrants_until_it_is_introduced(known):
    from ecosieve.models.dynamics import model

    study = known(*DAMPED, without=["B"]).replace(model=model("glv", immigration=1e-3))
    assert last(run(study, [], duration=10))[1] == 0


def test_steps_that_do_less_than_they_say_are_noted(known):
    steps = (
        {"do": "change", "parameter": "death", "factor": 2},
        {"do": "hold", "factor": 1},
        {"do": "harvest", "rate": 1},
    )
    notes = run(known(*DAMPED), [], *steps, duration=1).attrs["notes"]
    assert "changing death[A] does nothing" in notes
    assert "harvesting A does nothing" in notes


GROWTH = {"do": "change", "parameter": "growth"}


@pytest.mark.parametrize(
    ("steps", "keys", "message"),
    [
        ([{"do": "remove", "species": "Wolf"}], {}, "step 1: unknown species 'Wolf'"),
        ([{"do": "harvst"}], {}, "Did you mean 'harvest'"),
        ([{}], {}, "do is missing"),
        ([{"do": "harvest"}], {}, "rate is missing"),
        ([{"do": "harvest", "rat": 1}], {}, "Did you mean 'rate'"),
        ([{"do": "remove", "start": 3, "end": 2}], {}, "not after its start"),
        ([{"do": "remove", "start": 6}], {}, "past the duration"),
        ([{"do": "remove", "end": 6}], {}, "past the duration"),
        ([{"do": "remove", "start": -1}], {}, "start must be greater than or equal to 0"),
        ([{"do": "pulse", "factor": -1}], {}, "factor must be greater than or equal to 0"),
        ([{"do": "pulse", "factor": True}], {}, "not true or false"),
        ([{"do": "pulse", "factor": float("nan")}], {}, "factor must be"),
        ([{"do": "pulse", "factor": 1, "every": 1e-9}], {}, "1 to 1000"),
        ([{"do": "remove"}, {"do": "hold", "factor": 1, "start": 2}], {}, "2 contradicts step 1"),
        ([{"do": "hold", "factor": 2}, {"do": "hold", "factor": 1}], {}, "contradicts"),
        ([{"do": "hold", "factor": 2}, {"do": "pulse", "factor": 3}], {}, "contradicts"),
        ([{"do": "remove"}, {"do": "introduce", "abundance": 1}], {}, "contradicts"),
        ([{"do": "introduce", "abundance": 1}], {}, "A is there already"),
        ([{"do": "hold", "factor": 1}], {"initial": {"A": 0}}, "Give abundance"),
        ([{"do": "remove", "action": "Do nothing"}], {}, "has no steps"),
        ([{"do": "remove", "action": []}], {}, "needs either an action"),
        ([{"do": "remove"}, {"do": "remove", "action": "Act"}], {}, "only in case"),
        ([GROWTH | {"parameter": "grwth", "factor": 1}], {}, "Did you mean 'growth'"),
        ([GROWTH | {"parameter": "interaction", "factor": 1}], {}, "Use link"),
        ([GROWTH | {"amplitude": 2}], {}, "amplitude must be less than or equal to 1"),
        ([GROWTH | {"amplitude": 1, "period": 1e-9}], {}, "too many cycles"),
        ([GROWTH | TABLE | {"curve": "q10"}], {"duration": 9}, "Extend them"),
        ([GROWTH | TABLE | {"curve": "gausian"}], {}, "Did you mean 'gaussian'"),
        ([GROWTH | TABLE | {"curve": "gaussian"}], {}, "curve: optimum is missing"),
        ([], {"duration": 0}, "duration must be greater than 0"),
        ([], {"durations": 1}, "Did you mean 'duration'"),
        ([], {"extinct_below": 2}, "absolute = true"),
        ([], {"initial": {"A": -1}}, r"\[initial\]: A must be"),
        ([], {"objective": {"maximise": "chance"}}, "Did you mean 'change'"),
        ([], {"objective": {"costs": {"other": 1}}}, "unknown action"),
        ([], {"protect": "Wolf"}, "protect: unknown species"),
        ([], {"series": "x"}, "several series"),
    ],
)
def test_bad_scenarios_are_refused_before_anything_runs(known, monkeypatch, steps, keys, message):
    monkeypatch.delattr("ecosieve.experiments.forecast.projection.run_actions")
    with pytest.raises(InputError, match=message):
        run(known(*DAMPED), [], *steps, **{"duration": 5, **keys})


def test_a_study_needs_numbers_and_a_start(known):
    with pytest.raises(InputError, match=r"Add an \[initial\] table"):
        run(known([1, 1], [[-1, 2], [2, -1]]), [], duration=1)
    with pytest.raises(InputError, match="the study has priors"):
        run(known(*DAMPED).replace(priors="classic"), [], duration=1)
