"""Studies, and the ensembles that are sampled from them or fitted to data."""

from ..models.lazy import on_first_use

# Public name -> its module. A module must not share its name with a public name.
_PUBLIC = {
    "EnsembleStep": "pymc_step",
    "Study": "study",
    "compare": "fitting.comparison",
    "fit": "fitting.fitting",
    "predict": "fitting.prediction",
    "read_study": "study_file",
    "sample": "sampling",
    "sieve": "filtering",
    "summarise": "summary",
}
__all__ = list(_PUBLIC)  # pyright: ignore[reportUnsupportedDunderAll]
__getattr__ = on_first_use(__name__, _PUBLIC)
