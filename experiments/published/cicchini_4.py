"""Cicchini's Figure 4: Figure 3 with ten times the draws, which smooths its curves."""

from .cicchini import acceptance
from .experiment import Outcome, Run


def experiment(run: Run) -> Outcome:
    return acceptance(run, run.draws(quick=200, full=10_000))
