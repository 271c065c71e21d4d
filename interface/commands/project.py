from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ..console import note, save, warn_of
from ..options import Cores, Csv, Output, Scheduler, Seed


def project(
    source: Annotated[
        str, Argument(metavar="RESULT.nc", help="A result, or a study file with no priors.")
    ],
    scenario: Annotated[str, Argument(metavar="SCENARIO.toml", help="The actions to compare.")],
    output: Output,
    csv: Csv = False,
    table: Annotated[
        str | None,
        Option(help="Print only this: answers, persistence, ranking, measure, press or bands."),
    ] = None,
    plot: Annotated[Path | None, Option(help="Draw the bands to this picture file.")] = None,
    seed: Seed = None,
    cores: Cores = None,
    scheduler: Scheduler = None,
) -> None:
    """Forecast management actions over every member."""
    from ...data.files import check_output
    from ...data.results import notes_of
    from ...experiments.forecast import projection
    from ...experiments.forecast.tables import TABLES
    from ...models.errors import choose
    from ..forecast_text import show_forecast

    check_output(output, source, scenario)
    choose("table", table or "answers", TABLES)
    if plot:
        from ..plots.style import FORMATS

        check_output(plot, source, scenario)
        choose("picture format", plot.suffix.lstrip(".").lower(), dict.fromkeys(FORMATS))
    forecast = projection.project(source, scenario, seed=seed, cores=cores, scheduler=scheduler)
    for line in notes_of(forecast):
        note(line)
    save(forecast, output)
    show_forecast(forecast, csv=csv, table=table)
    if plot:
        from ..plots import style
        from ..plots.forecast import plot_bands

        style.save(plot_bands(forecast), plot)
    warn_of(forecast)
