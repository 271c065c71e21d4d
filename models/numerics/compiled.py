"""How kernels are compiled, cached on disk and called by address.

numba's own disk cache goes stale when a callee in another file changes, misses for closures over
functions, raises where no folder is writable, and can pair a new key with an old file if a write
fails or two processes write at once. `kernel` mends all four.
"""

import hashlib
import marshal
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, TypeVar
from uuid import uuid4

import numba
import numpy as np
from llvmlite import ir
from numba.core import types
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.ccallback import CFunc
from numba.core.registry import CPUDispatcher
from numba.extending import intrinsic

from .pipelines import InnerCompiler, KernelCompiler

F = TypeVar("F", bound=Callable[..., Any])

# Fused and reordered arithmetic, but NaN and infinity keep their meaning.
_ARITHMETIC = {"error_model": "numpy", "fastmath": {"contract", "reassoc", "nsz"}}


class _Kernel(CPUDispatcher):
    """To another kernel it is an `inner`, which needs no machine code of its own."""

    linked: Any

    @property
    def _numba_type_(self) -> Any:
        return self.linked._numba_type_


class _Inner(CPUDispatcher):
    def get_call_template(self, args: Any, kws: Any) -> Any:
        """numba would compile it again for each constant that it is called with."""
        return super().get_call_template(tuple(map(types.unliteral, args)), kws)


def kernel(function: F) -> F:
    """Compile on first use, without the GIL, and keep the machine code on disk."""
    # Unless told, it would inherit "no allocation" from an `inner` that happens to call it first.
    options: Any = {"nogil": True, "_nrt": True, "no_cfunc_wrapper": True}
    dispatcher: Any = numba.njit(pipeline_class=KernelCompiler, **options, **_ARITHMETIC)(function)
    dispatcher.__class__, dispatcher.linked = _Kernel, inner(function, _nrt=True)
    _cache_on_disk(dispatcher, function)
    return dispatcher


def inner(function: F, **further: Any) -> F:
    """Compile a hot function that only kernels call, and that allocates nothing.

    It skips reference counting, which otherwise costs more than a small function's arithmetic.
    """
    options: Any = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    options |= {"pipeline_class": InnerCompiler, **further}
    dispatcher: Any = numba.njit(**options, **_ARITHMETIC)(function)
    dispatcher.__class__ = _Inner
    return dispatcher


def inlined(function: F) -> F:
    """`inner`, for a function that costs less than passing its arguments would."""
    return inner(function, forceinline=True)


def merged(function: F) -> F:
    """`inner`, for a function with one caller, which saves optimising all below it twice."""
    return inner(function, inline="always")


def address_of(function: Callable[..., Any], signature: Any = None, *, cached: bool = True) -> int:
    """Compile a function of pointers, the first to integers and the rest to floats, for `call`.

    Kernels that take an address are compiled once for all models. Other callers than `call` give
    their own `signature`: a tuple of numba types, and the type that is returned.
    """
    # Cached closures that share a name would share a symbol too.
    function.__qualname__ = f"{function.__name__}_{fingerprint(function)[:16]}"
    floats = (types.CPointer(types.float64),) * (function.__code__.co_argcount - 1)
    arguments = (types.CPointer(types.int64), *floats)
    signature = signature or (arguments, types.void)
    compiled = CFunc(
        function, signature, locals={}, options=dict(_ARITHMETIC), pipeline_class=KernelCompiler
    )
    if cached:
        _cache_on_disk(compiled, function)
    compiled.compile()
    _keep_alive.append(compiled)
    return compiled.address  # pyright: ignore[reportReturnType]


_keep_alive: list[CFunc] = []


def _call(_: Any, address: Any, arrays: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        pointers = [
            context.make_array(kind)(context, builder, builder.extract_value(arguments[1], k)).data
            for k, kind in enumerate(arrays)
        ]
        prototype = ir.FunctionType(ir.VoidType(), [pointer.type for pointer in pointers])
        builder.call(builder.inttoptr(arguments[0], prototype.as_pointer()), pointers)

    if all(array.layout == "C" for array in arrays):
        return types.void(address, arrays), emit


call: Callable[[int, tuple[np.ndarray, ...]], None] = intrinsic(_call)  # pyright: ignore
"""In a kernel, call the C function at an address with pointers to contiguous arrays."""


def fingerprint(function: Callable[..., Any]) -> str:
    """A hash of a function's code, and of every function and constant that it refers to.

    A user's function brings its own, as the attribute `fingerprint`: see `contents_of`.
    """
    digest = hashlib.sha256()
    for part in _parts(function, set()):
        digest.update(part)
    return digest.hexdigest()


def _parts(value: Any, seen: set[int]) -> Iterator[bytes]:
    value = getattr(value, "py_func", None) or getattr(value, "_defn", value)
    if isinstance(value, FunctionType) and hasattr(value, "fingerprint"):
        yield vars(value)["fingerprint"].encode()
    elif isinstance(value, FunctionType):
        if id(value) in seen or str(value.__module__).partition(".")[0] in ("numba", "numpy"):
            return
        seen.add(id(value))
        yield from _parts(value.__code__, seen)
        yield from _parts(value.__defaults__, seen)
        for cell in value.__closure__ or ():
            yield from _parts(cell.cell_contents, seen)
        names = list(_names(value.__code__))
        for name in names:
            found = value.__globals__.get(name)
            yield from _parts(found, seen)
            if isinstance(found, ModuleType):
                yield from _parts(tuple(vars(found).get(other) for other in names), seen)
    elif isinstance(value, CodeType):
        yield value.co_code + repr(value.co_names).encode()
        yield from _parts(value.co_consts, seen)
    elif isinstance(value, tuple):
        for item in value:
            yield from _parts(item, seen)
    elif isinstance(value, np.ndarray | np.generic):
        yield value.tobytes()
    elif isinstance(value, int | float | complex | str):
        yield marshal.dumps(repr(value), 2)


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


class _Files(IndexDataCacheFile):
    def save(self, key: Any, data: Any) -> None:
        """The code goes first, under a name that no other has had, and only then the index."""
        name = self._data_name_pattern.format(number=uuid4().int >> 64)
        self._save_data(name, data)
        index = {key: name}
        with suppress(Exception):  # a damaged index is replaced
            index = self._load_index() | index
        self._save_index(index)
        stem = self._index_name.removesuffix("nbi")
        for path in Path(self._cache_path).iterdir():
            if (
                path.name.startswith(stem)
                and path.suffix == ".nbc"
                and path.name not in index.values()
            ):
                path.unlink(missing_ok=True)


class _Cache(FunctionCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file.__class__ = _Files

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        return sig, codegen.magic_tuple(), fingerprint(self._py_func)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with suppress(Exception):  # a damaged cache only costs a compilation
            return super().load_overload(sig, target_context)

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):  # so does a full disk
            super().save_overload(sig, data)


def _cache_on_disk(compiled: Any, function: Callable[..., Any]) -> None:
    with suppress(RuntimeError):  # no folder is writable: compile in every run
        compiled._cache = _Cache(function)
