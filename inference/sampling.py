"""From a study to its ensemble."""

import os
import time
from math import inf, nan

import numpy as np
from xarray import DataTree

from ..data.memory import check_memory
from ..data.results import notes_of
from ..models.errors import InputError, choose
from .checkpoint import Checkpoint
from .members import Members
from .parallel import Pool
from .progress import Progress, log
from .random import chosen_seed
from .remarks import impossibilities
from .requirement import Custom, Decays, Feasible, Within
from .result import PRIOR_DRAWS, build_result
from .samplers import SAMPLERS
from .samplers.base import Run, Sampler
from .samplers.hopeless import Hopeless
from .study import Study

_MOST_CHAINS = 1000


def sample(
    study: Study,
    members: int = 4000,
    *,
    chains: int = 4,
    method: str = "auto",
    seed: int | None = None,
    cores: int | None = None,
    scheduler: str | None = None,
    max_seconds: float | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
) -> DataTree:
    """Draw parameter sets from the study's prior, restricted to those that meet its requirements.

    Args:
        members: the ensemble's size, rounded up to a multiple of `chains`.
        method: "rejection", "mcmc", "smc" (which also gives the accepted share), or "auto".
        seed: the same seed gives the same members on any number of cores.
        cores: how many to use; by default all. `scheduler` names a Dask cluster instead.
        max_seconds: stop then, and return what exists. So does Ctrl-C.
        checkpoint: a file that keeps the progress of a long run, from which the same call resumes.
            Delete it once you have saved the result.

    Returns:
        An ArviZ result. If it cannot be trusted, its attribute `converged` is 0, `warnings` says
        why, and a warning is logged.
    """
    kind = choose("method", method, SAMPLERS)
    _check(study, members, chains, max_seconds)
    if any(impossibilities(study)):
        kind = Hopeless
    draws = -(-int(members) // int(chains))
    deadline = time.monotonic() + (max_seconds or inf)
    kept = Checkpoint(checkpoint, study, method, int(chains), draws)
    seed, state = kept.load(seed) or (chosen_seed(seed), None)
    with Pool(cores, scheduler) as pool, Progress() as progress:
        sampler = kind(Run(study, int(chains), draws, seed, pool, progress), state)
        stopped = _drive(sampler, kept, deadline)
        result = _result(sampler, stopped)
    for warning in notes_of(result, "warnings"):
        log.warning(warning, extra={"in_result": True})
    return result


def _check(study: Study, members: int, chains: int, max_seconds: float | None) -> None:
    if not isinstance(study, Study):
        raise InputError("sample takes a Study, as in sample(Study(read_web('web.csv'))).")
    if study.data and not study.data.biomasses:
        raise InputError("this study has [data] that sampling would ignore. Use fit instead.")
    for name, count in (("members", members), ("chains", chains)):
        if not (isinstance(count, int | np.integer) and count >= 1):
            raise InputError(f"{name} must be a whole number of at least 1, not {count!r}.")
    if chains > _MOST_CHAINS:
        raise InputError(f"chains must be at most {_MOST_CHAINS}, not {chains}.")
    if max_seconds is not None and not max_seconds > 0:
        raise InputError(f"max-seconds must be above 0, not {max_seconds}.")
    width = study.prior.size + len(study.web.species)
    check_memory(3 * 8 * width * (int(members) + PRIOR_DRAWS), f"{members:,} members")


def _drive(sampler: Sampler, checkpoint: Checkpoint, deadline: float) -> str:
    """Run a sampler to its end, or return what stopped it."""
    stopped, seed = "", sampler.run.seed
    try:
        for _ in sampler.rounds():
            checkpoint.save(seed, sampler.state)
            if time.monotonic() > deadline:
                stopped = "the time limit was reached"
                break
    except KeyboardInterrupt:
        stopped = "it was interrupted"
    if stopped:
        checkpoint.save(seed, sampler.state, now=True)
    else:
        checkpoint.finish(seed, sampler.state)
    return stopped


def _result(sampler: Sampler, stopped: str) -> DataTree:
    run, outcome = sampler.run, sampler.outcome()
    warnings = list(outcome.warnings)
    members = _solved(run, outcome.theta.reshape(-1, run.study.system.size))
    if stopped:
        warnings.insert(0, f"Unfinished: {stopped}, with {len(members):,} members so far.")
    if wrong := _wrong(run.study, members):
        warnings.append(f"{wrong:,} members fail a requirement when checked again.")
    convergence = outcome.convergence
    if convergence and convergence.problem:
        warnings.append(f"Not converged: {convergence.problem}")
    return build_result(
        run.study,
        members,
        run.chains,
        method=outcome.method,
        seed=run.seed,
        converged=not warnings,
        log10_acceptance=outcome.log10_acceptance,
        log10_acceptance_error=outcome.log10_acceptance_error,
        smallest_ess=convergence.ess if convergence else nan,
        largest_rhat=convergence.rhat if convergence else nan,
        finished=int(not stopped),
        notes=outcome.notes,
        warnings=warnings,
    )


def _solved(run: Run, theta: np.ndarray) -> Members:
    """Members from their parameters alone, so that nothing rests on a sampler's shortcuts."""
    system, species = run.study.system, len(run.study.web.species)
    step = max(1, 2**17 // species**2)
    equilibrium, (shortfall, leading) = np.empty((len(theta), species)), np.empty((2, len(theta)))
    parts = [slice(start, start + step) for start in range(0, len(theta), step)]
    solved = run.pool.map(_solve, ((run.study, theta[part]) for part in parts))
    for part, found in zip(parts, solved, strict=True):
        equilibrium[part], shortfall[part], leading[part] = found
        run.progress.update("Checking members", part.start / len(theta))
    return Members(system, theta, equilibrium, shortfall).knowing(leading)


def _solve(study: Study, theta: np.ndarray) -> tuple[np.ndarray, ...]:
    members = Members.of(study.system, theta)
    return members.equilibrium, members.infeasibility, members.leading_eigenvalue


def _wrong(study: Study, members: Members) -> int:
    right = np.ones(len(members), bool)
    for requirement in study.requirements:
        if len(members) and isinstance(requirement, Feasible | Within | Decays | Custom):
            right &= requirement.shortfall(members) < 0
    return int((~right).sum())
