"""Projecting 4,000 Phillip Island members under five actions, against a loop over `solve_ivp`.

The loop runs on a sample of the members, with the loosest tolerance at which it is about as
accurate as we are. It uses LSODA: the default, RK45, takes far longer, as some members are stiff.
"""

import argparse
import os
import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np
import xarray as xr
from common import DATA, against, cpu_seconds, row
from scipy.integrate import solve_ivp

from ecosieve.data import load_result, save_result
from ecosieve.experiments import project
from ecosieve.inference import Study, sample

PESTS = ("Feral cat", "Black rat", "European rabbit")
ACTIONS = {
    "do nothing": (),
    **{pest: (pest,) for pest in PESTS},
    "cats and rats": PESTS[:2],
    "all three": PESTS,
}
DURATION, LEVEL, RUNAWAY = 30, 0.1, np.log(1e9)
SCENARIO = {
    "duration": DURATION,
    "extinct_below": 0,
    "step": [
        {"action": action, "do": "hold", "species": pests, "factor": LEVEL}
        for action, pests in ACTIONS.items()
        if pests
    ],
}


def part_of(result: xr.DataTree, draws: np.ndarray) -> xr.DataTree:
    posterior = result["posterior"].to_dataset().isel(draw=draws)
    return xr.DataTree.from_dict({"/": result.to_dataset(), "posterior": posterior})


def trajectories(result: xr.DataTree, **keys: float) -> xr.DataArray:
    forecast = project(result, {**SCENARIO, **keys, "keep_trajectories": True}, cores=1)
    return forecast["predictions"]["abundance"]


def loop(result: xr.DataTree, times: np.ndarray, tolerance: float) -> np.ndarray:
    """What a careful user would write: in logs, with the Jacobian, and stopping at divergence."""
    web, posterior = Study.from_result(result).web, result["posterior"]
    matrices = web.matrix(posterior["interaction"].values)
    growths, starts = posterior["growth"].values, np.log(posterior["equilibrium"].values)
    out = np.full((len(ACTIONS), *growths.shape[:2], len(times), len(web.species)), np.nan)

    def runaway(_: float, u: np.ndarray, *__: np.ndarray) -> float:
        return u.max() - RUNAWAY

    runaway.terminal = True  # pyright: ignore
    for action, pests in enumerate(ACTIONS.values()):
        free = ~np.isin(web.species, pests)
        for member in np.ndindex(growths.shape[:2]):
            with np.errstate(all="ignore"):
                solution = solve_ivp(
                    lambda t, u, r, a: r + a @ np.exp(u),
                    (0, DURATION),
                    starts[member] + np.where(free, 0, np.log(LEVEL)),
                    "LSODA",
                    times,
                    events=runaway,
                    args=(growths[member] * free, matrices[member] * free[:, None]),
                    rtol=tolerance,
                    atol=tolerance,
                    jac=lambda t, u, r, a: a * np.exp(u),
                )
            out[action][member][: len(solution.t)] = np.exp(solution.y.T)
    return out


def errors(found: np.ndarray, exact: np.ndarray) -> np.ndarray:
    """The largest relative error in each run that does not diverge."""
    finished = np.isfinite(exact).all(axis=(-2, -1))
    found, exact = found[finished] + 1e-250, exact[finished] + 1e-250
    return np.nan_to_num(abs(found / exact - 1), nan=np.inf).max(axis=(-2, -1))


def peak_megabytes(result: xr.DataTree, points: int) -> float:
    tracemalloc.start()
    project(result, {**SCENARIO, "step": SCENARIO["step"][:1], "points": points}, cores=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--compared", type=int, default=25, help="draws of each chain for the loop")
    kept = Path(tempfile.gettempdir(), "ecosieve-phillip-island.nc")
    parser.add_argument("--ensemble", type=Path, default=kept, help="sampled if it is missing")
    arguments = parser.parse_args()
    os.environ.setdefault("ECOSIEVE_DATA", str(DATA))
    if not arguments.ensemble.exists():
        save_result(sample(Study("phillip_island"), 4000, seed=1), arguments.ensemble)
    result = load_result(arguments.ensemble)
    draws = result["posterior"].sizes["draw"]
    few = part_of(result, np.arange(arguments.compared) * (draws // arguments.compared))

    exact = trajectories(few, tolerance=1e-11)
    ours = errors(trajectories(few).values, exact.values)
    seconds = cpu_seconds(lambda: project(result, SCENARIO, cores=1), repeats=1)
    row(["method", "CPU seconds for all", "error, 9 runs in 10", "largest error"])
    row(["---"] * 4)
    row(["project, with bands and all answers", seconds, np.quantile(ours, 0.9), ours.max()])
    spent = np.nan
    for tolerance in (1e-7, 1e-8, 1e-9):
        began = time.process_time()
        theirs = errors(loop(few, exact["time"].values, tolerance), exact.values)
        spent = (time.process_time() - began) * draws / arguments.compared
        row([f"LSODA at {tolerance:g}", spent, np.quantile(theirs, 0.9), theirs.max()])
        if np.quantile(theirs, 0.9) <= 3 * np.quantile(ours, 0.9):
            break

    print()
    row(["figure", "measured", "target", ""])
    row(["---"] * 4)
    against("times as fast as the loop", spent / seconds, at_least=30)
    against("largest relative error", ours.max(), at_most=1e-3)
    half = part_of(result, np.arange(draws // 2))
    grown = peak_megabytes(result, 501) - peak_megabytes(half, 501)
    whole = half["posterior"]["equilibrium"].size * 501 * 2 * 8 / 1e6
    against(
        "memory for more members, as a share of their trajectories", grown / whole, at_most=0.05
    )


if __name__ == "__main__":
    main()
