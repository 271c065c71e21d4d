"""Options that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

Result = Annotated[Path, Argument(metavar="RESULT.nc", help="A file that `sample` or `fit` wrote.")]
Output = Annotated[Path, Option("--output", "-o", help="The file to write.")]
Members = Annotated[int, Option(help="The ensemble's size, rounded up to a multiple of chains.")]
Chains = Annotated[int, Option(help="Independent runs, which are compared to judge convergence.")]
Seed = Annotated[int | None, Option(help="The same seed gives the same result on any cores.")]
Cores = Annotated[int | None, Option(help="Cores to use.", show_default="all")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster.")]
Csv = Annotated[bool, Option("--csv", help="Print CSV.")]
Json = Annotated[bool, Option("--json", help="Print JSON.")]
Split = Annotated[bool, Option(help="Sample again without stability, to tell what it adds.")]
Sensitivity = Annotated[
    bool, Option("--sensitivity", help="Sample again under the other preset and wider priors.")
]
MaxSeconds = Annotated[float | None, Option(help="Give up each further run after this long.")]
