"""Every sentence of a brief, against its table and against the runs, on arbitrary forecasts."""

import json
import re

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from ecosieve.experiments import forecast_brief
from ecosieve.experiments.decisions import wording
from ecosieve.experiments.decisions.decision import Decision
from ecosieve.experiments.forecast.scenario import read_scenario
from ecosieve.experiments.selection.findings import percent
from ecosieve.inference.results.units import Units

SPECIES, ACTIONS = ["Pest", "Tern", "Skink", "Moth"], ["do nothing", "Trap", "Bait", "Fence"]
MEMBERS, TODAY = 200, np.array([150, 30_000, 1, 1])
UNITS = Units("year", {"Pest": "head count", "Tern": "head count"})
CHANCE = r"((?:under |over )?\d+%(?: to (?:under |over )?\d+%)?)"


def forecast_of(final, **keys):
    """As `project` would store these final abundances, by (action, member, species)."""
    steps = [
        {"action": name, "do": "harvest", "species": "Pest", "rate": 1} for name in ACTIONS[1:]
    ]
    record = read_scenario({"duration": 10, "step": steps, **keys}).to_record()
    each = ("action", "chain", "draw", "species")
    predictions = xr.Dataset(
        {
            "final": (each, final[:, None]),
            "extinct": (each, final[:, None] == 0),
            "start": (each[1:], np.tile(TODAY, (1, MEMBERS, 1))),
            "status": (each[:3], np.isnan(final[:, None, :, 0]).astype(np.int8)),
        },
        {"action": ACTIONS, "species": SPECIES},
    )
    attrs = {"scenario": json.dumps(record), "effective_members": MEMBERS, "units": UNITS.to_text()}
    attrs["study"] = json.dumps({"model": {"name": "glv"}})
    groups = {"/": xr.Dataset(attrs=attrs), "predictions": predictions, "bands": xr.Dataset()}
    return xr.DataTree.from_dict(groups)


@st.composite
def cases(draw):
    """Final abundances, with extinctions and runs that diverge, and a goal to judge them by."""
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    sizes = st.lists(st.sampled_from([0, 0, 0.1, 1]), min_size=4, max_size=4)
    shares = st.lists(st.sampled_from([0] * 8 + [0.005, 0.05, 0.45, 1]), min_size=4, max_size=4)
    shift, spread = np.array(draw(sizes)), np.array(draw(sizes))
    logs = shift[:, None, None] * rng.normal(size=(4, 1, 4))
    final = TODAY * np.exp(logs + spread[:, None, None] * rng.normal(size=(4, MEMBERS, 4)))
    final[rng.random(final.shape) < np.reshape(draw(shares), (4, 1, 1)) / 2] = 0
    final[rng.random((4, MEMBERS)) < np.reshape(draw(shares), (4, 1))] = np.nan
    keys = {"protect": ["Tern", "Skink"]}
    if measure := draw(st.sampled_from([None, "change", "survival", "no decline", "abundance"])):
        keys = {"objective": {"maximise": measure, "species": ["Tern", "Skink"]}}
    if most := draw(st.sampled_from([None, 0.05, 0.3])):
        keys["limit"] = {"species": "Tern", "chance": most}
    return final, keys


def in_words(happens, unknown):
    low, high = (percent(each.mean() or 1e-9) for each in (happens & ~unknown, happens | unknown))
    return low if low == high else f"{low} to {high}"


def ratios(after, before):
    with np.errstate(all="ignore"):
        return np.where(after == before, 1, after / before)


def mean_scores(final, keys):
    """Worked out afresh, for runs that have all been given an end."""
    against = ratios(final, final[0])
    return {
        "change": np.log2(against.clip(1 / 128, 128)),
        "survival": final > 0,
        "no decline": against >= 0.5,
        "abundance": final,
    }[keys.get("objective", {}).get("maximise", "change")][..., 1:3].mean(axis=(1, 2))


thoroughly = settings(max_examples=60, deadline=None, derandomize=True)


