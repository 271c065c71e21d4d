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
    if getattr(study.model, "linear", False) and any(
        isinstance(r, Feasible) for r in study.requirements
    ):
        yield from _impossible(study)


def _impossible(study: "Study") -> Iterator[str]:
    """Signs alone can rule a Lotka-Volterra equilibrium out: gains and losses must cancel."""
    prior, web, slices = study.prior, study.web, study.system.slices
    count = len(prior.terms)
    ends = np.sign(prior.factor) * np.sign([prior.lower[:count], prior.upper[:count]])
    can_rise = np.bincount(prior.target, ends.max(axis=0) > 0) > 0
    can_fall = np.bincount(prior.target, ends.min(axis=0) < 0) > 0
    growth, death = slices["growth"], slices["death"]
    species = np.array(web.species)

    def some_link(can: np.ndarray) -> np.ndarray:
        return np.bincount(web.affected, can[slices["interaction"]], len(species)) > 0

    starving = ~some_link(can_rise) & (prior.upper[growth] <= prior.lower[death])
    unchecked = ~some_link(can_fall) & (prior.lower[growth] >= prior.upper[death])
    if starving.any():
        yield f"No draw can be feasible: nothing feeds {listed(species[starving])}."
    if (unchecked & ~starving).any():
        yield f"No draw can be feasible: nothing limits {listed(species[unchecked & ~starving])}."
    limited = can_fall[slices["interaction"]][web.affected == web.affecting].any()
    if not limited and any(isinstance(r, Decays) for r in study.requirements):
        yield "No draw can be stable: no species limits itself."
