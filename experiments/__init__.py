"""Questions asked of studies and results."""

from ..models.lazy import on_first_use

# Public name -> its module. A module must not share its name with a public name.
_PUBLIC = {
    "project": "forecast.projection",
    "forecast_tables": "forecast.tables",
    "explain": "selection.explanation",
    "learn": "selection.learning",
    "analyse": "analysis",
    "reproduce": "published.running",
    "sweep": "sweeps.counting",
}
__all__ = list(_PUBLIC)  # pyright: ignore[reportUnsupportedDunderAll]
__getattr__ = on_first_use(__name__, _PUBLIC)