@thoroughly
@given(cases())
def test_firm_advice_holds_however_diverged_runs_end(case):
    final, keys = case
    decision = Decision(forecast_of(final, **keys))
    (action, standing, rivals), said = decision.advice, wording.advice(decision)
    assert said.startswith("Undecided") == (standing == "undecided")
    assert np.isnan(final).any() or standing != "undecided"
    assert all(wording.quoted(rival) in said for rival in rivals[:1]) or "do nothing" in rivals
    k, most = ACTIONS.index(action), keys.get("limit", {}).get("chance", 1)
    for fate in (0, 1e12):  # for the leader, and the opposite for the others
        fates = np.where(np.arange(4) == k, fate, 1e12 - fate)[:, None, None]
        ended = np.where(np.isnan(final), fates, final)
        scores, kept = mean_scores(ended, keys), (ended[..., 1] < 15_000).mean(axis=1) <= most
        if standing in ("clear", "close"):
            opening = "No option is shown to beat" if "do nothing" in rivals else action
            assert said.lower().startswith(opening.lower()) and action.lower() in said.lower()
            assert kept[k]
            assert scores[k] >= scores[kept].max() - decision.tolerance
        if standing == "over the limit":
            assert not kept.any()


@thoroughly
@given(cases())
def test_the_numbers_in_the_sentences_are_those_of_the_runs(case):
    final, keys = case
    forecast = forecast_of(final, **keys)
    decision, brief, lost = Decision(forecast), forecast_brief(forecast), np.isnan(final[..., 0])
    k, share = ACTIONS.index(decision.featured), lost.any(axis=0).mean()

    first = str(brief).splitlines()[0]
    assert brief.trusted == (share <= 0.01)
    assert (
        f"{percent(share)} of members diverged" in first and "bounded" in first
    ) != brief.trusted
    assert brief.trusted or "ikely to help" not in brief.confidence
    assert brief.question.startswith("What is best for Tern and Skink over 10 years")

    row = decision.options.loc[decision.featured]
    better, worse = re.search(f"nothing is {CHANCE}, .* worse {CHANCE}", brief.confidence).groups()
    assert (better, worse) == (wording.chance(row, "better"), wording.chance(row, "worse"))
    assert brief.options.loc[decision.featured, "helps"] == better
    if not lost.any():
        leads = [np.diff(mean_scores(final[[0, k], m : m + 1], keys)) for m in range(MEMBERS)]
        assert better == percent(np.mean(np.array(leads) > decision.tolerance) or 1e-9)
    if "ikely to help" in brief.confidence:
        assert row["better_low"] >= (0.9 if "Very" in brief.confidence else 2 / 3)

    halved, risk = final < TODAY / 2, brief.risk[brief.risk.find("With “") + 1 :]
    i = 1 + halved[k, :, 1:3].mean(axis=0).argmax()
    if found := re.search(f"that (\\w+) is down .{{,28}} is {CHANCE}, against {CHANCE}", risk):
        j = SPECIES.index(found[1])
        assert [found[2], found[3]] == [in_words(halved[a, :, j], lost[a]) for a in (k, 0)]
        assert halved[k, :, j].mean() == halved[k, :, i].mean()
    if "limit" not in keys or (halved[k, :, i] | lost[k]).mean() >= 0.01:
        assert found or f"{SPECIES[i]} is down by over half" in risk
    dying = (final[k, :, 1:3] == 0).mean(axis=0).max() + lost[k].mean()
    assert ("dies out" in brief.risk) == (dying >= 0.01) or dying == pytest.approx(0.01)
    name, said = re.search(f"it cuts (\\w+) by over half: .* is {CHANCE}", brief.risk).groups()
    cut = ratios(final[k], final[0]) < 0.5
    assert said == in_words(cut[:, SPECIES.index(name)], lost[0] | lost[k])
    assert cut[:, SPECIES.index(name)].mean() >= max(cut[:, 3].mean(), cut[:, 1:3].mean(0).min())
    if most := keys.get("limit", {}).get("chance"):
        stated = re.search(r"Tern is down by over half after 10 years is (.*?), \w+", risk)[1]
        ends = [float(end) / 100 for end in re.findall(r"[\d.]+", stated)]
        truth = [halved[k, :, 1].mean(), (halved[k, :, 1] | lost[k]).mean()]
        assert [ends[0], ends[-1]] == pytest.approx(truth, abs=0.0101)
        assert (ends[-1] <= most) == (truth[1] <= most)
        assert ("within the limit" in risk) == ((halved[k, :, 1] | lost[k]).mean() <= most)
        assert ("over the limit" in risk) == (halved[k, :, 1].mean() > most)

    if found := re.search(r"higher for (\w+), and lower for (\w+)", brief.confidence):
        medians = decision.outlook["median"]
        assert medians[ACTIONS[k], found[1]] > medians["do nothing", found[1]]
        assert medians[ACTIONS[k], found[2]] < medians["do nothing", found[2]]
    assert brief.numbers["today"].tolist() == ["30,000", "100%"]
    if (known := final[k, ~lost[k], 1]).size:
        median = float(brief.numbers.iloc[0, -1].split()[0].replace(",", ""))
        low, high = (np.quantile(known, 0.5, method=way) for way in ("lower", "higher"))
        assert 0.99 * low <= median <= 1.01 * high


