"""Two-species studies in which what acceptance selects has a closed form."""

from ecosieve.inference import Study
from ecosieve.models.web import Web


def one_way_harm(names=("Vole", "Stoat"), **changes):
    """Feasible exactly when growth exceeds harm, both Uniform(0, 1), and then always stable."""
    victim, bully = names
    priors = {
        "growth": {victim: "Uniform(0, 1)", bully: 1},
        "interaction": {f"{bully} on {bully}": 1},
    }
    return Study(Web.from_signs([[-1, -1], [0, -1]], names), priors=priors).replace(**changes)


def competitors():
    """Feasible when both links are below 1 or both above, and stable only when below."""
    priors = {"growth": 1, "interaction": {"default": "Uniform(0, 2)", "self": 1}}
    return Study(Web.from_signs([[-1, -1], [-1, -1]], ["A", "B"]), priors=priors)


HOSTILE = ("<b>Cod</b> & co", "=1+1", "$x_1", '</script>"$y$\\')
