import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ecosieve.models import InputError, generate_web
from ecosieve.models.generators import FREE, SIGNS, WebGenerator
from ecosieve.models.generators.shapes import SHAPES

FOOD_WEBS = ("cascade", "niche", "nested-hierarchy")


def signs_of(name, count=400, **settings):
    return WebGenerator.of(name, **settings).draw_signs(np.random.default_rng(1), count)


def diets(name, count=400, **settings):
    """`[web, i, j]` says that i eats j."""
    return signs_of(name, count, **settings) > 0


def assert_mean(values, expected, slack=0.0):
    assert abs(values.mean() - expected) <= 4 * values.std() / np.sqrt(len(values)) + slack


@pytest.mark.parametrize("connectance", [0.05, 0.2, 0.45])
@pytest.mark.parametrize("name", FOOD_WEBS)
def test_connectance_is_the_share_of_ordered_pairs_with_a_meal(name, connectance):
    meals = diets(name, species=25, connectance=connectance).sum(axis=(1, 2))
    # The niche model's lowest species gives up its diet, which is about 2 / S**2 of all meals.
    assert_mean(meals / (25 * 24), connectance, slack=0.004 * connectance * (name == "niche"))


@pytest.mark.parametrize("signs", SIGNS)
def test_erdos_renyi_links_are_binomial(signs):
    drawn = signs_of("erdos-renyi", 2000, species=12, connectance=0.3, signs=signs)
    links = np.count_nonzero(drawn, axis=(1, 2)) - 12
    assert_mean(links, 0.3 * 132)
    together = 1 if signs == "random" else 2
    assert links.var() == pytest.approx(together * 132 * 0.3 * 0.7, rel=0.15)


def test_random_links_come_in_pairs_only_if_asked():
    for reciprocal, expected in ((False, 0.3), (True, 1)):
        links = signs_of("erdos-renyi", species=20, connectance=0.3, reciprocal=reciprocal) == FREE
        assert (links & links.mT).sum() / links.sum() == pytest.approx(expected, abs=0.02)


def test_random_predators_have_no_rank():
    eats = diets("complete", species=10, signs="predator-prey")
    assert (eats ^ eats.mT).sum() == 400 * 90
    assert_mean(np.tril(eats).sum(axis=(1, 2)), 22.5)


def test_the_cascade_has_no_loops_and_the_niche_can():
    def loops(name):
        webs = diets(name, 50, species=20, connectance=0.3)
        return [not nx.is_directed_acyclic_graph(nx.DiGraph(eats)) for eats in webs]

    assert not any(loops("cascade"))
    assert any(loops("niche"))


def gaps(name):
    """How many consumers skip a species, other than themselves, within their diet."""
    count = 0
    for eats in diets(name, 50, species=20, connectance=0.2):
        for consumer, diet in enumerate(eats):
            prey = np.flatnonzero(np.delete(diet, consumer))
            count += bool(prey.size and np.ptp(prey) + 1 > prey.size)
    return count


def test_only_niche_diets_are_contiguous():
    assert gaps("niche") == 0
    assert gaps("nested-hierarchy") > 100
    assert gaps("cascade") > 100


def test_nested_diets_overlap_more_than_chance_would_have_it():
    eats = diets("nested-hierarchy", 100, species=30, connectance=0.08)
    rng, shuffled = np.random.default_rng(0), eats.copy()
    for i in range(30):  # the same number of lower prey, chosen blindly
        shuffled[:, i, :i] = rng.permuted(eats[:, i, :i], axis=1)

    def pairs_sharing_two_prey(webs):
        return np.triu(webs.astype(int) @ webs.mT >= 2, 1).sum()

    assert pairs_sharing_two_prey(eats) > 1.3 * pairs_sharing_two_prey(shuffled)


@settings(max_examples=60)
@given(
    name=st.sampled_from(list(SHAPES)),
    signs=st.sampled_from(list(SIGNS)),
    species=st.integers(1, 12),
    connectance=st.floats(0.001, 0.499),
    limited=st.booleans(),
    seed=st.integers(0, 100),
)
def test_every_web_has_the_signs_that_were_asked_for(
    name, signs, species, connectance, limited, seed
):
    chosen = {"signs": signs, "species": species, "self_limitation": limited, "seed": seed}
    if name != "complete":
        chosen["connectance"] = connectance
    web = generate_web(name, **chosen)
    assert web == generate_web(name, **chosen)
    sign = {link[:2]: link.sign for link in web.links}
    assert [sign.pop((i, i), 0) for i in range(species)] == [-limited] * species
    if name == "complete":
        assert len(sign) == species * (species - 1)
    allowed = {
        "mutualistic": {(1, 1)},
        "competitive": {(-1, -1)},
        "random": {(None, None), (None, 0)},
        "predator-prey": {(1, -1), (-1, 1), (None, None)},
    }
    assert {(one, sign.get((j, i), 0)) for (i, j), one in sign.items()} <= allowed[signs]
    gains = {(j, i) for (i, j), one in sign.items() if one != -1 and signs == "predator-prey"}
    assert {meal[:2] for meal in web.meals} == gains
    if name in FOOD_WEBS:
        assert "S1" in web.producers
    flipped = generate_web(name, **chosen, transpose=True)
    assert {(j, i, one) for i, j, one, _ in flipped.links} == {link[:3] for link in web.links}


def test_seeds_give_different_webs_and_names_are_read_kindly():
    one, other = (
        generate_web("Erdős\N{EN DASH}Rényi", species=9, connectance=0.3, seed=k) for k in (1, 2)
    )
    assert one != other
    assert "illustrative" in one.notes[0]
    assert generate_web("nested_hierarchy", species=5, connectance=0.2).meals


@pytest.mark.parametrize(
    ("name", "chosen", "message"),
    [
        ("nich", {}, "Did you mean 'niche'"),
        ("niche", {"species": 9}, "needs connectance"),
        ("niche", {"species": 9, "connectance": 0.5}, "impossible for niche.*below 0.5"),
        ("cascade", {"species": 9, "connectance": 0.6}, "impossible"),
        ("erdos-renyi", {"species": 9, "connectance": -0.1}, "from 0 to 1"),
        ("erdos-renyi", {"species": 9, "connectance": float("nan")}, "impossible"),
        ("erdos-renyi", {"species": 9, "connectance": "0.3"}, "impossible"),
        ("complete", {}, "needs species"),
        ("complete", {"species": 0}, "whole number"),
        ("complete", {"species": 2.5}, "whole number"),
        ("complete", {"species": 10**9}, "whole number"),
        ("complete", {"species": 3, "connectance": 0.5}, "links every pair"),
        ("complete", {"specis": 3}, "Did you mean 'species'"),
        ("complete", {"species": 3, "signs": "mutual"}, "Did you mean 'mutualistic'"),
        ("complete", {"species": 3, "seed": -1}, "seed"),
        ("complete", {"species": 3, "self_limitation": "no"}, "true or false"),
        ("complete", {"species": 3, "reciprocal": False}, "erdos-renyi"),
    ],
)
def test_bad_settings_are_refused(name, chosen, message):
    with pytest.raises(InputError, match=message):
        generate_web(name, **chosen)
