"""Cicchini's Figure 3: the accepted share against diversity, under uniform priors."""

from .cicchini import acceptance
from .experiment import Outcome, Run


def experiment(run: Run) -> Outcome:
    return acceptance(run, run.draws(quick=100, full=1000))
