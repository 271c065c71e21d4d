"""Real data, with every default."""

import numpy as np
import pytest

from ecosieve.inference import Study, compare, fit, predict

pytestmark = pytest.mark.slow


@pytest.fixture(autouse=True)
def catalogue(public_data, monkeypatch):
    monkeypatch.setenv("ECOSIEVE_DATA", str(public_data))


def error(table, column="median"):
    seen = table[table["observed"] > 0]
    return np.sqrt(np.mean(np.log10(seen[column].clip(1e-6, 1e2) / seen["observed"]) ** 2))


@pytest.mark.parametrize("name", ["lynx_hare", "gause_predation", "isle_royale"])
def test_default_priors_converge(name):
    result = fit(name, 1000, seed=1)
    assert result.attrs["converged"], result.attrs["warnings"]


def test_growth_laws_are_compared_on_gause():
    data = {"series": "gause_competition"}
    sublinear = Study(model="sublinear", priors={"interaction": {"self": 0}}, data=data)
    studies = {"logistic": Study(data=data), "sublinear": sublinear}
    table = compare({name: fit(study, 1000, seed=1) for name, study in studies.items()})
    assert table["converged"].all()
    assert table.loc["sublinear", "elpd_diff"] > 2 * table.loc["sublinear", "dse"]


def test_held_out_mice_are_predicted_better_than_by_the_last_value():
    result = fit(Study(data={"series": "stein", "hold_out": [7, 8, 9]}), 400, seed=1)
    assert result.attrs["converged"]
    for table in (predict(result), predict(result, one_step=True)):
        assert error(table) < error(table, "from")


def test_left_out_plants_are_predicted_better_than_without_interactions():
    data = {"endpoints": "native_plants", "hold_out": ["as + fa + la + po", "as + fa + la"]}
    studies = Study(data=data), Study(priors={"interaction": {"default": 0}}, data=data)
    linked, apart = (error(predict(fit(study, 400, seed=1))) for study in studies)
    assert linked < apart / 2


@pytest.mark.parametrize("web", ["webs/gulf_of_riga", "webs/cheddar_TL84"])
def test_real_webs_are_stable_at_their_measured_biomasses(public_data, web):
    study = Study(public_data / web, priors="trophic", data={"biomass": True})
    result = fit(study, 200, seed=1)
    assert result.attrs["converged"], result.attrs["warnings"]
    assert (result["posterior"]["equilibrium"] > 0).all()
    assert (result["posterior"]["leading_eigenvalue"] < 0).all()
    assert "Every biomass is met" in result.attrs["notes"]
