"""What a user should be told about her priors before anything is sampled."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from ..data.names import listed
from .requirement import Decays, Feasible

if TYPE_CHECKING:
    from .study import Study


def remarks(study: "Study") -> Iterator[str]:
    system, prior, web = study.system, study.prior, study.web
    species = np.array(web.species)
    if "death" in system.slices and (gains := prior.lower[system.slices["death"]] < 0).any():
        yield f"Death can be negative, which makes it a gain, for {listed(species[gains])}."
    if "growth" in system.slices and (study.data is None or study.data.filtered):
        fed = ~np.isin(species, study.producers) & (prior.upper[system.slices["growth"]] > 0)
        if fed.any():
            yield (
                f"Under these priors a consumer can live without food ({listed(species[fed])}). "
                "The trophic preset makes consumers starve."
            )
    if getattr(study.model, "needs_growth", False):
        barren = prior.upper[system.slices["growth"]] <= 0
        if barren.any():
            yield (
                f"No draw can be feasible: in {study.model.name} food only helps a species that "
                f"has growth. Give some to {listed(species[barren])} under [priors.growth]."
            )
    yield from impossibilities(study)


def impossibilities(study: "Study") -> Iterator[str]:
    """Signs alone can rule a Lotka-Volterra equilibrium out: gains and losses must cancel."""
    wanted = any(isinstance(requirement, Feasible) for requirement in study.requirements)
    if not (wanted and getattr(study.model, "linear", False)):
        return
    prior, web, slices = study.prior, study.web, study.system.slices
    count = len(prior.terms)
    ends = np.sign(prior.factor) * np.sign([prior.lower[:count], prior.upper[:count]])
    can_fall = np.bincount(prior.target, ends.min(axis=0) < 0) > 0
    growth, death = slices["growth"], slices["death"]
    species = np.array(web.species)
    starving = ~_fed(study, ends.max(axis=0) > 0)
    harmed = np.bincount(web.affected, can_fall[slices["interaction"]], len(species)) > 0
    unchecked = ~harmed & (prior.lower[growth] >= prior.upper[death])
    if starving.any():
        yield (
            f"No draw can be feasible: nothing feeds {listed(species[starving])}. Add the missing "
            "food, or give them growth, as by naming them under [web] producers."
        )
    if (unchecked & ~starving).any():
        yield f"No draw can be feasible: nothing limits {listed(species[unchecked & ~starving])}."
    limited = can_fall[slices["interaction"]][web.affected == web.affecting].any()
    if not limited and any(isinstance(r, Decays) for r in study.requirements):
        yield "No draw can be stable: no species limits itself."


def _fed(study: "Study", helps: np.ndarray) -> np.ndarray:
    """The species that energy can reach. A meal gains no more than is lost, so it adds none."""
    prior, web, slices = study.prior, study.web, study.system.slices
    links = slices["interaction"]
    terms = np.flatnonzero(helps & (links.start <= prior.target) & (prior.target < links.stop))
    link, parent = prior.target[terms] - links.start, prior.parent[terms]
    paid = (parent >= 0) & (prior.upper[terms] * prior.factor[terms] <= -prior.factor[parent])
    paid &= (prior.lower[parent] >= 0) & (prior.lower[terms] < prior.upper[terms])
    helped, helper = web.affected[link], web.affecting[link]
    fed = prior.upper[slices["growth"]] > prior.lower[slices["death"]]
    fed[helped[~paid]] = True
    while (reached := fed[helper] & ~fed[helped]).any():
        fed[helped[reached]] = True
    return fed
