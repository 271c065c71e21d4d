from math import log, sqrt

import numpy as np
import pytest
from known_selection import competitors, one_way_harm
from scipy.signal import lfilter

from ecosieve.data.results import load_result
from ecosieve.experiments import explain, sweep
from ecosieve.experiments.selection import noise
from ecosieve.experiments.selection.alternatives import other_priors, widened
from ecosieve.experiments.selection.marginals import change, scores
from ecosieve.experiments.selection.pools import loops
from ecosieve.experiments.selection.quantities import link_quantities, trophic_levels
from ecosieve.inference import Study, sample
from ecosieve.models.errors import InputError
from ecosieve.models.web import Link, Meal, Web

GROWTH, HARM, SELF = "growth[Vole]", "interaction[Stoat on Vole]", "interaction[Vole on Vole]"
NOTHING = {"feasible": False, "stable": False}
OMNIVORY = Web.from_meals(["Grass", "Hare", "Fox"], [Meal(0, 1), Meal(1, 2), Meal(0, 2, 0.5)])


def near(row, name, truth, slack=0.0):
    error = row[f"{name}_error"]
    assert 0 < error < 0.05
    assert row[name] == pytest.approx(truth, abs=4 * error + slack)


@pytest.fixture(scope="module")
def result():
    return sample(one_way_harm(), 4000, seed=1, cores=1)


@pytest.fixture(scope="module")
def found(result):
    return explain(result, cores=1)


def test_the_right_parameters_are_selected_by_the_right_amount(found):
    table = found.parameters
    assert set(table.index[table.selected]) == {GROWTH, HARM}
    assert table.index[-1] == SELF
    for name, side in ((GROWTH, 1), (HARM, -1)):  # each has a triangular density
        near(table.loc[name], "shift", side / sqrt(3))
        near(table.loc[name], "narrowing", 1 - sqrt(2 / 3))
        near(table.loc[name], "information", 1 - 0.5 / log(2))
    near(table.loc[SELF], "information", 0)


def test_the_structure_behind_the_marginals(found):
    [pair] = found.correlations.query("selected").itertuples()
    assert {pair.first, pair.second} == {GROWTH, HARM}
    assert pair.accepted == pytest.approx(0.5, abs=4 * pair.error)
    [tight] = found.combinations.query("selected").itertuples()
    weights = dict(tight.terms)
    assert weights[GROWTH] / weights[HARM] == pytest.approx(-1, abs=0.1)
    assert tight.narrowing == pytest.approx(1 - sqrt(1 / 3), abs=0.04)
    assert tight.hidden == pytest.approx(1 - sqrt(1 / 2), abs=4 * tight.error)


def test_the_victim_limits_feasibility_and_recovers_slowest(found):
    near(found.limiting.loc["Vole"], "missing", 0.5)
    assert found.limiting.stands_out.to_dict() == {"Vole": True, "Stoat": False}
    assert found.mode_species.share["Vole"] == pytest.approx(1)
    assert found.mode_links.share["Vole on Vole"] == pytest.approx(1)
    assert found.mode_links.slows["Vole on Vole"] == 0


def test_findings_are_plain_sentences(found):
    first, second = found.findings[:2]
    assert first.claim.startswith("Persistence here needs ")
    assert "fast growth of Vole" in first.claim
    assert "weak harm by Stoat to Vole" in first.claim
    assert second.claim.startswith("Stability adds nothing")
    assert found.split.selected_by.to_dict() == {
        GROWTH: "feasibility",
        HARM: "feasibility",
        SELF: "",
    }


def test_between_competitors_only_stability_moves_the_marginals():
    found = explain(sample(competitors(), 2000, seed=2, cores=1), cores=1)
    assert list(found.split.selected_by) == ["stability", "stability"]
    for _, row in found.split.iterrows():
        near(row, "feasibility_shift", 0)
        near(row, "stability_shift", -sqrt(3) / 2)
        near(row, "stability_narrowing", 0.5)
        near(row, "stability_information", 1)
    assert not found.limiting.stands_out.any(), "the two are alike"
    assert not found.mode_species.stands_out.any()
    assert "weaker positive feedback" not in str(found), "one loop makes no pool"
    assert found.pools.query("view == 'loop'")["shift"].item() < -0.5


@pytest.mark.parametrize(
    "priors",
    ["classic", "trophic", {"growth": "Cauchy(0, 1)", "pair_correlation": 0.7}],
    ids=["classic", "trophic", "joined"],
)
@pytest.mark.parametrize("members", [12, 1000])
def test_with_no_requirements_nothing_is_selected(priors, members):
    study = Study(OMNIVORY, priors=priors, require=NOTHING)
    found = explain(sample(study, members, seed=3, cores=1))
    for name in ("parameters", "presence", "correlations", "combinations", "pools"):
        assert len(found.table(name))
        assert not found.table(name).selected.any()
    [finding] = found.findings
    assert finding.claim.startswith("No parameter is selected")


def test_errors_are_honest_for_autocorrelated_draws():
    from scipy.special import ndtr

    rng = np.random.default_rng(4)
    chains = ndtr(lfilter([sqrt(0.75)], [1, -0.5], rng.standard_normal((2000, 400)), axis=0))
    found = change(scores(chains, rng.random((2000, 400)), rng), 2000)
    for estimate in (found.shift, found.narrowing):
        assert np.std(estimate.value / estimate.error) == pytest.approx(1, abs=0.12)
    assert not noise.real(found.shift, found.narrowing).any()
    assert found.information.value.mean() < found.information.error.mean()
    # The control: one test at a time, at the usual level, would report noise.
    assert (found.shift.chance < 0.05).sum() > 5


