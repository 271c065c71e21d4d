"""Monitoring files: what was counted since a result's time 0, and what was done meanwhile."""

import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import date, datetime, time
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from ...data.catalogue import locate
from ...data.io.names import Names, listed
from ...data.io.text import read_toml
from ...data.measurements.series import OPTIONS, series_from
from ...data.measurements.time_series import Series
from ...models.errors import InputError, choose, located
from ..actions import read_step
from ..actions.keys import Amount, Keys, Positive, as_list, as_table
from ..actions.step import Step
from ..observations.record import detection_limits
from ..priors.distributions import Distribution
from ..priors.parsing import as_prior
from ..results.units import Units

_CALENDAR = 1500  # times from which on a column is taken to hold calendar years
_UNSEEN = {False: 0.5, True: 0.01}  # the limit of detection of a species never seen, by `relative`


class MonitoringSettings(Keys):
    """A monitoring file's keys, beside those that say how to read its series."""

    noise: Any = None
    relative: bool = False
    errors: Literal["lognormal", "negative binomial"] = "lognormal"
    detection: Any = None
    duration: Positive | None = None
    absolute: bool = False
    extinct_below: Amount = 0.0
    step: Annotated[tuple[Any, ...], BeforeValidator(as_list)] = Field(default=())


@dataclass(frozen=True, eq=False)
class Monitoring:
    """One file's counts, in the result's unit of time and from its time 0."""

    series: Series
    settings: MonitoringSettings
    steps: Mapping[str, Step]

    @classmethod
    def of(cls, series: Series, keys: Mapping[str, Any], folder: Path | None) -> "Monitoring":
        settings, steps = MonitoringSettings.read(keys), {}
        for number, given in enumerate(settings.step, 1):
            with located(f"step {number}"):
                if owned := {"action", "always"} & as_table(given).keys():
                    raise InputError(f"these steps were all taken, so remove {owned.pop()}.")
                steps[f"step {number}"] = read_step(given, folder)
        return cls(series, settings, steps)

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> "Monitoring":
        keys = {key: value for key, value in record.items() if key != "series"}
        return cls.of(Series.from_record(record["series"]), keys, None)

    def to_record(self) -> dict[str, Any]:
        keys = self.settings.model_dump(exclude_defaults=True, exclude={"step", "noise"})
        noise = {name: getattr(value, "text", value) for name, value in self.noise().items()}
        steps = [step.model_dump(mode="json", exclude_none=True) for step in self.steps.values()]
        return {"series": self.series.to_record(), **keys, "noise": noise, "step": steps}

    @property
    def times(self) -> np.ndarray:
        """Of each count."""
        return self.series.time[self.series.row]

    @property
    def counted(self) -> list[str]:
        return [self.series.species[i] for i in np.unique(self.series.which)]

    @property
    def duration(self) -> float:
        """Up to the last count, or the last moment that a step names."""
        steps = self.steps.values()
        named = [getattr(step, key, 0) or 0 for step in steps for key in ("start", "end", "until")]
        return self.settings.duration or float(max([self.times.max(), *named]))

    def noise(self) -> dict[str, float | Distribution]:
        """The log sd of the counts, by species or as the "default"."""
        given, noise = self.settings.noise, {}
        table = given if isinstance(given, Mapping) else {} if given is None else {"default": given}
        for key, value in table.items():
            with located("noise"):
                names = Names([*self.series.species, "default"])
                prior = noise[names.known[names.index(key)]] = as_prior(value)
                if not (prior.support[0] >= 0 if isinstance(prior, Distribution) else prior > 0):
                    raise InputError("is a log sd, so it must be above 0. Try 0.25.")
                if isinstance(prior, Distribution) and not prior.text:
                    raise InputError('must be a prior that a file can hold, as "HalfNormal(0.3)".')
        return noise

    def limits(self) -> np.ndarray:
        """Below what a count of 0 lies, by species."""
        series, given = self.series, self.settings.detection
        unseen = set(self.counted) - {series.species[i] for i in series.which[series.value > 0]}
        table = given if isinstance(given, Mapping) else {} if given is None else {"default": given}
        usual = {} if "default" in table else dict.fromkeys(unseen, _UNSEEN[self.settings.relative])
        return detection_limits(series, {**usual, **table})

    def notes(self, units: Units) -> Iterator[str]:
        series, settings = self.series, self.settings
        for note in map(_unsectioned, series.notes):
            if note.startswith("Warning: read") and "thousands" in note:
                # A misreading by a factor of 1,000 would contradict the ensemble aloud.
                yield f"Read{note.removeprefix('Warning: read')}"
            elif "one time only" not in note:  # which is enough, as time 0 is known
                yield note
        done = "; ".join(map(_described, self.steps.values()))
        counts = "multiples of the abundance at time 0" if settings.relative else "counts"
        yield (
            f"Updated with {len(series.value):,} {counts} of {listed(self.counted)} over "
            f"{units.duration(self.duration)}. What was done: {done or 'nothing'}."
        )
        if len(series.groups) > 1 or len(series.surveys) > 1:
            yield "Every series and survey is taken as a count of the same whole populations."
        if (zeros := series.which[series.value == 0]).size and settings.errors == "lognormal":
            limits = (f"{self.limits()[i]:.3g} for {series.species[i]}" for i in np.unique(zeros))
            reads = ", or half a read of its sample if that is more" * series.has("limit")
            below = listed(limits, 4) + reads
            yield f"A count of 0 means below {below}. The key detection sets that."


