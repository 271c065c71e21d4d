"""The figure of one analysed model."""

from matplotlib.figure import Figure

from ...experiments.analysis import Analysis
from .charts import draw_chart


def plot_analysis(analysis: Analysis) -> Figure:
    """Growth against abundance for one species, the phase plane for two, the spectrum for more."""
    return draw_chart(analysis.chart())
