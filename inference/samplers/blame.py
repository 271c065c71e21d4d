"""Saying why nothing was accepted."""

import numpy as np

from ..members import Members
from ..requirement import Requirement, winnow
from ..study import Study

_EXAMINED = 200


def blame(study: Study, values: np.ndarray) -> str:
    """The requirement that these draws fail most, and the species behind that."""
    members = Members.of(study.system, study.prior.theta(values))
    _, left = winnow(members, study.requirements)
    reached = np.append(len(members), left[:-1])
    failed = reached - left
    if not failed.any():
        return ""
    worst = int((failed / np.maximum(reached, 1)).argmax())
    rows, _ = winnow(members, study.requirements[:worst])
    sentence = blame_on(study.requirements[worst], members[rows])
    if unsolved := np.isnan(members.infeasibility).mean():
        sentence += f" For {unsolved:.0%} of the draws the solver found no equilibrium."
    return sentence


def blame_on(requirement: Requirement, members: Members) -> str:
    failing = members[~requirement.met(members)]
    sentence = f"The requirement that fails most is to be {requirement.name}"
    culprits = requirement.culprits(failing[:_EXAMINED]) if len(failing) else None
    if culprits is None or not culprits.any():
        return f"{sentence}."
    shares, species = culprits.mean(axis=0), members.system.web.species
    worst = [i for i in np.argsort(-shares, kind="stable")[:4] if shares[i]]
    named = ", ".join(f"{species[i]} ({shares[i]:.0%} of failures)" for i in worst)
    return f"{sentence}, above all because of {named}."
