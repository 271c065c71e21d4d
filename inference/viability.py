"""Requirements on stage-structured populations and metapopulations."""

from collections.abc import Callable
from typing import Any

from ..models.model import System
from .requirement import Requirement

VIABILITY: dict[str, Callable[[Any, System], list[Requirement]]] = {}
