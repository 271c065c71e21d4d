"""A fit by NUTS, from its starts to its result."""

from typing import Any

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

from ...data.memory import check_memory
from ..members import Members
from ..observations import Run
from ..progress import Progress
from ..random import stream
from ..requirement import Decays
from ..result import PRIOR_DRAWS, build_result
from ..study import Study
from . import errors
from .checks import add_checks, by_chain, left_at_prior, priors_text
from .density import Likelihood
from .posterior import Posterior, Rounds
from .smooth import SmoothData
from .starts import find_starts
from .unknowns import Block, Unknowns

_START_STREAM, _CHECK_STREAM = 0, 2


def fit_by_nuts(data: SmoothData, study: Study, run: Run) -> xr.DataTree:
    unknowns, likelihood = data.unknowns(study), data.likelihood(study)
    width = unknowns.size + len(likelihood.measured.level)
    check_memory(6 * 8 * width * run.members, f"{run.members:,} members")
    with threadpool_limits(1), Progress() as progress:
        progress.update("Finding starts")
        rng = stream(run.seed, _START_STREAM)
        starts = find_starts(unknowns, likelihood, data.approach(study), run.chains, rng)
        posterior = Rounds(study, unknowns, likelihood, run, progress).sample(starts)
        return _result(data, study, unknowns, likelihood, posterior, run.seed)


def _result(
    data: SmoothData,
    study: Study,
    unknowns: Unknowns,
    likelihood: Likelihood,
    found: Posterior,
    seed: int,
) -> xr.DataTree:
    rng, chains, plan = stream(seed, _CHECK_STREAM), len(found.traces), likelihood.plan()
    points, values = unknowns.points(found.positions), unknowns.values(found.positions)
    expected = likelihood.expected(points, plan)
    members, flags = _flagged(study, points[:, : study.system.size])
    prior = unknowns.draw(rng, PRIOR_DRAWS)
    warnings = [*found.warnings, *data.doubts(plan)]
    attrs: dict[str, Any] = {f"{name}_share": _share(flag) for name, flag in flags.items()}
    if study.requirements:
        attrs["kept_share"] = found.kept
    result = build_result(
        study,
        members,
        chains,
        method=found.method,
        seed=seed,
        converged=not warnings,
        notes=[*found.notes, *left_at_prior(unknowns.names, prior, values)],
        warnings=warnings,
        smallest_ess=found.convergence.ess,
        largest_rhat=found.convergence.rhat,
        divergences=found.divergences,
        steps=found.steps,
        priors=priors_text(unknowns.terms),
        **attrs,
    )
    blocks = [(block, points[:, unknowns.places[block.name]]) for block in unknowns.blocks]
    blocks += [(Block(name, {}, ()), flag) for name, flag in flags.items()]
    if "shrinkage" in unknowns.names:
        blocks.append((Block("shrinkage", {}, ()), values[:, unknowns.names.index("shrinkage")]))
    result["posterior"] = _with_blocks(result["posterior"], blocks + data.derived(study, points))
    statistics = {
        name: (("chain", "draw"), np.array([trace.statistics[name] for trace in found.traces]))
        for name in found.traces[0].statistics
    }
    coords = {name: result["posterior"][name].values for name in ("chain", "draw")}
    result["sample_stats"] = xr.Dataset(statistics, coords)

    observed, labels, how = data.observed()
    measured = likelihood.measured
    predicted = errors.remeasure(measured, points, expected, rng)
    add_checks(
        result, labels, observed, predicted, errors.pointwise(measured, points, expected), **how
    )
    return result


def _flagged(study: Study, theta: np.ndarray) -> tuple[Members, dict[str, np.ndarray]]:
    """Only a feasible member has a leading eigenvalue, or can be stable."""
    members = Members.of(study.system, np.ascontiguousarray(theta))
    feasible, leading = members.infeasibility < 0, np.full(len(members), np.nan)
    stable = feasible.copy()
    if feasible.any():
        leading[feasible] = members[feasible].leading_eigenvalue
        stable[feasible] = Decays().met(members[feasible])
    return members.knowing(leading), {"feasible": feasible, "stable": stable}


def _share(flags: np.ndarray) -> float:
    return float(flags.mean()) if len(flags) else np.nan


def _with_blocks(group: Any, blocks: list[tuple[Block, np.ndarray]]) -> xr.Dataset:
    dataset = group.to_dataset()
    for block, rows in blocks:
        coords = {name: np.array(labels, str) for name, labels in block.coords.items()}
        variable = by_chain(rows.reshape(len(rows), *block.shape), dataset.sizes["chain"], *coords)
        dataset = dataset.assign_coords(coords).assign({block.name: variable})
    return dataset