@thoroughly
@given(cases(), st.sampled_from(ACTIONS[1:]))
def test_no_effect_is_never_claimed_for_what_is_unknown(case, action):
    final, keys = case
    said = wording.effects(Decision(forecast_of(final, **keys)), action)
    against = ratios(final[ACTIONS.index(action)], final[0])
    assert "Tern" in said and "Skink" in said
    claims = {
        r"probably raises (.*?)(?:lowers|\.)": (against > 1.001, 0.75),
        r"(?:probably|and) lowers (.*?)\.": (against < 0.999, 0.75),
        r"leaves (.*) unchanged": (abs(against - 1) <= 0.001, 0.99),
    }
    for pattern, (happens, least) in claims.items():
        names = "".join(re.findall(pattern, said))
        assert (happens.mean(axis=0)[[name in names for name in SPECIES]] >= least).all()


def test_an_action_that_only_the_penalty_puts_last_is_undecided():
    final = np.tile(TODAY * 1.0, (4, MEMBERS, 1))
    final[1, :120, 1], final[1, 120:] = 60_000, np.nan
    brief = forecast_brief(forecast_of(final, protect="Tern"))
    assert brief.advice.startswith("Undecided between doing nothing and “Trap”.")
    assert brief.options.loc["Trap", "helps"] == "60% to 100%"


def test_with_no_objective_the_species_that_are_not_targeted_count():
    final = np.tile(TODAY * 1.0, (4, MEMBERS, 1))
    final[1, :, 0], final[2, :, 1:] = 15_000, 1.2 * TODAY[1:]
    brief = forecast_brief(forecast_of(final))
    assert (brief.question, brief.advice) == (
        "What is best for Tern, Skink, and Moth over 10 years?",
        "Bait.",
    )
    assert "states no objective" in brief.basis


def test_the_alternative_described_is_the_one_that_is_too_close_to_call():
    """Trap is surely a little worse than nothing. Bait is worse still, but within its noise."""
    final = np.tile(TODAY, (4, MEMBERS, 1)) * np.array([1, 0.99, 0.95, 0.3])[:, None, None]
    final[2] *= np.resize([3, 1 / 3], (MEMBERS, 1))
    decision = Decision(forecast_of(final, protect="Tern"))
    assert decision.advice == ("do nothing", "close", ("Bait",))
    assert "“Bait”, the closest alternative," in " ".join(wording.confidence(decision))


def test_the_fall_of_an_unwanted_species_is_no_side_effect():
    final = np.tile(TODAY, (4, MEMBERS, 1)).astype(float)
    final[1] *= [0.1, 2, 1, 0.1]
    wanted, unwanted = (
        forecast_brief(forecast_of(final, objective={"species": {"Tern": 1, **more}})).risk
        for more in ({}, {"Moth": -1})
    )
    assert "it cuts Moth" in wanted
    assert "Moth" not in unwanted
