"""Fitting to the start of some series, and forecasting their end."""

import os
from collections.abc import Iterator
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from xarray import DataTree

from ...data.io.names import listed
from ...data.measurements.series import Series
from ...data.results import notes_of
from ...inference.fitting import fit
from ...inference.observations.record import Record
from ...inference.observations.series.data import SeriesData
from ...inference.results.prediction import predict
from ...inference.runtime.progress import log
from ...inference.runtime.random import chosen_seed
from ...inference.studies.study import Study
from ...inference.studies.study_file import study_to_fit
from ...models.errors import InputError, located, warnings_first
from .rivals import RIVALS, Past, strongest_period
from .scores import MODEL, Z_95, Validation, scored

_QUANTILES = ["q5", "median", "q95"]
_FEW_FAILURES = 0.01


def validate(
    study: Study | DataTree | str | os.PathLike[str] | pd.DataFrame,
    last: float = 0.2,
    *,
    origins: int = 3,
    members: int = 400,
    chains: int = 4,
    seed: int | None = None,
    cores: int | None = None,
    scheduler: str | None = None,
) -> Validation:
    """Score forecasts of the last times in a study's series, beside four simple rivals.

    From each origin, the study is fitted to the times up to it, and forecasts all later ones.
    Default priors are scaled from the fitted part alone. Later drivers, removals and effort are
    taken as known.

    Parameters
    ----------
    study : Study, xarray.DataTree, path or pandas.DataFrame
        A study of series, a fit of one, a study file, or just a table of series.
    last : float
        The share of the sampled times to hold out from the first origin.
    origins : int
        How many fits to make. Their ends are spread evenly over the held-out times.
    members : int
        Of each fit.
    chains : int
        Of each fit.
    seed : int, optional
        The same seed gives the same scores. For a fit, the default is its own.
    cores : int, optional
        How many to use; by default all.
    scheduler : str, optional
        The address of a Dask scheduler, to use instead of this machine's cores.

    Returns
    -------
    Validation
        With a ``verdict``, the tables ``scores``, ``by_horizon`` and ``by_origin``, and all the
        ``forecasts``.

    Examples
    --------
    >>> import pandas as pd
    >>> from ecosieve.experiments import validate
    >>> counts = pd.DataFrame({"day": range(8), "yeast": [2, 5, 13, 30, 52, 79, 95, 99]})
    >>> sorted(validate(counts, origins=1, seed=1).scores.index)
    ['autoregression', 'last value', 'mean', 'model', 'seasonal mean']
    """
    if isinstance(study, DataTree):
        study, seed = Study.from_result(study), int(study.attrs["seed"]) if seed is None else seed
    study, seed = study_to_fit(study), chosen_seed(seed)
    if not isinstance(data := study.data, SeriesData):
        raise InputError(
            "validate scores forecasts of a community's series. Give a study of those."
        )
    whole = data.series.select(~data.held_out)
    ends, tables, notes, warnings = _origins(whole, last, origins), [], [], []
    for k, end in enumerate(ends):
        log.info(f"Origin {k + 1} of {len(ends)}: fitting up to {end:g}.")
        with located(f"the times up to {end:g}"):
            part = study.replace(data=data.until(end))
            result = fit(part, members, chains=chains, seed=seed, cores=cores, scheduler=scheduler)
        warnings += [f"The fit up to {end:g}: {line}" for line in notes_of(result, "warnings")]
        assert isinstance(part.data, SeriesData)
        record, period = part.data.record, _period(part.data)
        if not (result["posterior"].sizes["draw"] and (later := _later(whole, end))):
            continue
        table = predict(result, later, study=part)
        table = table[table["observed"].notna()]
        if (failed := table["failed"].max()) > _FEW_FAILURES:
            notes.append(
                f"Warning: from {end:g}, up to {failed:.0%} of members run away. The model's "
                "scores are those of the others. [require] stable = true may help."
            )
        scores = _scored(record, table.assign(limit=_own_limits(later, table)), period)  # pyright: ignore
        tables += [each.assign(origin=end) for each in scores]
        if not k:
            notes.append(f"The seasonal mean has a period of {period:.4g}.")
    if not tables:
        raise InputError(
            warnings[0] if warnings else "no series goes on past an origin. Hold out more."
        )
    notes.append(
        f"Fitted up to {listed(f'{end:g}' for end in ends)} and forecast the rest (seed {seed}). "
        "Scores are of log abundance, floored at the limit of detection; lower is better."
    )
    forecasts: Any = pd.concat(tables, ignore_index=True)
    first = ["method", "origin", "horizon"]
    return Validation(
        forecasts[[*first, *forecasts.columns.drop(first)]], warnings_first(notes), tuple(warnings)
    )


