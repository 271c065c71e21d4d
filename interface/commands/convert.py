from typing import Annotated, Any

from typer import Option

from ..console import note
from ..options import Input, Output, reads_web


@reads_web
def convert(
    source: Input,
    output: Output,
    matrix: Annotated[bool, Option("--matrix", help="A signed matrix, not a list.")] = False,
    **reading: Any,
) -> None:
    """Write a web as .csv or .graphml."""
    from ...data.files import check_output
    from ...data.web_files import write_web
    from ...inference.inspection import inspect_input

    check_output(output, source)
    web, _ = inspect_input(source, **reading)
    for line in (*web.notes, *write_web(web, output, matrix=matrix), f"Saved {output}."):
        note(line)
