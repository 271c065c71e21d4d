"""Plots. Each is a function that returns a Matplotlib figure."""

from ...models.lazy import on_first_use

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
    "draw_chart": "charts",
    "save": "style",
}
__all__ = sorted(_MODULES)  # pyright: ignore[reportUnsupportedDunderAll]
__getattr__ = on_first_use(__name__, _MODULES)
