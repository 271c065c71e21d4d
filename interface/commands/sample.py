from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from ..console import note, save, say, show, warn_of
from ..options import (
    Chains,
    Cores,
    Input,
    Members,
    ModelName,
    Output,
    Preset,
    Scheduler,
    Seed,
    reads_web,
)

if TYPE_CHECKING:
    from xarray import DataTree

_SHOWN = 30


@reads_web
def sample(
    source: Input,
    output: Output,
    members: Members = 4000,
    chains: Chains = 4,
    method: Annotated[str, Option(help="auto, rejection, mcmc or smc.")] = "auto",
    model: ModelName = None,
    priors: Preset = None,
    max_seconds: Annotated[float | None, Option(help="Stop then, and save what exists.")] = None,
    seed: Seed = None,
    cores: Cores = None,
    scheduler: Scheduler = None,
    **reading: Any,
) -> None:
    """Draw an ensemble of parameter sets that meet the requirements."""
    from ...data.files import check_output
    from ...inference import sampling
    from ...inference.study_file import read_study
    from ...inference.summary import headline

    check_output(output, source)
    study = read_study(source, model=model, priors=priors, **reading)
    for line in study.notes:
        note(line)
    checkpoint = output.with_name(f"{output.name}.checkpoint")
    result = sampling.sample(
        study,
        members,
        chains=chains,
        method=method,
        seed=seed,
        cores=cores,
        scheduler=scheduler,
        max_seconds=max_seconds,
        checkpoint=checkpoint,
    )
    save(result, output)
    if result.attrs["finished"]:
        checkpoint.unlink(missing_ok=True)
    say(headline(result))
    _show_equilibria(result)
    warn_of(result)


def _show_equilibria(result: "DataTree") -> None:
    import numpy as np
    import pandas as pd

    equilibrium = result["posterior"].to_dataset()["equilibrium"]
    if equilibrium.size:
        species = equilibrium["species"].values
        middle = np.quantile(equilibrium.values[..., :_SHOWN], [0.05, 0.5, 0.95], axis=(0, 1))
        index = pd.Index(species[:_SHOWN], name="equilibrium")
        say()
        show(pd.DataFrame(middle.T, index, pd.Index(["q5", "median", "q95"])))
        if len(species) > _SHOWN:
            say(f"... and {len(species) - _SHOWN} more; `ecosieve summary` lists all.")
