from ..console import note, say, show, warn_of
from ..options import Csv, Result


def summary(path: Result, csv: Csv = False) -> None:
    """Means, intervals, ESS and R-hat of a result, by species and link; or a forecast's answers."""
    from ...data.results import load_result, notes_of
    from ...inference.summary import headline, summarise

    result = load_result(path)
    for line in notes_of(result):
        note(line)
    if "bands" in result.children:
        from ..forecast_text import show_forecast

        show_forecast(result, csv=csv)
        return warn_of(result)
    (note if csv else say)(headline(result))
    if result["posterior"].sizes["draw"]:
        show(summarise(result), csv=csv)
    warn_of(result)
