"""The papers' experiments. A new one is a file here and an entry in `EXPERIMENTS`."""

# The file of "mazza-spectra" is mazza_spectra.py. It is imported only when it is run.
EXPERIMENTS: dict[str, str] = {
    "allesina-competition": "The four outcomes of competition, with their phase planes",
    "allesina-growth": "Exponential, logistic and Allee growth",
    "allesina-laws": "The circular and elliptic laws",
    "allesina-predation": "Predator-prey orbits, and the damped model",
    "cicchini-2": "Hatton's two curves: sublinear and logistic growth against diversity",
    "cicchini-3": "The accepted share against diversity, in every reading (an hour or more)",
    "cicchini-4": "The same with 10,000 draws (many hours)",
    "cicchini-5": "Feasible against stable, with 10,000 draws (many hours)",
    "cicchini-6": "A feasible equilibrium that is not stable",
    "cicchini-bounded": "Diversity and stability with bounded sublinear growth (an hour or more)",
    "cicchini-priors": "From Hatton's priors to Cicchini's, one change at a time (an hour or more)",
    "ecovirtual-competition": "Two pairs of competitors, nudged from equilibrium",
    "ecovirtual-may": "May's stable share against species and against connectance",
    "mazza-bizeul-najim": "Feasibility switches on at alpha = sqrt(2 ln S)",
    "mazza-clenet": "Survivors in a globally stable community",
    "mazza-consumer": "Two producers and a consumer",
    "mazza-dalmedigos-bunin": "Fixed points, persistent dynamics and unbounded growth",
    "mazza-feasibility": "The feasible share against size, for six kinds of web",
    "mazza-macarthur": "MacArthur's consumers and resources, full against reduced",
    "mazza-spectra": "Eigenvalues of feasible and of infeasible random communities",
    "mazzarisi-plane": "Stability by mean and spread of competition, with equation 24",
    "mazzarisi-production": "Production across a gradient of biomass",
    "mazzarisi-regimes": "The three regimes of beta / alpha",
}
