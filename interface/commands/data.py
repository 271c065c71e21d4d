from typing import Annotated

from typer import Argument

from ..console import note, say, show
from ..options import Csv

_FIELDS = ("name", "kind", "title", "credit", "licence", "repository", "commit")


def data(
    name: Annotated[str | None, Argument(help="Fetch this data set, and print its path.")] = None,
    csv: Csv = False,
) -> None:
    """List the public data sets, whose names work wherever a file does."""
    from ...data.catalogue import catalogue, locate
    from ...models.errors import choose

    data_sets = (
        list(catalogue().values()) if name is None else [choose("data set", name, catalogue())]
    )
    if csv:
        import pandas as pd

        show(
            pd.DataFrame({key: [getattr(one, key) for one in data_sets] for key in _FIELDS}),
            csv=True,
        )
        return
    for one in data_sets:
        (note if name else say)(
            f"{one.name} ({one.kind}): {one.title}\n"
            f"    credit: {one.credit}\n"
            f"    licence: {one.licence} (github.com/{one.repository})"
        )
    if name:
        say(str(locate(name)))
