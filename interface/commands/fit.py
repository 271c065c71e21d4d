from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from ..console import note, save, say, show, warn_of
from ..options import Chains, Cores, Members, Output, Scheduler, Seed

if TYPE_CHECKING:
    from xarray import DataTree

    from ...inference.study import Study

_SHOWN = 40


def fit(
    source: Annotated[
        str, Argument(metavar="STUDY.toml|SERIES.csv", help="A study with [data], or just series.")
    ],
    output: Output,
    members: Members = 4000,
    chains: Chains = 4,
    model: Annotated[str | None, Option(help="The dynamics.", show_default="glv")] = None,
    plot: Annotated[
        str | None, Option(metavar="FILE.png", help="Draw the fit over the data.")
    ] = None,
    seed: Seed = None,
    cores: Cores = None,
    scheduler: Scheduler = None,
) -> None:
    """Fit a model to time series, biomasses or the endpoints of assembly experiments."""
    from ...data.files import check_output
    from ...data.results import notes_of
    from ...inference.fitting import fitting
    from ...inference.summary import headline

    check_output(output, source)
    if plot:
        from ...models.errors import choose
        from ..plots import style
        from ..plots.fit import plot_fit

        check_output(plot, source)
        choose("picture format", plot.rpartition(".")[2].lower(), dict.fromkeys(style.FORMATS))
    study = fitting.study_to_fit(source, model=model)
    told = study.notes
    for line in told:
        note(line)
    _show_priors(study)
    result = fitting.fit(study, members, chains=chains, seed=seed, cores=cores, scheduler=scheduler)
    save(result, output)
    for line in notes_of(result):
        if line not in told:
            note(line)
    say(headline(result))
    if result["posterior"].sizes["draw"]:
        _show_posterior(result)
        if plot:
            style.save(plot_fit(result), plot)  # pyright: ignore
    warn_of(result)


def _show_priors(study: "Study") -> None:
    from ...inference.fitting.checks import priors_text

    assert study.data
    lines = [line.rpartition("\t") for line in priors_text(study.data.terms(study)).splitlines()]
    width = max((len(name) for name, *_ in lines[:_SHOWN]), default=0)
    note("Priors:")
    for name, _, prior in lines[:_SHOWN]:
        note(f"  {name:{width}}  {prior}")
    if len(lines) > _SHOWN:
        note(f"  ... and {len(lines) - _SHOWN} more, in the result's attribute `priors`.")


def _show_posterior(result: "DataTree") -> None:
    """The first of the quantities that vary. ESS and R-hat would cost too much for all."""
    import xarray as xr

    from ...inference.summary import summarise

    posterior = result["posterior"].to_dataset()
    posterior = posterior.drop_vars(["feasible", "stable", "final_state"], errors="ignore")
    first = posterior.isel(
        {name: slice(_SHOWN) for name in set(posterior.dims) - {"chain", "draw"}}
    )
    table = summarise(xr.DataTree.from_dict({"/": result.to_dataset(), "posterior": first}))
    table = table[table["ess_bulk"].notna()]
    say()
    show(table.iloc[:_SHOWN])  # pyright: ignore[reportArgumentType]
    if len(table) > _SHOWN:
        say("... and more; `ecosieve summary` lists all.")
