"""The long-run response to a small sustained harvest, from the inverse Jacobian."""

import numpy as np

from .model import System


def press_responses(system: System, theta: np.ndarray, equilibrium: np.ndarray) -> np.ndarray:
    """`d ln n_i / d h_j` as `[member, j, i]`, where h_j is extra deaths per head of species j.

    At rest `J dn = n_j h_j e_j`. It is NaN where J is singular, and means something only where
    the equilibrium is feasible and stable.
    """
    with np.errstate(all="ignore"):
        in_logs = (
            system.jacobians(theta, equilibrium) * equilibrium[:, None] / equilibrium[..., None]
        )
        usable = np.isfinite(np.linalg.slogdet(in_logs).logabsdet)
    responses = np.full(in_logs.shape, np.nan)
    responses[usable] = np.linalg.inv(in_logs[usable]).transpose(0, 2, 1)
    # A species that no chain of links reaches does not respond at all, whatever the rounding.
    largest = abs(responses).max(axis=2, keepdims=True)
    return np.where(abs(responses) < 1e-11 * largest, 0.0, responses)
