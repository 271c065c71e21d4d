"""The sentences of a brief. Each says only what a cell of the decision's tables holds."""

import json
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from ..selection.findings import percent, series
from .decision import Decision
from .information import FEWEST_MEMBERS
from .options import affordable
from .outcomes import DO_NOTHING, NEGLIGIBLE
from .tables import monitoring

NOTABLE = 0.01  # a risk worth a sentence
_NAMED = 3
_LIKELY = 0.75
_STRENGTHS = ((0.9, "Very likely to help."), (2 / 3, "Likely to help."), (0, "Far from certain."))
_MEASURES = {
    "change": "the average proportional change in",
    "abundance": "the average abundance of",
    "increase": "the chance of an increase in",
    "no decline": "the chance of no decline in",
    "survival": "the survival of",
}


def number(value: float) -> str:
    """Three significant digits, as people write them."""
    rounded = float(f"{value:.3g}")
    return f"{rounded:,.0f}" if 100 <= abs(rounded) < 1e12 else f"{rounded:g}"


def amount(decision: Decision, species: str, value: float) -> str:
    """An abundance in its own unit, or as a share of today's."""
    if not np.isfinite(value):
        return "unknown"
    if not decision.absolute(species):
        return f"{number(round(100 * value))}%"
    return number(round(value) if decision.units.of(species) == "head count" else value)


def money(decision: Decision, cost: float) -> str:
    unit = decision.record.get("currency", "")
    return f"{unit}{cost:,.10g}" if unit[-1:] in "$€£¥" else f"{cost:,.10g} {unit}"


def span(low: str, high: str) -> str:
    return low if low == high else f"{low} to {high}"


def chance(row: Any, name: str) -> str:
    """From the columns for its low and high end. What no member showed is not ruled out."""
    return span(*(percent(row[f"{name}_{end}"] or 1e-9) for end in ("low", "high")))


def limited(decision: Decision, action: str) -> str:
    """An action's risk, with a further digit where it would round to its limit."""
    row, limits = decision.options.loc[action], decision.goal.limits
    most = limits[decision.tightest[decision.actions.index(action)]].chance if limits else np.nan
    ends = row[["risk_low", "risk_high"]]
    if any(end and abs(end - most) < 0.01 for end in ends):
        return span(*(f"{end:.1%}" for end in ends))
    return chance(row, "risk")


def some(names: Iterable[str], most: int = _NAMED) -> str:
    names = list(names)
    return series(names if len(names) <= most + 1 else [*names[:most], f"{len(names) - most} more"])


def quoted(action: str) -> str:
    return "doing nothing" if action == DO_NOTHING else f"“{action}”"


def sentence(text: str) -> str:
    return f"{text[:1].upper()}{text[1:]}."


def loss(share: float) -> str:
    return "over half" if share == 0.5 else f"over {100 * share:g}%"


def horizon(decision: Decision) -> str:
    return decision.units.duration(decision.record["duration"])


def _wanted(decision: Decision) -> str:
    goal, names = decision.goal, np.array(decision.species)
    if not goal.named and (goal.weights > 0).sum() > _NAMED + 1:
        return "all species" if goal.weights.all() else "the species that no action targets"
    raised, lowered = names[goal.weights > 0], names[goal.weights < 0]
    against = [f"the control of {some(lowered)}"] if lowered.size else []
    return ", and ".join([*([some(raised)] if raised.size else []), *against])


def divergence(decision: Decision) -> str:
    """The first line, if too many members diverged."""
    if not decision.doubtful:
        return ""
    who = "The model" if decision.members == 1 else f"{percent(decision.diverged)} of members"
    required = json.loads(decision.forecast.attrs["study"]).get("require", {})
    fix = "To rule that out, add `bounded = true` under [require] and sample again."
    if required.get("bounded"):
        fix = "`bounded` cannot prevent it here: check the steps, and the notes for the cause."
    return f"{who} diverged (ran away without bound), so do not rely on this forecast. {fix}"


