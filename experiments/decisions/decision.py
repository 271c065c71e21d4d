"""A forecast, read as a decision. What depends on runs that diverged is given as a range."""

import json
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from ...data.io.names import Names
from ...inference.results.units import units_of
from ...models.errors import InputError
from .choice import Choice, best_within, choose_best, choosing, excess, standings
from .objective import Goal, owners_of
from .options import affordable
from .outcomes import DO_NOTHING, NEGLIGIBLE, Outcomes, by_member, chance_range, ratio

MOST_DIVERGED = 0.01  # the share of members above which nothing is called trustworthy
_CLEAR = 3  # standard errors by which a lead must exceed 0
_FOCUS = 4

Standing = Literal["clear", "close", "undecided", "over the limit", "unconfirmed", "no choice"]


class Advice(NamedTuple):
    """The `action` that leads, how it stands, and the `rivals` that keep it from being clear.

    - close: a rival's score is within Monte Carlo error.
    - undecided: the choice depends on how diverged members are counted.
    - over the limit: no option keeps within the limits on risk, and this one comes nearest.
    - unconfirmed: it kept within them on the members that chose it, but not on the others.
    """

    action: str
    standing: Standing
    rivals: tuple[str, ...] = ()

    @property
    def firm(self) -> bool:
        """Whether the action is advised."""
        return self.standing in ("clear", "close")


def check_forecast(forecast: object) -> None:
    if not (isinstance(forecast, xr.DataTree) and {"predictions", "bands"} <= {*forecast.children}):
        raise InputError("this is not a forecast. Make one with `project`.")


