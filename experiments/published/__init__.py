"""The papers' experiments. A new one is a file here and an entry in `EXPERIMENTS`."""

# The file of "mazza-spectra" is mazza_spectra.py. It is imported only when it is run.
EXPERIMENTS: dict[str, str] = {
    "mazza-spectra": "Eigenvalues of feasible and of infeasible random communities",
}
