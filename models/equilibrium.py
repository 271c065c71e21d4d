"""Finding equilibria."""

import numpy as np

from .compiled import kernel
from .linalg import padded, solve


@kernel
def linear_equilibria(
    theta: np.ndarray,
    size: int,
    affected: np.ndarray,
    affecting: np.ndarray,
    starts: tuple[int, int, int],
) -> tuple[np.ndarray, np.ndarray]:
    """Solve `A n = death - growth`. The shortfall is minus the smallest abundance."""
    growth, death, interaction = starts
    abundance, shortfall = np.empty((len(theta), size)), np.empty(len(theta))
    system, n = padded(size, size + 1), np.empty(size)
    entries = system.reshape(system.size)
    for k in range(len(theta)):
        for entry in range(entries.size):
            entries[entry] = 0
        for link in range(affected.size):
            system[affected[link], affecting[link]] = theta[k, interaction + link]
        for i in range(size):
            system[i, size] = theta[k, death + i] - theta[k, growth + i]
        solve(system, n)
        smallest = n[0]
        for i in range(size):
            abundance[k, i] = n[i]
            smallest = n[i] if n[i] < smallest else smallest
        shortfall[k] = -smallest
    return abundance, shortfall
