"""What managers already know, as requirements."""

from collections.abc import Callable
from typing import Any

from ..models.model import System
from .requirement import Requirement

KNOWLEDGE: dict[str, Callable[[Any, System], list[Requirement]]] = {}
