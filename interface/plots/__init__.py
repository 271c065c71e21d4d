"""Plots. Each is a function that returns a Matplotlib figure."""

from importlib import import_module
from typing import Any

# Name -> module. Matplotlib is imported only when a plot is first asked for.
_MODULES = {
    "plot_web": "web",
    "plot_shifts": "selection",
    "plot_pools": "selection",
    "plot_carriers": "selection",
    "plot_prior_accepted": "distributions",
    "plot_pairs": "distributions",
    "plot_interactions": "community",
    "plot_eigenvalues": "community",
    "plot_abundances": "community",
    "plot_life_cycle": "populations",
    "plot_patches": "populations",
    "plot_bands": "forecast",
    "plot_chances": "forecast",
    "plot_fit": "fit",
    "plot_sweep": "charts",
    "plot_analysis": "analysis",
    "save": "style",
}
__all__ = sorted(_MODULES)  # pyright: ignore[reportUnsupportedDunderAll]


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_MODULES[name]}", __name__), name)


def __dir__() -> list[str]:
    return __all__
