"""Webs, dynamics, equilibria and stability."""

from .lazy import on_first_use

# Public name -> its module. A module must not share its name with a public name.
_PUBLIC = {
    "Dynamics": "form",
    "InputError": "errors",
    "Parameter": "model",
    "Web": "web",
    "generate_web": "generators",
}
__all__ = list(_PUBLIC)  # pyright: ignore[reportUnsupportedDunderAll]
__getattr__ = on_first_use(__name__, _PUBLIC)