def question(decision: Decision) -> str:
    whom = "the population's survival" if decision.goal.whole else _wanted(decision)
    if len(decision.actions) == 1:
        return f"What is the outlook for {whom} over {horizon(decision)}?"
    parts = [f"What is best for {whom} over {horizon(decision)}"]
    if decision.budget is not None:
        parts.append(f"for at most {money(decision, decision.budget)}")
    limits: dict[tuple[float, float], list[str]] = {}
    for i, decline, most in decision.goal.limits:
        limits.setdefault((decline, most), []).append(decision.species[i])
    for (decline, most), names in limits.items():
        fall = f"{' or '.join(names)} falls by {loss(decline)}"
        parts.append(f"with at most a {100 * most:g}% chance that {fall}")
    return ", ".join(parts) + "?"


def advice(decision: Decision) -> str:
    action, standing, rivals = decision.advice
    leader, others = quoted(action), list(map(quoted, rivals))
    if standing == "no choice":
        return "None: the scenario has no action to compare with doing nothing."
    if standing == "undecided":
        cause = "depends on how the members that diverged are counted."
        if others:
            return f"Undecided between {some([leader, *others])}. The choice {cause}"
        return f"Undecided. Whether {leader} keeps within the limit on risk {cause}"
    if standing == "over the limit":
        return f"No option is shown to keep within the limit on risk. Nearest comes {leader}."
    if standing == "unconfirmed":
        return (
            f"Undecided. The best option on half of the members, {leader}, breaks the limit on "
            "risk on the other half. Sample more members, or choose one with less risk."
        )
    cost = decision.options.loc[action, "cost"]
    price = f", for {money(decision, cost)}" if cost > 0 else ""
    if DO_NOTHING in rivals:
        return f"No option is shown to beat doing nothing. The best bet is {leader}{price}."
    close = f" Too close to call against {some(others, 1)}." if others else ""
    return sentence(action + price) + close


def confidence(decision: Decision) -> Iterator[str]:
    action, standing, rivals = decision.advice
    if decision.featured == DO_NOTHING:
        return
    if decision.members == 1:
        yield "Unknown: one model was run, with no uncertainty in its parameters."
        return
    row, who = decision.options.loc[decision.featured], quoted(decision.featured)
    if decision.advice.firm and action == DO_NOTHING:
        who += f", the {'closest' if rivals else 'best'} alternative,"
    elif decision.advice.firm:
        who = "it"
        if not decision.doubtful and decision.forecast.attrs.get("converged", 1):
            yield next(words for least, words in _STRENGTHS if row["better_low"] >= least)
    yield (
        f"The chance that {who} does better than doing nothing is {chance(row, 'better')}, and "
        f"that it does worse {chance(row, 'worse')}."
    )
    medians: Any = decision.outlook["median"]
    ends = [medians[each].loc[decision.focus] for each in (decision.featured, DO_NOTHING)]
    up, down = ends[0] > 1.01 * ends[1], ends[0] < 0.99 * ends[1]
    if up.any() and down.any() and (decision.goal.weights >= 0).all():
        higher, lower = some(up.index[up]), some(down.index[down])
        yield f"It is a trade-off: the median is higher for {higher}, and lower for {lower}."
    names, (score, over), cost = decision.actions, _standing(decision.standings), decision.costs
    if (tried := decision.tried) is not None:
        names, cost = tried["combination"].values.tolist(), tried["cost"].values
        score, over = tried["score"].values[:, 0], tried["excess_risk"].values[:, 0]
    barred = affordable(np.nan_to_num(cost), decision.budget or np.inf) & (over > 0)
    barred &= score > score[names.index(action)] + decision.tolerance
    if barred.any() and standing != "over the limit":
        top = names[np.where(barred, score, -np.inf).argmax()]
        yield sentence(f"{quoted(top)} scores higher, but is not shown to keep within the limit")


