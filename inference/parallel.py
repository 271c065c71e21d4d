"""Running work on every core, or on a Dask cluster, with results in a fixed order."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import ExitStack
from typing import Any, Self, TypeVar

from threadpoolctl import threadpool_limits

from ..models.errors import InputError

T = TypeVar("T")


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Pool:
    """Threads over kernels that release the GIL, so scripts need no `__main__` guard."""

    def __init__(self, cores: int | None = None, scheduler: str | None = None) -> None:
        if cores is not None and cores < 1:
            raise InputError(f"cores must be at least 1, not {cores}.")
        self.workers = min(cores or available_cores(), 4 * available_cores())
        self._scheduler = scheduler
        self._stack = ExitStack()

    def __enter__(self) -> Self:
        self._stack.enter_context(threadpool_limits(1))
        self._executor: Executor = ThreadPoolExecutor(self.workers)
        self._stack.callback(self._executor.shutdown, wait=False, cancel_futures=True)
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def map(self, function: Callable[..., T], tasks: Iterable[tuple[Any, ...]]) -> Iterator[T]:
        """`function(*task)` for each task, in order. Tasks are taken lazily, and may be endless."""
        waiting: deque[Any] = deque()
        try:
            for task in tasks:
                waiting.append(self._executor.submit(function, *task))
                if len(waiting) > 2 * self.workers:
                    yield waiting.popleft().result()
            while waiting:
                yield waiting.popleft().result()
        finally:
            for future in waiting:
                future.cancel()
