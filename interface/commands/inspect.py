import json
from typing import TYPE_CHECKING, Any

from ..console import say
from ..options import Input, Json, ModelName, Preset, reads_web

if TYPE_CHECKING:
    from ...models.web import Web

_SHOWN = 30


@reads_web
def inspect(
    source: Input,
    model: ModelName = None,
    priors: Preset = None,
    as_json: Json = False,
    **reading: Any,
) -> None:
    """Show what was read from a web or a study file, and every assumption made."""
    from ...inference.inspection import inspect_input

    web, notes = inspect_input(source, model=model, priors=priors, **reading)
    if as_json:
        say(json.dumps({"species": web.species, "links": _links(web), "notes": notes}))
        return
    own = sum(link.affected == link.affecting for link in web.links)
    say(
        f"{source}: {len(web.species):,} species, {len(web.links):,} links "
        f"({own:,} self-links), {len(web.meals):,} meals."
    )
    say("\n".join(["", *_effects(web), "", *(f"- {note}" for note in notes)]))


def _links(web: "Web") -> list[dict[str, Any]]:
    names = web.species
    return [
        {"affected": names[i], "affecting": names[j], "sign": sign, "probability": probability}
        for i, j, sign, probability in web.links
    ]


def _effects(web: "Web") -> list[str]:
    """For each of the first species, whom it eats, and what else it does."""
    from ...data.names import listed

    shown = web.species[:_SHOWN]
    verbs = {"meal": "eats", 1: "helps", -1: "harms", None: "affects"}
    done: list[dict[str, list[str]]] = [{verb: [] for verb in verbs.values()} for _ in shown]
    meals = {meal[:2] for meal in web.meals}
    for i, j, sign, probability in web.links:
        if j < len(shown) and i != j and ((i, j) in meals or (j, i) not in meals):
            verb = verbs["meal" if (i, j) in meals else sign]
            done[j][verb].append(web.species[i] + "?" * (probability < 1))
    width = min(max(map(len, shown)), 30)
    lines = [
        f"{name:{width}}  {'; '.join(f'{v} {listed(whom, 4)}' for v, whom in does.items() if whom)}"
        for name, does in zip(shown, done, strict=True)
    ]
    if len(web.species) > _SHOWN:
        lines.append(f"... and {len(web.species) - _SHOWN:,} more; --json lists everything.")
    return [line.rstrip() for line in lines]
