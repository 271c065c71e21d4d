"""What the user wants of an action, and the risks that she will not take."""

from collections.abc import Callable, Mapping, Sequence
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field

from ...data.io.names import Names as Spellings
from ...inference.actions.keys import Amount, Keys, Names, Number, Share
from ...models.errors import InputError, choose, located
from .outcomes import DO_NOTHING, NEGLIGIBLE, Outcomes, chance_range, ratio

_MOST_DOUBLINGS = 7  # so that one removed species does not outweigh all others


def _doublings(outcomes: Outcomes) -> np.ndarray:
    return np.log2(outcomes.ratio.clip(2.0**-_MOST_DOUBLINGS, 2.0**_MOST_DOUBLINGS))


class ScoreMeasure(NamedTuple):
    """A value for each species, its range, and whether it is `paired` with doing nothing."""

    of: Callable[[Outcomes], np.ndarray]
    lowest: float = 0
    highest: float = 1
    paired: bool = True


MEASURES: Mapping[str, ScoreMeasure] = {
    "change": ScoreMeasure(_doublings, -_MOST_DOUBLINGS, _MOST_DOUBLINGS),
    "abundance": ScoreMeasure(lambda outcomes: outcomes.final, highest=np.inf, paired=False),
    "increase": ScoreMeasure(lambda outcomes: outcomes.increase),
    "no decline": ScoreMeasure(lambda outcomes: ~outcomes.decline),
    "survival": ScoreMeasure(lambda outcomes: ~outcomes.gone, paired=False),
}


def by_name(given: Any, value: Any = 1) -> Any:
    """A name or a list of them stands for a table in which each has this value."""
    if isinstance(given, str):
        return {given: value}
    named = isinstance(given, list | tuple) and all(isinstance(name, str) for name in given)
    return dict.fromkeys(given, value) if named else given


class Objective(Keys):
    """A weighted mean over `species`, by default all, of a measure; less each action's cost."""

    maximise: str = "change"
    species: Annotated[Mapping[str, Number], BeforeValidator(lambda it: by_name(it))] | None = None
    costs: Mapping[str, Number] = Field(default_factory=dict)


def _a_share(chance: float) -> float:
    if chance >= 1:
        raise InputError(f"must be less than 1. For {chance:g}%, write {chance / 100:g}.")
    return chance


class Limit(Keys):
    """At most this `chance` that a species ends with a loss of over `decline` of its start."""

    species: Names
    chance: Annotated[Amount, AfterValidator(_a_share)]
    decline: Share | None = None


class Risk(NamedTuple):
    """A limit on one species."""

    species: int
    decline: float
    chance: float


class Goal:
    """The objective and limits of a scenario's record, for a web's species.

    With no objective it is to raise the species under `protect` or a limit, or else those that no
    action acts on; or, for a `whole` population of stages or patches, that it persists.
    """

    def __init__(self, record: Mapping[str, Any], species: Sequence[str], *, whole: bool) -> None:
        self.species, known = list(species), Spellings(species)
        self.stated = "objective" in record
        self.whole = whole and not self.stated and "protect" not in record
        self.objective = objective = Objective.read(record.get("objective", {}))
        with located("limit"):
            self.limits = [
                Risk(known.index(name), limit.decline or record["decline"], limit.chance)
                for limit in map(Limit.read, record.get("limit", ()))
                for name in limit.species
            ]
        with located("protect"):
            protected = [known.index(name) for name in record.get("protect", ())]
        protected += [limit.species for limit in self.limits]
        self.targets = _targets(record["step"], known)
        weights = np.full(len(species), float(objective.species is None))
        with located("objective"):
            self.measure = choose("measure", objective.maximise, MEASURES)
            for name, weight in (objective.species or {}).items():
                weights[known.index(name)] = weight
            if not weights.any():
                raise InputError(
                    "species gives no weight to anything. Name one, as in Seabird = 1."
                )
            actions = list(self.targets)
            self._prices = {
                actions[Spellings(actions).index(name, "action")]: price
                for name, price in objective.costs.items()
            }
        self.named = bool(objective.species) if self.stated else bool(protected)
        if not self.stated:
            spared = set(range(len(species))).difference(*self.targets.values())
            weights = np.isin(range(len(species)), protected or [*spared] or range(len(species)))
        self.weights = weights / np.abs(weights).sum()
        self.protected = list(dict.fromkeys([*protected, *np.flatnonzero(weights > 0).tolist()]))
        pests = {*np.flatnonzero(weights < 0).tolist(), *_to_remove(record["step"], known)}
        self.pests = pests.difference(self.protected)  # whose decline is no harm

    def prices(self, parts: Sequence[Sequence[str]]) -> np.ndarray:
        """What the objective subtracts from each option, given the actions that make it up."""
        return np.array([sum(self._prices.get(name, 0.0) for name in each) for each in parts])

    def scores(self, outcomes: Outcomes, prices: np.ndarray) -> np.ndarray:
        """By action and member. One that diverged gets the worst score of any that did not."""
        scores = self.measure.of(outcomes) @ self.weights
        known = outcomes.finished & np.isfinite(scores)
        worst = scores[known].min() if known.any() else np.nan
        return np.where(known, scores, worst) - prices[:, None]

    def score_range(self, outcomes: Outcomes, prices: np.ndarray) -> np.ndarray:
        """The lowest and highest score, by action and member. They differ where a run diverged."""
        if self.whole and outcomes.persists is not None:
            return np.array([outcomes.persists, outcomes.persists | ~outcomes.finished], float)
        counted, measure = self.weights != 0, self.measure
        weights, values = self.weights[counted], measure.of(outcomes)[..., counted]
        unknown = np.isnan(outcomes.ratio if measure.paired else outcomes.final)[..., counted]
        ends = np.sort(np.outer([measure.lowest, measure.highest], weights), axis=0)
        scores = np.where(unknown, ends[:, None, None], values * weights).sum(axis=-1)
        return scores - prices[:, None]

    def tolerance(self, outcomes: Outcomes) -> float:
        """Scores that differ by less are the same."""
        if np.isfinite(self.measure.highest):
            return NEGLIGIBLE
        return NEGLIGIBLE * float(outcomes.start.mean(axis=0) @ abs(self.weights))

    def risks(self, outcomes: Outcomes) -> np.ndarray:
        """The lowest and highest chance of what each limit guards against, by action and limit."""
        which = [limit.species for limit in self.limits]
        left = ratio(outcomes.final[..., which], outcomes.start[:, which])
        return chance_range(left < [1 - limit.decline for limit in self.limits], np.isnan(left))


def owners_of(step: Mapping[str, Any]) -> list[str]:
    """The actions that a step of a scenario's record belongs to."""
    return list(by_name(step.get("action", ())))


def _targets(steps: Sequence[Mapping[str, Any]], known: Spellings) -> dict[str, set[int]]:
    """The species that each action acts on directly."""
    targets: dict[str, set[int]] = {DO_NOTHING: set()}
    for step in steps:
        for action in owners_of(step):
            targets.setdefault(action, set()).update(_species_of(step, known))
    return targets


def _to_remove(steps: Sequence[Mapping[str, Any]], known: Spellings) -> set[int]:
    """The species that some step removes. A harvested one may well be wanted."""
    return {i for step in steps if step["do"] == "remove" for i in _species_of(step, known)}


def _species_of(step: Mapping[str, Any], known: Spellings) -> set[int]:
    return {i for i in map(known.find, step.get("species", ())) if i is not None}
