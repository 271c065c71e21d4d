"""The command line, plots and the report."""

from ..models.lazy import on_first_use

# Public name -> its module. A module must not share its name with a public name.
_PUBLIC = {"report": "reporting.page"}
__all__ = list(_PUBLIC)  # pyright: ignore[reportUnsupportedDunderAll]
__getattr__ = on_first_use(__name__, _PUBLIC)
