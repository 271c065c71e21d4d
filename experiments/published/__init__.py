"""The papers' experiments. A new one is a file here and an entry in `EXPERIMENTS`."""

# The file of "mazza-spectra" is mazza_spectra.py. It is imported only when it is run.
EXPERIMENTS: dict[str, str] = {
    "mazza-spectra": "Eigenvalues of feasible and of infeasible random communities",
    "allesina-competition": "The four outcomes of competition, with their phase planes",
    "allesina-growth": "Exponential, logistic and Allee growth",
    "allesina-laws": "The circular and elliptic laws",
    "allesina-predation": "Predator-prey orbits, and the damped model",
    "ecovirtual-competition": "Two pairs of competitors, nudged from equilibrium",
    "ecovirtual-may": "May's stable share against species and against connectance",
    "mazza-consumer": "Two producers and a consumer",
    "mazza-macarthur": "MacArthur's consumers and resources, full against reduced",
    "mazzarisi-plane": "Stability by mean and spread of competition, with equation 24",
    "mazzarisi-production": "Production across a gradient of biomass",
    "mazzarisi-regimes": "The three regimes of beta / alpha",
}
