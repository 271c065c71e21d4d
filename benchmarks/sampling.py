"""The cost of a member, in solves; the gain from a second core; start-up; and peak memory."""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from common import (
    DATA,
    ECOSIEVE,
    against,
    best_of,
    cpu_seconds,
    import_seconds,
    measure,
    row,
    solve_seconds,
)

from ecosieve.data import load_result, read_web
from ecosieve.inference import Study, sample, summarise

# A web, enough members that start-up is a small part, and the target in solves.
WEBS = {
    "dingo": ("signed/dingo.csv", 200_000, 3),
    "Phillip Island": ("signed/phillip_island.csv", 12_000, 15),
    "Benguela": ("cheddar_Benguela", 4000, 20),
    "Chesapeake Bay": ("cheddar_ChesapeakeBay", 8000, 8),
    "Tuesday Lake": ("cheddar_TL84", 1000, 100),
    "Ythan Estuary": ("cheddar_YthanEstuary", 2000, 10),
}


def path_of(name: str) -> Path:
    return DATA / "webs" / WEBS[name][0]


def command(name: str, output: Path, members: int, *options: object) -> tuple[object, ...]:
    line = ("sample", path_of(name), "-o", output, "--members", members, "--seed", 1, *options)
    return (*ECOSIEVE, *line)


def member_cost(name: str, output: Path, start_up: float) -> float:
    """The whole command's CPU time, less start-up, over ArviZ's smallest bulk ESS, in solves."""
    members, species = WEBS[name][1], len(read_web(path_of(name)).species)
    before = solve_seconds(species)  # and after, as a shared machine's speed drifts
    usage = measure(*command(name, output, members, "--cores", 1))
    solve, result = (before + solve_seconds(species)) / 2, load_result(output)
    if usage.status:
        return np.inf
    ess = min(members, summarise(result)["ess_bulk"].min())
    return (usage.cpu - start_up) / ess / solve


def numpy_rejection(name: str) -> float:
    """The solves that batched NumPy spends on a member: it solves first, and then checks."""
    web, rng, count = read_web(path_of(name)), np.random.default_rng(1), 20_000
    signs = np.array([link.sign for link in web.links])
    share = 10 ** sample(Study(web), 400, method="smc", seed=1).attrs["log10_acceptance"]

    def batch() -> None:
        matrix = web.matrix(signs * rng.random((count, len(signs))))
        n = np.linalg.solve(matrix, -rng.uniform(0, 5, (count, len(web.species), 1)))
        feasible = (n > 0).all(axis=(1, 2))
        np.linalg.eigvals(n[feasible] * matrix[feasible])

    return cpu_seconds(batch) / (count * share) / solve_seconds(len(web.species))


def second_core() -> float:
    """The best of three runs of each, in turn."""
    study, seconds = Study(read_web(path_of("Phillip Island"))), {1: [], 2: []}
    sample(study, 8, seed=1)
    for cores in (1, 2) * 3:
        began = time.perf_counter()
        sample(study, 40_000, seed=1, cores=cores)
        seconds[cores].append(time.perf_counter() - began)
    return min(seconds[1]) / min(seconds[2])


def memory(name: str, output: Path, members: int, *options: object) -> float:
    """Peak memory beyond that of the smallest run, over the size of the result."""
    base = measure(*command(name, output, 8, *options)).megabytes
    peak = measure(*command(name, output, members, *options)).megabytes
    return (peak - base) / (output.stat().st_size / 2**20)


def main(names: list[str], output: Path) -> None:
    small = best_of(3, *command("dingo", output, 400))
    # Chains also load their kernels and ArviZ, which is start-up too.
    walking = best_of(2, *command("dingo", output, 8, "--method", "mcmc", "--cores", 1))
    for name in names:
        cost = member_cost(name, output, small.cpu if name == "dingo" else walking.cpu)
        against(f"{name}, solves a member", cost, at_most=WEBS[name][2])
    if len(names) < len(WEBS):
        return
    for name in ("dingo", "Phillip Island"):
        row([f"{name}, by batched NumPy rejection", numpy_rejection(name), "", ""])
    against("two cores against one, Phillip Island", second_core(), at_least=1.7)
    against("a small sample, over importing PyMC", small.wall / import_seconds(), at_most=2)
    against("peak memory over the result, dingo", memory("dingo", output, 200_000), at_most=3)
    ratio = memory("Phillip Island", output, 30_000)
    against("peak memory over the result, Phillip Island", ratio, at_most=3)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(sys.argv[1:] or list(WEBS), Path(folder) / "out.nc")