class Decision:
    """If some members chose a mix of actions, every figure here comes from the others."""

    def __init__(self, forecast: xr.DataTree) -> None:
        check_forecast(forecast)
        self.forecast, self.units = forecast, units_of(forecast)
        self.record = json.loads(forecast.attrs["scenario"])
        stored = forecast["predictions"].to_dataset()
        self.actions: list[str] = stored["action"].values.tolist()
        self.species: list[str] = stored["species"].values.tolist()
        self.goal = Goal(self.record, self.species, whole="persists" in stored)
        self.budgets: list[float] = sorted(set(self.record.get("budget", ())))
        self.budget = self.budgets[-1] if self.budgets else None
        self.tried = self.group("combinations")
        self.members = stored.sizes["chain"] * stored.sizes["draw"]
        self.rows = np.ones(self.members, bool)
        if self.tried is not None and self.members > 1:
            self.rows = ~choosing(stored.sizes["chain"], self.members)
        self.effective = forecast.attrs["effective_members"] * self.rows.mean()
        self.parts = [[action] for action in self.actions]
        self.costs = self.efforts = np.full(len(self.actions), np.nan)
        if (options := self.group("options")) is not None:
            self.costs, self.efforts = options["cost"].values, options["effort"].values
            self.parts = [options["part"].values[own > 0].tolist() for own in options["has"].values]
        self.prices = self.goal.prices(self.parts)

    def group(self, name: str) -> xr.Dataset | None:
        return self.forecast[name].to_dataset() if name in self.forecast.children else None

    def acted_on(self, action: str) -> set[int]:
        parts = self.parts[self.actions.index(action)]
        return set().union(*(self.goal.targets[part] for part in parts))

    def at_risk(self, action: str) -> list[int]:
        """The species whose loss counts against an action. Those it targets must be named."""
        targets = set() if self.goal.named else self.acted_on(action)
        return [i for i in self.goal.protected if i not in targets]

    @cached_property
    def tightest(self) -> np.ndarray:
        """For each action, the limit that leaves it least room."""
        room = self.standings["risk"] - [limit.chance for limit in self.goal.limits]
        broken = (room[:, 0] > 0).any(axis=1, keepdims=True)
        return np.where(broken, room[:, 0], room[:, 1]).argmax(axis=1)

    @cached_property
    def removed(self) -> np.ndarray:
        """By action and species: whether it is removed for good, whatever else diverges."""
        known, shape = Names(self.species), (2, len(self.actions), len(self.species))
        removed, back = np.zeros(shape, bool)
        for step in self.record["step"]:
            owners = set(owners_of(step))
            under = [not owners or not owners.isdisjoint(parts) for parts in self.parts]
            for i in map(known.find, step.get("species", ())):
                if i is not None:
                    removed[under, i] |= step["do"] == "remove" and "end" not in step
                    back[under, i] |= step["do"] == "introduce"
        return removed & ~back

    @cached_property
    def everyone(self) -> Outcomes:
        """The outcomes of all members."""
        final = np.where(self.removed[:, None], 0, by_member(self.forecast, "final"))
        gone = by_member(self.forecast, "extinct") | (final == 0)
        whole = "persists" in self.forecast["predictions"]
        persists = by_member(self.forecast, "persists") if whole else None
        start = by_member(self.forecast, "start")
        return Outcomes(final, gone, self.record["decline"], start, persists)

    @cached_property
    def outcomes(self) -> Outcomes:
        whole, rows = self.everyone, self.rows
        persists = None if whole.persists is None else whole.persists[:, rows]
        return Outcomes(
            whole.final[:, rows], whole.gone[:, rows], whole.threshold, whole.start[rows], persists
        )

    @cached_property
    def diverged(self) -> float:
        """The share of members that diverged under any action, or under one mix that was tried."""
        share = (by_member(self.forecast, "status") > 0).any(axis=0).mean()
        return float(share if self.tried is None else max(share, self.tried["diverged"].max()))

    @property
    def doubtful(self) -> bool:
        return self.diverged > MOST_DIVERGED

    @cached_property
    def scores(self) -> np.ndarray:
        """By (low or high, action, member)."""
        return self.goal.score_range(self.outcomes, self.prices)

    @cached_property
    def standings(self) -> dict[str, np.ndarray]:
        found = standings(self.goal, self.outcomes, self.prices)
        return found | {"excess": excess(self.goal, found["risk"])}

    @cached_property
    def tolerance(self) -> float:
        return self.goal.tolerance(self.outcomes)

    def allowed(self, budget: float | None) -> np.ndarray:
        """Which actions the budget pays for, and are not sure to break a limit."""
        paid = affordable(np.nan_to_num(self.costs), np.inf if budget is None else budget)
        return paid & (self.standings["excess"][:, 0] <= 0)

    def leads(self, first: int) -> np.ndarray:
        """The lowest and highest lead of each action over this one, by member."""
        with np.errstate(invalid="ignore"):
            leads = self.scores - self.scores[::-1, [first]]
        leads[:, first] = 0
        return leads

    def advise(self, budget: float | None) -> Advice:
        """What to do with so much to spend."""
        if len(self.actions) == 1:
            return Advice(DO_NOTHING, "no choice")
        score, over = self.standings["score"], self.standings["excess"]
        names, choice = self._choice(budget)
        action, rivals = names[choice.best], [names[k] for k in choice.rivals]
        k = self.actions.index(action)
        others = self.allowed(budget) & (np.arange(len(score)) != k)
        if choice.safe and (score[:, 0] < score[:, 1]).any():  # the judges may have diverged too
            turns = (score[:, 1] > score[k, 0] + self.tolerance) & (score[:, 0] <= score[k, 1])
            rivals += self.ranked(others & turns)
        if rivals or over[k, 0] <= 0 < over[k, 1]:
            return Advice(action, "undecided", tuple(dict.fromkeys(rivals)))
        if not choice.safe or over[k, 0] > 0:
            return Advice(action, "unconfirmed" if choice.safe else "over the limit")
        leads = np.nan_to_num(self.leads(k)[1], neginf=0, posinf=0)
        error = leads.std(axis=1) / np.sqrt(self.effective)
        close = self.ranked(others & (leads.mean(axis=1) + _CLEAR * error >= -self.tolerance))
        return Advice(action, "close" if close else "clear", tuple(close))

    def _choice(self, budget: float | None) -> tuple[list[str], Choice]:
        if self.tried is not None and budget is not None:
            return self.tried["combination"].values.tolist(), best_within(self.tried, budget)
        score, over = self.standings["score"], self.standings["excess"]
        return self.actions, choose_best(score, over, self.costs, None, self.tolerance)

    def ranked(self, which: np.ndarray) -> list[str]:
        """These actions, from the highest sure score down."""
        order = np.argsort(-self.standings["score"][:, 0], kind="stable")
        return [self.actions[k] for k in order if which[k]]

    @cached_property
    def advice(self) -> Advice:
        return self.advise(self.budget)

    @cached_property
    def featured(self) -> str:
        """The action to set beside doing nothing: the advised one, or else its nearest rival."""
        acts = np.arange(len(self.actions)) > 0
        paid = affordable(np.nan_to_num(self.costs), self.budget or np.inf)
        action, standing, rivals = self.advice
        advised = [action] if action != DO_NOTHING else [*rivals] * (standing == "close")
        others = self.ranked(acts & self.allowed(self.budget)) + self.ranked(acts & paid)
        return next(iter(advised + others), DO_NOTHING)

    @cached_property
    def focus(self) -> list[str]:
        """The few species that the goal is most about; of many, those that actions move most."""
        weights, limited = abs(self.goal.weights), [limit.species for limit in self.goal.limits]
        wanted = sorted({*np.flatnonzero(weights).tolist(), *self.goal.protected})
        moved = np.nan_to_num(abs(np.log(self.outcomes.ratio.clip(1e-2, 1e2)))).mean(axis=(0, 1))
        first = sorted(wanted, key=lambda i: (i not in limited, -weights[i], -moved[i]))[:_FOCUS]
        return [self.species[i] for i in sorted(first)]

    def absolute(self, species: str) -> bool:
        """Whether to show its abundance itself: it has a unit, or no start to be relative to."""
        start = self.everyone.start[:, self.species.index(species)]
        stated = self.members == 1 or self.everyone.persists is not None
        return self.units.absolute(species) or stated or not start.all()

    @cached_property
    def outlook(self) -> pd.DataFrame:
        """By action and species. Quantiles are of the members that did not diverge."""
        outcomes = self.outcomes
        final, start, unknown = outcomes.final, outcomes.start, np.isnan(outcomes.final)
        absolute = np.array(list(map(self.absolute, self.species)))
        own = ratio(final, start)
        paired = np.concatenate([own[:1], outcomes.ratio[1:]])
        shown = np.where(absolute, final, own)
        ends = np.stack([_quantiles(each) for each in shown], axis=1)
        came = (start > 0) | by_member(self.forecast, "extinct").any(axis=1, keepdims=True)
        dies = outcomes.gone & came
        chances = {
            "loss": chance_range(own < 1 - outcomes.threshold, unknown),
            "extinction": chance_range(dies, unknown),
            "added_extinction": chance_range(dies & ~dies[0], unknown | unknown[0]),
            "increase": chance_range(paired > 1 + NEGLIGIBLE, np.isnan(paired)),
            "decrease": chance_range(paired < 1 - NEGLIGIBLE, np.isnan(paired)),
            "decline": chance_range(paired < 1 - outcomes.threshold, np.isnan(paired)),
        }
        units = [
            self.units.label(name) if self.units.absolute(name) or not real else "abundance"
            for name, real in zip(self.species, absolute, strict=True)
        ]
        columns = {
            "unit": units * len(final),
            "today": np.tile(np.where(absolute, np.median(start, axis=0), 1), len(final)),
            **dict(zip(("q5", "median", "q95"), ends.reshape(3, -1), strict=True)),
            **ranges(**chances),
            "diverged": unknown.mean(axis=1).ravel(),
        }
        index = pd.MultiIndex.from_product([self.actions, self.species], names=_BY)
        return pd.DataFrame(columns, index)

    @cached_property
    def options(self) -> pd.DataFrame:
        """By action. `risk` is that of the tightest limit, or else the goal's largest `loss`."""
        low, high = self.leads(0)
        found, tolerance, each = self.standings, self.tolerance, np.arange(len(self.actions))
        if self.goal.limits:
            risk = found["risk"][each, :, self.tightest].T
        elif self.goal.whole:
            risk = 1 - found["score"].T[::-1]
        else:
            losses = self.outlook[["loss_low", "loss_high"]].to_numpy().T.reshape(2, len(each), -1)
            guarded = [np.isin(range(len(self.species)), self.at_risk(a)) for a in self.actions]
            risk = (losses * guarded).max(axis=2)
        with np.errstate(invalid="ignore"):
            error = self.scores[0].std(axis=1) / np.sqrt(self.effective)
        over = found["excess"] > 0
        limit = np.where(over[:, 0], "broken", np.where(over[:, 1], "undecided", "kept"))
        columns = {
            "cost": self.costs,
            **ranges(score=found["score"].T),
            "score_error": error,
            **ranges(
                better=np.mean([low > tolerance, high > tolerance], axis=2),
                worse=np.mean([high < -tolerance, low < -tolerance], axis=2),
                risk=risk,
            ),
            "limit": limit if self.goal.limits else "",
            "diverged": found["diverged"],
        }
        table = pd.DataFrame(columns, pd.Index(self.actions, name="action"))
        return table.loc[self.ranked(each >= 0)]


_BY = ["action", "species"]


def ranges(**pairs: np.ndarray) -> dict[str, np.ndarray]:
    """Two columns for each pair of a low and a high end."""
    return {
        f"{name}_{end}": np.ravel(values)
        for name, pair in pairs.items()
        for end, values in zip(("low", "high"), pair, strict=True)
    }


def _quantiles(values: np.ndarray) -> np.ndarray:
    """5, 50 and 95% for each species, over the members that have a value."""
    ranked, count = np.sort(values, axis=0), (~np.isnan(values)).sum(axis=0)
    places = np.rint(np.outer([0.05, 0.5, 0.95], np.maximum(count - 1, 0))).astype(int)
    return np.take_along_axis(ranked, places, axis=0)
