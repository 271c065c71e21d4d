"""Systems that one eigenvalue decides: stage matrices, metapopulations and SIS epidemics."""
