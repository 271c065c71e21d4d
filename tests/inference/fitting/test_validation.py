import numpy as np
import pandas as pd
import pytest
from scipy import stats

from ecosieve.experiments import validate
from ecosieve.experiments.validation import rivals as simple
from ecosieve.experiments.validation.scores import Z_95, scored
from ecosieve.inference import Study
from ecosieve.models.errors import InputError

QUICK = {"members": 200, "chains": 2, "seed": 1}


@pytest.fixture(scope="module")
def seasonal():
    rng, months = np.random.default_rng(0), np.arange(60.0)
    counts = np.exp(3 + np.sin(2 * np.pi * months / 12) + 0.15 * rng.standard_normal(60))
    return pd.DataFrame({"month": months, "vole": counts})


def test_crps_is_the_integral_that_defines_it():
    x = np.linspace(-20, 20, 400_001)
    exact = ((stats.norm.cdf(x, 1, 0.7) - (x >= 2.2)) ** 2).sum() * (x[1] - x[0])
    found = scored(np.array([2.2]), 1 + 0.7 * Z_95 * np.array([[-1], [0], [1]]))
    assert found["crps"][0] == pytest.approx(exact, rel=1e-3)
    assert not found["inside"][0]


def test_the_rivals_are_what_they_are_called():
    rng, time, logs = np.random.default_rng(0), np.arange(4000.0), np.zeros((4000, 2))
    carry = np.array([[0.5, -0.3], [0.2, 0.7]])
    for k in range(1, 4000):
        logs[k] = carry @ logs[k - 1] + rng.normal(0, 0.2, 2)
    past, later = simple.Past(time, logs + 5, 4), np.array([4000.0, 4001.0])
    middle, sd = simple.autoregression(past, later)
    np.testing.assert_allclose(middle[1], 5 + carry @ carry @ logs[-1], atol=0.03)
    np.testing.assert_allclose(sd[1], 0.2 * np.sqrt(1 + (carry**2).sum(axis=1)), rtol=0.05)
    middle, sd = simple.last_value(past, later)
    np.testing.assert_allclose(middle[1], logs[-1] + 5)
    np.testing.assert_allclose(sd[1], 2**0.5 * np.diff(logs, axis=0).std(axis=0), rtol=1e-3)
    np.testing.assert_allclose(simple.seasonal_mean(past, later)[0][1], 5 + logs[1::4].mean(axis=0))
    assert simple.strongest_period(time[:90], np.sin(time[:90, None])) == pytest.approx(6.28, 0.01)


def test_a_rival_that_wins_is_named_first(seasonal):
    found = validate(Study(model="gompertz", data={"series": seasonal}), origins=2, **QUICK)
    assert found.verdict.startswith("A simple rival wins: the seasonal mean")
    assert found.forecasts["origin"].unique().tolist() == [47, 53]
    assert (found.scores["count"] == 12 + 6).all()
    assert list(found.by_horizon.index.unique("horizon")) == ["1", "2", "3-4", "5-8", "9-12"]


def test_what_is_held_out_never_reaches_the_forecast(seasonal):
    changed = seasonal.assign(vole=seasonal["vole"] * np.where(seasonal["month"] > 47, 1e-3, 1))
    honest, fooled = (
        validate(Study(model="gompertz", data={"series": table, "season": 12}), origins=1, **QUICK)
        for table in (seasonal, changed)
    )
    np.testing.assert_array_equal(honest.forecasts["median"], fooled.forecasts["median"])
    assert honest.scores.loc["model", "crps"] < honest.scores.loc["autoregression", "crps"] / 2
    assert honest.scores.loc["model", "coverage"] > 0.7


@pytest.mark.parametrize("form", ["trajectory", "regression"])
def test_the_simple_forms_go_on_from_their_last_state(rivals, form):
    found = validate(Study(data={"series": rivals, "form": form}), origins=1, **QUICK)
    assert found.scores.loc["model", "count"] == 12
    assert found.scores.loc["model", "rmse"] < 0.3


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"last": 20}, "between 0 and 1"),
        ({"origins": 0}, "at least 1"),
        ({"last": 0.97}, "too few"),
    ],
)
def test_bad_requests_are_refused(seasonal, options, message):
    with pytest.raises(InputError, match=message):
        validate(seasonal, **options)


def test_scores_are_floored_at_half_a_read_of_the_sample_forecast():
    table = pd.DataFrame({"day": range(7), "a": [9, 3, 5, 2, 7, 4, 0], "b": [1, 7, 5, 8, 3, 6, 10]})
    table["copies"] = [10] * 6 + [1e6]
    study = Study(data={"series": table, "total": "copies", "form": "regression"})
    forecasts = validate(study, last=0.1, origins=1, **QUICK).forecasts
    rival = forecasts[(forecasts["method"] != "model") & (forecasts["species"] == "a")]
    assert rival["median"].tolist() == pytest.approx([5e4] * len(simple.RIVALS))
    assert rival["error"].tolist() == pytest.approx([0] * len(simple.RIVALS))