def test_holm_is_strictest_with_the_first():
    def verdicts(*ratios, among=0):
        estimate = noise.Estimate(np.array(ratios), np.ones(len(ratios)), 0.0, 10**6)
        return noise.real(estimate, among=among)[0].tolist()

    assert verdicts(3.4) == [True]
    assert verdicts(3.4, 0) == [False, False]
    assert verdicts(3.4, 9) == [True, True]
    assert verdicts(4, among=1000) == [False]


def test_an_uncertain_link_that_always_kills_is_ruled_out():
    links = [Link(0, 0, -1), Link(0, 1, -1, 0.5), Link(1, 1, -1)]
    study = one_way_harm(web=Web.from_links(["Vole", "Stoat"], links))
    found = explain(sample(study, 2000, seed=5, cores=1), split=False)
    row = found.presence.loc["Stoat on Vole"]
    assert row.accepted == pytest.approx(1 / 3, abs=4 * row.error)
    assert "Stoat on Vole less likely" in str(found)


def test_sensitivity_tells_findings_that_hold_from_those_that_do_not(result):
    own = one_way_harm().priors
    others = {
        "safe growth": own | {"growth": {"Vole": "Uniform(1, 2)", "Stoat": 1}},
        "known growth": own | {"growth": {"Vole": 0.5, "Stoat": 1}},
    }
    found = explain(result, split=False, sensitivity=others, most_members=1000, cores=1)
    assert found.sensitivity.verdict.to_dict() == {
        ("safe growth", GROWTH): "fades",
        ("safe growth", HARM): "fades",
        ("known growth", GROWTH): "fixed",
        ("known growth", HARM): "holds",
    }
    assert "Under safe growth, 0 of 2 findings hold." in str(found)
    assert "use 1,000 of the 4,000 members" in str(found)


def test_wider_priors_keep_the_mean_and_double_the_variance():
    study = Study(OMNIVORY, priors={"growth": {"hare": "Normal(1, 2)", "Fox": 3}})
    for old, new in zip(study.prior.terms, widened(study).prior.terms, strict=True):
        if isinstance(old.prior, float):
            assert new.prior == old.prior
        else:
            assert new.prior.scipy.mean() == pytest.approx(old.prior.scipy.mean(), rel=0.01)
            assert new.prior.scipy.var() == pytest.approx(2 * old.prior.scipy.var(), rel=0.01)
    assert list(other_priors(study)) == ["the trophic preset", "wider priors"]
    assert list(other_priors(one_way_harm())) == ["wider priors"]


def test_python_objects_stop_further_runs_until_they_are_passed_again():
    study = one_way_harm(require=[lambda member: bool(member.interaction[0] < -0.5)])
    result = sample(study, 400, seed=6, cores=1)
    found = explain(result, sensitivity=True)
    assert found.parameters.selected.all()
    assert found.split.empty
    assert sum("cannot be run again" in note for note in found.notes) == 2
    assert len(explain(result, study=study, cores=1).split) == 3
    with pytest.raises(InputError, match="another web"):
        explain(result, study=competitors())


def test_a_sweep_over_webs_is_held_against_its_own_prior(tmp_path):
    web = {"generator": "erdos-renyi", "species": 4, "connectance": 0.3}
    sweep({"web": web, "require": NOTHING}, 500, keep=tmp_path, seed=7, cores=1)
    found = explain(load_result(tmp_path / "row-1.nc"))
    assert len(found.parameters) == 20
    assert not found.parameters.selected.any()


def test_a_result_without_members_still_says_who_is_to_blame(result):
    found = explain(result.isel(draw=slice(0), missing_dims="ignore").assign(prior=result["prior"]))
    assert [finding.topic for finding in found.findings] == ["Nothing accepted", "Feasibility"]


def test_levels_loops_and_words():
    assert trophic_levels(OMNIVORY) == pytest.approx([1, 2, 2.5])
    cannibals = Web.from_meals("AB", [Meal(0, 1), Meal(1, 0)])
    assert trophic_levels(cannibals) == pytest.approx([1, 1])
    counts = {name: len(found) for name, found in loops(OMNIVORY).items() if found}
    assert counts == {
        "negative feedback through two species": 3,
        "negative feedback through three species": 1,
        "positive feedback through three species": 1,
    }
    words = {each.name: each.phrase(-1) for each in link_quantities(OMNIVORY)}
    assert words["interaction[Fox on Hare]"] == "weak predation by Fox on Hare"
    assert words["interaction[Hare on Fox]"] == "small gains to Fox from eating Hare"


@pytest.mark.slow
def test_false_alarms_stay_rare_over_many_seeds():
    study, alarms = Study("example:island", require=NOTHING), 0
    for seed in range(100):
        found = explain(sample(study, 400, seed=seed, cores=1))
        names = ("parameters", "correlations", "combinations", "pools")
        alarms += any(found.table(name).selected.any() for name in names)
    assert alarms <= 2  # at most 0.4 are expected
