"""The ways to sample. A new one is a `Sampler` and an entry in `SAMPLERS`."""

from .base import Sampler
from .rejection import Rejection

SAMPLERS: dict[str, type[Sampler]] = {"auto": Rejection, "rejection": Rejection}
