"""What stands in for a sampler where the signs alone prove that nothing can be accepted."""

from collections.abc import Iterator

from ..remarks import impossibilities
from .base import Outcome, Sampler, State


class Hopeless(Sampler):
    def start(self) -> State:
        return {}

    def rounds(self) -> Iterator[None]:
        return iter(())

    def outcome(self) -> Outcome:
        reasons = " ".join(impossibilities(self.study))
        return Outcome("none", self.nothing(), warnings=(f"No parameter set was found. {reasons}",))
