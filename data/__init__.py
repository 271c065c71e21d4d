"""Reading webs and observations, and storing results."""

from ..models.lazy import on_first_use

# Public name -> its module. A module must not share its name with a public name.
_PUBLIC = {
    "load_result": "results",
    "read_web": "webs",
    "save_result": "results",
    "write_web": "web_files",
}
__all__ = list(_PUBLIC)  # pyright: ignore[reportUnsupportedDunderAll]
__getattr__ = on_first_use(__name__, _PUBLIC)