def _described(step: Step) -> str:
    keys = step.model_dump(exclude_defaults=True, exclude={"do", "species"})
    given = [f"{key} {value:g}" for key, value in keys.items() if isinstance(value, float)]
    return f"{step.do} {listed(step.targets)}".strip() + f" ({', '.join(given)})" * bool(given)


def _unsectioned(message: str) -> str:
    """The reader's advice, for a file whose reading keys stand at its top."""
    message = message.replace("under [data]", "in the monitoring file")
    return message.replace("Under [data]", "In the monitoring file")


def read_monitoring(
    source: str | os.PathLike[str] | Mapping[str, Any], species: tuple[str, ...], units: Units
) -> Monitoring:
    """From a file, or from the same keys as a mapping. Errors do not name the source."""
    if isinstance(source, Mapping):
        keys, folder = source, Path()
    else:
        keys, folder = read_toml(path := locate(source)), path.parent
    own = MonitoringSettings.model_fields
    for key in keys:
        choose("key", key, dict.fromkeys(("series", "origin", *own, *OPTIONS)))
    if "series" not in keys:
        raise InputError('series is missing. Name the table of counts, as series = "counts.csv".')
    reading = {key: value for key, value in keys.items() if key in OPTIONS}
    try:
        series = series_from(
            keys["series"], reading, species=species, folder=folder, any_totals=True
        )
    except InputError as error:
        raise InputError(_unsectioned(str(error))) from None
    for column in series.columns if "species" not in keys else ():
        if column.role == "species" and not column.used:  # as one count alone never varies
            with located("series"):
                Names(species).index(column.name)
    series = _from_time_0(series, keys.get("origin"), units.time)
    found = Monitoring.of(series, {key: value for key, value in keys.items() if key in own}, folder)
    _check(found, units)
    return found


def _from_time_0(series: Series, origin: Any, unit: str | None) -> Series:
    times, year = series.time, replace(series, clock=unit or "").year
    if series.origin:
        if not year:
            raise InputError(
                "the series has dates, but the result's time has no unit. Give time_unit under "
                "[measured] and sample again, or write the times as numbers."
            )
        times = times + (series.origin - _date(origin)).total_seconds() / 86400 / 365.25 * (
            series.year or 1
        )
    elif origin is not None:
        if isinstance(origin, bool) or not isinstance(origin, int | float) or origin != origin:
            raise InputError("origin must be a number, as the series' times are.")
        times = times - origin
    elif _CALENDAR < times.min() <= times.max() < 2 * _CALENDAR and series.unit in (None, "year"):
        raise InputError(
            f"the times begin at {times.min():g}, like calendar years. Say which time is the "
            f"result's time 0, as in origin = {np.ceil(times.min()) - 1:g}."
        )
    notes = series.notes
    if year and series.year and series.year != year:
        times = times * year / series.year
        notes = (*notes, f"The series' {series.unit}s became {unit}s, which the steps are in too.")
    return replace(series, time=times, clock=f"{unit}s" if unit else "time", notes=notes)


def _date(origin: Any) -> datetime:
    try:
        given = origin if isinstance(origin, date) else datetime.fromisoformat(origin)
    except (TypeError, ValueError):
        raise InputError(
            "the series has dates. Say which day is the result's time 0, as in origin = 2025-01-31."
        ) from None
    return datetime.combine(given, getattr(given, "time", time)())


def _check(monitoring: Monitoring, units: Units) -> None:
    series, settings, times = monitoring.series, monitoring.settings, monitoring.times
    if times.min() < 0:
        name = series.species[series.which[times.argmin()]]
        raise InputError(
            f"{name} is counted at time {times.min():g}, before time 0, where the result's "
            "forecasts start. Drop the earlier counts, or set origin."
        )
    if times.max() > monitoring.duration:
        raise InputError(f"the counts go on to time {times.max():g}. Lengthen duration.")
    unitless = [name for name in monitoring.counted if not units.absolute(name)]
    if unitless and not settings.relative:
        raise InputError(
            f"the result has no unit for {listed(unitless)}, so head counts cannot be compared "
            "with it. Give today's number under [measured] abundance and sample again, or give "
            "multiples of the abundance at time 0, with relative = true."
        )
    if series.has("effort"):
        raise InputError(
            "counts with an effort are an index, not an abundance. Give each as a multiple of the "
            "index at time 0, with relative = true; or set effort = false if they are whole counts."
        )
    if series.has("removed") or series.drivers:
        raise InputError(
            "an update takes what was done from its steps, not from removals or drivers in the "
            "table. Write each as a [[step]], and name those columns under ignore."
        )
    if settings.errors != "lognormal" and (settings.relative or (series.value % 1).any()):
        raise InputError("negative binomial errors need whole head counts. Use lognormal.")
    if settings.extinct_below >= 1 and not settings.absolute:
        raise InputError("extinct_below is a share. For an abundance, add absolute = true.")
    noise, bare = monitoring.noise(), ~(series.log_sd > 0)
    lacking = {series.species[i] for i in series.which[bare]} - noise.keys()
    if lacking and "default" not in noise:
        raise InputError(
            f"noise is missing for {listed(sorted(lacking))}. Give the counts' log sd, as in "
            'noise = 0.25 for errors of about 25%, or a prior such as "HalfNormal(0.3)".'
        )
    monitoring.limits()
