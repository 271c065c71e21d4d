"""A sampler's state on disk, so that a killed run resumes. Nothing is unpickled."""

import hashlib
import inspect
import json
import os
import time
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ..data.files import atomic, check_writable
from ..models.compiled import fingerprint
from ..models.errors import InputError
from .members import Members
from .progress import log
from .random import stream
from .study import Study

FORMAT_VERSION = 1
_SECONDS = 2.0  # between saves, at least
_OVERHEAD = 0.02  # the most of a run's time that saving may take


class Checkpoint:
    """The file for one request. With no path, nothing is kept."""

    def __init__(self, path: str | os.PathLike[str] | None, study: Study, *request: Any) -> None:
        self._path = Path(path) if path else None
        self._study, self._request = study, request
        self._due = time.monotonic() + _SECONDS
        self._written = False

    @cached_property
    def _key(self) -> str:
        """Python objects have no record, so their code, data and effects stand in for them."""
        study = self._study
        digest = hashlib.sha256(json.dumps([study.to_record(), self._request]).encode())
        if study.has_python_objects:
            theta = study.prior.theta(study.prior.draw(stream(0), 64))
            digest.update(theta.tobytes() + Members.of(study.system, theta).equilibrium.tobytes())
            for check in filter(callable, study.require.values()):
                digest.update(fingerprint(check).encode() + _held_by(check))
        return digest.hexdigest()

    def load(self, seed: int | None) -> tuple[int, dict[str, Any]] | None:
        """The seed and state of an earlier run of this very request, if there is one."""
        if not self._path:
            return None
        check_writable(self._path)
        key = self._key  # now, before a user's function has been called
        if not self._path.is_file():
            return None
        try:
            with np.load(self._path, allow_pickle=False) as stored:
                header = json.loads(stored["header"].tobytes())
                if header["format_version"] > FORMAT_VERSION:
                    fault = "a newer ecosieve wrote it"
                elif header["key"] != key or seed not in (None, header["seed"]):
                    fault = "it belongs to another study or request"
                else:
                    state, self._written = _restore(header["state"], stored), True
                    log.info(f"Resuming from {self._path}.")
                    return header["seed"], state
        except MemoryError:
            raise
        except Exception:
            fault = "it is damaged"
        aside = self._path.replace(f"{self._path}.old")
        log.warning(f"Not resuming from {self._path}, as {fault}. It is now {aside}.")
        return None

    def save(self, seed: int, state: dict[str, Any], *, now: bool = False) -> None:
        began = time.monotonic()
        if not self._path or (began < self._due and not now):
            return
        arrays: dict[str, Any] = {}
        header = {"format_version": FORMAT_VERSION, "key": self._key, "seed": seed}
        text = json.dumps({**header, "state": _extract(state, arrays)})
        try:
            with atomic(self._path) as temporary, temporary.open("wb") as file:
                np.savez(file, header=np.frombuffer(text.encode(), np.uint8), **arrays)
        except InputError as error:
            log.warning(f"{error} The run goes on without checkpoints.")
            self._path = None
        self._written = True
        self._due = began + max(_SECONDS, (time.monotonic() - began) / _OVERHEAD)

    def finish(self, seed: int, state: dict[str, Any]) -> None:
        """A run that was long enough for a checkpoint keeps its end, until the result is safe."""
        if self._written:
            self.save(seed, state, now=True)

    def discard(self) -> None:
        if self._path:
            self._path.unlink(missing_ok=True)


def _held_by(check: Any) -> bytes:
    """The values that a function refers to, such as a dictionary of limits. Only ever hashed."""
    import cloudpickle

    with suppress(Exception):
        held = inspect.getclosurevars(check) if inspect.isfunction(check) else None
        values = [*held.nonlocals.values(), *held.globals.values()] if held else [check]
        return cloudpickle.dumps([v for v in values if not (held and callable(v))])
    return b""


def _extract(value: Any, arrays: dict[str, np.ndarray]) -> Any:
    if isinstance(value, np.ndarray):
        arrays[name := f"array{len(arrays)}"] = value
        return {"$array": name}
    if isinstance(value, dict):
        return {key: _extract(item, arrays) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_extract(item, arrays) for item in value]
    return value.item() if isinstance(value, np.generic) else value


def _restore(value: Any, arrays: Any) -> Any:
    if isinstance(value, dict):
        if "$array" in value:
            return arrays[value["$array"]]
        return {key: _restore(item, arrays) for key, item in value.items()}
    return [_restore(item, arrays) for item in value] if isinstance(value, list) else value