def _origins(series: Series, last: float, origins: int) -> list[float]:
    if isinstance(last, bool) or not (isinstance(last, Real) and 0 < last < 1):
        raise InputError(f"last is a share of the times, between 0 and 1, not {last!r}. Try 0.2.")
    if not (isinstance(origins, int | np.integer) and origins >= 1):
        raise InputError(f"origins must be a whole number of at least 1, not {origins!r}.")
    times = np.unique(series.time[series.row])
    held = int(np.clip(len(times) - int((1 - last) * len(times) + 1e-9), 1, len(times) - 1))
    origins = min(origins, held)
    return times[len(times) - held - 1 + np.arange(origins) * held // origins].tolist()


def _later(series: Series, end: float) -> Series | None:
    """The series that go on past a time, from their last row up to it."""
    rows = np.zeros(len(series.time), bool)
    for first, stop in zip(series.first[:-1], series.first[1:], strict=True):
        fitted = first + series.time[first:stop].searchsorted(end, "right")
        rows[fitted - 1 : stop] |= first < fitted < stop
    return series.select(rows) if rows.any() else None


def _own_limits(series: Series, table: pd.DataFrame) -> np.ndarray:
    """For each forecast, the limit of detection that its sample's reads set; or else 0."""
    rows = pd.MultiIndex.from_arrays([np.array(series.groups)[series.group], series.time])
    row = rows.get_indexer(pd.MultiIndex.from_frame(table[["series", "time"]]))  # pyright: ignore
    return series.table(series.limit)[row, pd.Index(series.species).get_indexer(table["species"])]


def _period(data: SeriesData) -> float:
    """The study's season; or else a year, if the data resolve one; or else the strongest cycle."""
    series, year = data.record.series, data.record.series.year
    if data.form.season.harmonics:
        return data.form.season.period
    if year and 2 * np.median(data.record.spans) < year < np.ptp(series.time) / 2:
        return year
    return strongest_period(series.time, data.record.logs)


def _scored(record: Record, table: pd.DataFrame, period: float) -> Iterator[pd.DataFrame]:
    """For each series, the model's forecasts and each rival's of the same measurements."""
    series = record.series
    for group, name in enumerate(series.groups):
        rows = (series.group == group) & ~np.isnan(record.logs).all(axis=1)
        known = np.flatnonzero(~np.isnan(record.logs[rows]).all(axis=0))
        names: Any = pd.Index(series.species)[known]
        own: Any = table[(table["series"] == name) & table["species"].isin(names)]
        if not len(own):
            continue
        column, (later, step) = (
            names.get_indexer(own["species"]),
            np.unique(own["time"], return_inverse=True),
        )
        survey = pd.Index(series.surveys).get_indexer(own["survey"]) if "survey" in own else 0
        offset = np.log(
            record.catchability[survey, known[column]] * np.asarray(own.get("effort", 1.0))
        )
        floor = np.log(np.fmax(record.limits[known[column]], own["limit"].to_numpy()))
        with np.errstate(divide="ignore"):
            observed = np.maximum(np.log(own["observed"].to_numpy()), floor)
            found = {MODEL: np.log(own[_QUANTILES].to_numpy().T)}
        past = Past(series.time[rows], record.logs[rows][:, known], period)
        for method, rival in RIVALS.items():
            middle, sd = (each[step, column] for each in rival(past, later))
            found[method] = offset + middle + np.outer([-Z_95, 0, Z_95], sd)
        labels = own[["series", "time", "species", "observed"]].assign(horizon=step + 1)
        for method, logs in found.items():
            logs = np.clip(logs, floor, 700)
            quantiles = dict(zip(_QUANTILES, np.exp(logs), strict=True))
            yield labels.assign(method=method, **quantiles, **scored(observed, logs))
