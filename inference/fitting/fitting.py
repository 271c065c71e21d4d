"""Fitting a study to its data."""

import os
from typing import TYPE_CHECKING, Any

from ...data.catalogue import catalogue
from ...models.errors import InputError
from ..observations import KINDS, Run
from ..random import chosen_seed
from ..study import Study
from ..study_file import is_study_file, read_study

if TYPE_CHECKING:
    from xarray import DataTree


def fit(
    study: Any,
    members: int = 4000,
    *,
    chains: int = 4,
    seed: int | None = None,
    cores: int | None = None,
    scheduler: str | None = None,
) -> "DataTree":
    """Draw from the posterior of a study's parameters, given its data.

    `study` is a `Study` with data, a study file, or just a table of series (a file or a
    DataFrame), which is fitted with every default. A fit that cannot be trusted is returned, never
    raised: its attribute `converged` is 0, and `warnings` says why.
    """
    study = study_to_fit(study)
    assert study.data is not None
    for name, count in (("members", members), ("chains", chains)):
        if count < 1:
            raise InputError(f"{name} must be at least 1, not {count}.")
    run = Run(-(-members // chains) * chains, chains, chosen_seed(seed), cores, scheduler)
    return study.data.fit(study, run)


def study_to_fit(source: Any, *, model: str | None = None) -> Study:
    """The study that a study file, a table or a `Study` stands for. It has data."""
    named = isinstance(source, str | os.PathLike)
    if isinstance(source, Study):
        study = source
    elif named and is_study_file(source):
        study = read_study(source, model=model)
    else:
        public = catalogue().get(str(source)) if named and not os.path.exists(source) else None
        kind = public.kind if public and public.kind in KINDS else "series"
        study = Study(model=model or "glv", data={kind: source})
    if study.data is None:
        raise InputError(
            f"{source if named else 'the study'} has no data to fit. "
            'Name a file under [data], such as series = "counts.csv".'
        )
    return study