def _standing(found: dict[str, np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    return found["score"][:, 0], found["excess"][:, 0]


def risk(decision: Decision, action: str, *, advised: bool = False) -> Iterator[str]:
    """The worst that may befall the species that the goal protects, and then any other."""
    goal, k = decision.goal, decision.actions.index(action)
    rows, idle = decision.outlook.loc[action], decision.outlook.loc[DO_NOTHING]
    under, within = (
        f"With {quoted(action)}, " if k else "If nothing is done, ",
        f"within {horizon(decision)}",
    )
    under = "If this is done, " if k and advised else under
    if goal.whole:
        lost = [span(*map(percent, 1 - decision.standings["score"][j, ::-1])) for j in (k, 0)]
        against = f", against {lost[1]} if nothing is done" if k else ""
        yield sentence(f"{under}the chance that it does not persist is {lost[0]}{against}")
        return
    named, end, decline = [], f"after {horizon(decision)}", decision.record["decline"]
    said = None
    if goal.limits:
        i, share, most = goal.limits[decision.tightest[k]]
        verdict = {"kept": "within", "broken": "over", "undecided": "on either side of"}
        yield sentence(
            f"{under}the chance that {decision.species[i]} is down by {loss(share)} {end} is "
            f"{limited(decision, action)}, {verdict[decision.options.loc[action, 'limit']]} the "
            f"limit of {100 * most:g}%"
        )
        under, said = "", (decision.species[i], share)
    if len(guarded := rows.iloc[decision.at_risk(action)]):
        named = [name := _worst(guarded, "loss")]
        row = guarded.loc[name]
        against = f", against {chance(idle.loc[name], 'loss')} if nothing is done" if k else ""
        if not said or (said != (name, decline) and row["loss_high"] >= NOTABLE):
            yield sentence(
                f"{under}the chance that {name} is down by {loss(decline)} {end} is "
                f"{chance(row, 'loss')}{against}"
            )
        dying = _worst(guarded, "extinction")
        if guarded.loc[dying, "extinction_high"] >= NOTABLE:
            lost = chance(guarded.loc[dying], "extinction")
            yield f"The chance that {dying} dies out {within} is {lost}."
    spared = [decision.species[i] for i in decision.acted_on(action) | goal.pests]
    if k and len(others := rows.drop(index=spared + named)):
        name = _worst(others, "decline")
        yield (
            f"The likeliest other side effect is that it cuts {name} by {loss(decline)}: the "
            f"chance is {chance(others.loc[name], 'decline')}."
        )


def effects(decision: Decision, action: str) -> str:
    """Which way an action moves the species of the goal, and then others that it is sure to."""
    rows, moves = decision.outlook.loc[action], []
    targets = [decision.species[i] for i in decision.acted_on(action)]
    rows = rows.loc[[*decision.focus, *rows.index.difference(decision.focus + targets, sort=False)]]
    for column, verb in (("increase", "raises"), ("decrease", "lowers")):
        if len(likely := rows.index[rows[f"{column}_low"] >= _LIKELY]):
            moves.append(f"{verb} {some(likely)}")
    own = rows.loc[decision.focus]
    unsure = own[["increase_low", "decrease_low"]].max(axis=1) < _LIKELY
    still = own["increase_high"] + own["decrease_high"] < NOTABLE
    parts = [f"{quoted(action)} probably {', and '.join(moves)}"] if moves else []
    who = "it" if moves else quoted(action)
    if len(unknown := own.index[unsure & ~still]):
        parts.append(f"whether {who} raises or lowers {some(unknown)} is not known")
    if still.any():
        parts.append(f"{who} leaves {some(own.index[still])} unchanged in over 99% of members")
    return " ".join(map(sentence, parts))


def _worst(rows: Any, name: str) -> str:
    return (rows[f"{name}_low"] + rows[f"{name}_high"]).idxmax()


def monitor(decision: Decision) -> Iterator[str]:
    table, found = monitoring(decision), decision.group("monitoring")
    if table is None or found is None:
        yield _why_no_monitoring(decision)
        return
    trial, attrs = found.attrs["trial"], found.attrs
    often = {1: "once", 2: "twice"}.get(attrs["counts"], f"{attrs['counts']} times")
    until = f"{often} in the first {decision.units.duration(attrs['until'])}"
    if decision.doubtful:
        yield "Undecided: this leaves out the members that diverged."
    if not len(useful := table[table["useful"]]):
        yield (
            f"Count {some(decision.focus)} to check this forecast, and update it with them. No "
            f"one species of {some(table.index, 6)}, counted {until}, is shown to change the "
            "choice; longer or more precise counts may."
        )
        return
    name, row = str(useful.index[0]), useful.iloc[0]
    start = "Count" if trial == decision.advice.action else f"Try {quoted(trial)}, and count"
    when = f"now, and {until}" if row["relative"] else until
    yield f"{start} {name} {when}, to within about {row['noise']:.0%}."
    opening = "If those counts average"
    for side in ("below", "above"):
        if then := row[f"if_{side}"]:
            level = amount(decision, name, row[side])
            level = f"{100 * row[side]:,.0f}% of today's" if row["relative"] else level
            step = f"{'keep to' if then == trial else 'switch to'} {quoted(then)}"
            yield f"{opening} {side} {level}, {'stop' if then == DO_NOTHING else step}."
            opening = "If"
    yield (
        f"The chance that this changes the advice is {percent(row['switch'])}, and it gains "
        f"{percent(min(row['share_of_perfect'], 1))} of what perfect knowledge would."
    )
    if len(rest := useful.iloc[1:_NAMED]):
        shares = (
            f"{name} ({percent(min(it, 1))})" for name, it in rest["share_of_perfect"].items()
        )
        yield f"Next most useful: {series(shares)}."


def _why_no_monitoring(decision: Decision) -> str:
    if decision.members == 1 or len(decision.actions) == 1:
        return ""
    if decision.group("options") is None:
        return "Not worked out for this older forecast. Run `project` again."
    if decision.allowed(decision.budget).sum() < 2:
        return "Not worked out: there are not two options, within any budget and limit, to weigh."
    return (
        f"Not worked out: that takes {FEWEST_MEMBERS} members that do not diverge, and counts that "
        "fall within the run."
    )


def change(before: Decision, after: Decision) -> str:
    """What an update has done to the advice."""
    if not before.advice.firm:
        return "Before the counts there was no firm advice."
    if after.advice.firm and before.advice.action == after.advice.action:
        return "The counts have not changed the advice."
    return f"The counts have changed the advice, which was {quoted(before.advice.action)}."


def basis(decision: Decision) -> Iterator[str]:
    attrs, goal, everyone = decision.forecast.attrs, decision.goal, decision.everyone
    study = json.loads(attrs["study"])
    what = "a model" + (f" of {len(decision.species)} species" if everyone.persists is None else "")
    if decision.members == 1:
        yield f"One run of {what}."
    else:
        yield f"{decision.members:,} plausible versions (members) of {what}."
        yield "A chance is a share of them."
    if "counts" in attrs:
        period = decision.units.duration(attrs["monitored_for"])
        yield f"They were updated with {attrs['counts']:,} counts over {period}, which end today."
        yield "Today's numbers are estimates from them all. Doing nothing ends any earlier action."
    elif study.get("data"):
        yield "They were fitted to data."
    elif decision.members > 1:
        yield "No counts through time were used: rates and links come from stated priors."
    if np.allclose(everyone.final[0], everyone.start, rtol=10 * NEGLIGIBLE, atol=0):
        yield "Today is taken to be a balance, so doing nothing changes nothing."
    if len(decision.actions) > 1 and not goal.whole:
        unstated = "" if goal.stated or goal.named else " (the scenario states no objective)"
        by = _MEASURES[goal.objective.maximise]
        yield f"Actions are judged by {by} {_wanted(decision)}{unstated}."
    if decision.tried is not None and decision.members > 1:
        yield (
            f"Half of the members chose among {decision.tried.sizes['combination']:,} options, "
            "and the numbers come from the other half."
        )
    if decision.diverged:
        yield "Ranges of chances cover however the members that diverged might end."
