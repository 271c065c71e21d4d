"""The built-in models. A new one is a file here and an entry in `MODELS`."""

from typing import Any

from ..errors import choose
from ..model import Model
from .glv import glv
from .sublinear import bounded_sublinear, sublinear

MODELS: dict[str, Model] = {
    model.name: model
    for model in (
        glv,
        sublinear,
        bounded_sublinear,
    )
}


def model(name: str, **constants: Any) -> Model:
    """A built-in model by name, such as `model("sublinear", k=0.75)`."""
    return choose("model", name, MODELS).configured(**constants)
