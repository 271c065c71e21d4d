"""A sampler's state on disk, so that a killed run resumes. Nothing is pickled."""

import hashlib
import json
import os
import time
from pathlib import Path
from typing import Any

import numpy as np

from ..data.files import atomic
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
        self._ours = False

    def _key(self) -> str:
        """Python objects have no record, so what they do to some draws stands in for them."""
        study = self._study
        record = json.dumps([study.to_record(), self._request])
        digest = hashlib.sha256(record.encode())
        if study.python_objects:
            theta = study.prior.theta(study.prior.draw(stream(0), 64))
            members = Members.of(study.system, theta)
            digest.update(theta.tobytes() + members.equilibrium.tobytes())
            digest.update(study.python_objects.encode())
        return digest.hexdigest()

    def load(self, seed: int | None) -> tuple[int, dict[str, Any]] | None:
        """The seed and state of an unfinished run of this very request, if there is one."""
        if not (self._path and self._path.is_file()):
            return None
        try:
            with np.load(self._path, allow_pickle=False) as stored:
                header = json.loads(stored["header"].tobytes())
                if header["format_version"] > FORMAT_VERSION:
                    log.info(f"Ignoring {self._path}: a newer ecosieve wrote it.")
                    return None
                if header["key"] != self._key() or seed not in (None, header["seed"]):
                    log.info(f"Ignoring {self._path}: it belongs to another study or request.")
                    return None
                found = header["seed"], _restore(header["state"], stored)
        except MemoryError:
            raise
        except Exception:
            log.info(f"Ignoring {self._path}: it is damaged.")
            return None
        log.info(f"Resuming from {self._path}.")
        self._ours = True
        return found

    def save(self, seed: int, state: dict[str, Any], *, now: bool = False) -> None:
        began = time.monotonic()
        if not self._path or (began < self._due and not now):
            return
        arrays: dict[str, Any] = {}
        header = {"format_version": FORMAT_VERSION, "key": self._key(), "seed": seed}
        text = json.dumps({**header, "state": _extract(state, arrays)})
        with atomic(self._path) as temporary, temporary.open("wb") as file:
            np.savez(file, header=np.frombuffer(text.encode(), np.uint8), **arrays)
        self._ours = True
        self._due = began + max(_SECONDS, (time.monotonic() - began) / _OVERHEAD)

    def discard(self) -> None:
        if self._path and self._ours:
            self._path.unlink(missing_ok=True)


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
