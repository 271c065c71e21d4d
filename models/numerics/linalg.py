"""Dense linear algebra for kernels, where matrices are small and calls are many.

Below a few dozen species LAPACK spends most of its time getting started, so elimination is done
here, on rows padded to whole vectors. Products, eigenvalues and large inverses go to LAPACK.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba.core import cgutils, types
from numba.extending import get_cython_function_address, intrinsic

from .compiled import inlined, inner, kernel, merged
from .simd import LANES, access

_PANEL = 4  # columns that are eliminated in one pass over the rest
_LARGE = 200  # species from which LAPACK's blocked inverse is the faster


@kernel
def padded(rows: int, columns: int) -> np.ndarray:
    """Zeros, with each row aligned and extended to whole vectors, as `add_row` needs."""
    width = -(-columns // LANES) * LANES
    room = np.zeros(rows * width + LANES)
    start = (LANES - np.int64(room.ctypes.data) // 8 % LANES) % LANES
    return room[start : start + rows * width].reshape((rows, width))


@merged
def padded_within(room: np.ndarray, rows: int, columns: int) -> np.ndarray:
    """As `padded`, in the memory of a larger such array. Only the padding is cleared."""
    width = -(-columns // LANES) * LANES
    matrix = room.reshape(room.size)[: rows * width].reshape((rows, width))
    for i in range(rows):
        for j in range(columns, width):
            matrix[i, j] = 0.0
    return matrix


def _adding(lanes: int) -> Callable[..., None]:
    """`target[i, start:stop] += sum(factors[p] * source[k + p, start:stop])`, by vectors."""
    load, store = access(lanes)

    def add(target: Any, i: int, factors: Any, source: Any, k: int, start: int, stop: int) -> None:
        width, column = target.shape[1], start
        while column < stop:
            total = load(target, i * width + column)
            for p in range(len(factors)):
                total = total + factors[p] * load(source, (k + p) * width + column)
            store(target, i * width + column, total)
            column += lanes

    add.__qualname__ = f"add_by_{lanes}"  # code loaded from disk finds its callees by name
    return inlined(add)


_add_wide, _add_narrow = _adding(LANES), _adding(_PANEL)
_load, _store = access(LANES)


@inner
def add_row(target: np.ndarray, i: int, factor: float, source: np.ndarray, k: int) -> None:
    """`target[i] += factor * source[k]`, for `padded` arrays of one width."""
    _add_wide(target, i, (float(factor),), source, k, 0, target.shape[1])


@inlined
def add_rows(
    target: np.ndarray, i: int, scale: float, weights: np.ndarray, rows: np.ndarray, count: int
) -> None:
    """`target[i] += scale * weights[:count] @ rows[:count]`, with the sums kept in registers."""
    width, column = target.shape[1], 0
    while column < width:
        total = 0.0
        for k in range(count):
            total += weights[k] * _load(rows, k * width + column)
        _store(target, i * width + column, _load(target, i * width + column) + scale * total)
        column += LANES


def _bind(library: str, name: str) -> Callable[[tuple[Any, ...]], None]:
    """A Fortran routine, of a tuple of numbers and arrays. The tuple keeps the arrays alive."""
    # By symbol, as a kernel that holds an address cannot be cached.
    address = get_cython_function_address(f"scipy.linalg.cython_{library}", name)
    binding.add_symbol(symbol := f"ecosieve_{name}", address)

    def typed(_: Any, values: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
            given = cgutils.unpack_tuple(builder, arguments[0])
            pointers = [
                context.make_array(kind)(context, builder, value).data
                if isinstance(kind, types.Array)
                else cgutils.alloca_once_value(builder, value)
                for kind, value in zip(values, given, strict=True)
            ]
            prototype = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t] * len(pointers))
            routine = cgutils.get_or_insert_function(builder.module, prototype, symbol)
            builder.call(routine, [builder.bitcast(each, cgutils.voidptr_t) for each in pointers])

        return types.void(values), emit

    return intrinsic(typed)  # pyright: ignore


_dgemm = _bind("blas", "dgemm")
_dgetrf = _bind("lapack", "dgetrf")
_dgetri = _bind("lapack", "dgetri")
_dgeev = _bind("lapack", "dgeev")
_NO = ord("N")


@inner
def square(matrix: np.ndarray, out: np.ndarray) -> None:
    """`out = matrix @ matrix`, for `padded` arrays."""
    n, width, no = np.int32(matrix.shape[0]), np.int32(matrix.shape[1]), np.uint8(_NO)
    _dgemm((no, no, n, n, n, 1.0, matrix, width, matrix, width, 0.0, out, width))


@kernel
def eigenvalues(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Real and imaginary parts, by LAPACK; NaN if it fails. Padding is ignored."""
    count = matrix.shape[0]
    real, imaginary = np.full(count, np.nan), np.full(count, np.nan)
    copy = matrix[:, :count].copy()
    if not np.isfinite(copy.sum()):
        return real, imaginary
    work, failed = np.empty(70 * count), np.zeros(1, np.int32)
    no, n, one, room = np.uint8(_NO), np.int32(count), np.int32(1), np.int32(work.size)
    _dgeev((no, no, n, copy, n, real, imaginary, work, one, work, one, work, room, failed))
    if failed[0]:
        real[:] = np.nan
    return real, imaginary


@inner
def _pivot(matrix: np.ndarray, k: int) -> int:
    """Bring the largest entry of column k, from row k down, to the diagonal."""
    best, largest = k, abs(matrix[k, k])
    for i in range(k + 1, matrix.shape[0]):
        if abs(matrix[i, k]) > largest:
            best, largest = i, abs(matrix[i, k])
    if best != k:
        for j in range(matrix.shape[1]):
            matrix[k, j], matrix[best, j] = matrix[best, j], matrix[k, j]
    return best


@inner
def eliminate(matrix: np.ndarray) -> float:
    """Make a `padded` matrix upper triangular. Returns its determinant's sign, 0 if singular.

    What is left below the diagonal means nothing.
    """
    sign, (size, width) = 1.0, matrix.shape
    for first in range(0, size, _PANEL):
        rest = first + _PANEL
        stop = rest if rest <= size else width
        for k in range(first, min(rest, size)):
            if _pivot(matrix, k) != k:
                sign = -sign
            if not 0 < abs(matrix[k, k]) < np.inf:
                return 0.0
            sign *= np.sign(matrix[k, k])
            reciprocal = -1 / matrix[k, k]
            # Within the panel, a row gathers the multiples of the pivots' rows that it is due.
            for i in range(k + 1, size):
                factor = matrix[i, k] * reciprocal
                _add_narrow(matrix, i, (factor,), matrix, k, first, stop)
                matrix[i, k] = factor
        if rest <= size:
            _clear_panel(matrix, first)
    return sign


@inner
def _clear_panel(matrix: np.ndarray, k: int) -> None:
    """Add those multiples, right of the panel. The pivots' own rows change last."""
    rest, (size, width) = k + _PANEL, matrix.shape
    for i in range(rest, size):
        due = matrix[i, k], matrix[i, k + 1], matrix[i, k + 2], matrix[i, k + 3]
        if due[0] != 0 or due[1] != 0 or due[2] != 0 or due[3] != 0:
            _add_narrow(matrix, i, due, matrix, k, rest, width)
    for i in range(rest - 1, k, -1):
        for pivot in range(k, i):
            _add_narrow(matrix, i, (matrix[i, pivot],), matrix, pivot, rest, width)


@inner
def solve(augmented: np.ndarray, out: np.ndarray) -> float:
    """Solve the `padded` system `[matrix | right side]` in place. Returns as `eliminate` does."""
    size = augmented.shape[0]
    sign = eliminate(augmented)
    for i in range(size - 1, -1, -1):
        rest = augmented[i, size]
        for j in range(i + 1, size):
            rest -= augmented[i, j] * out[j]
        out[i] = rest / augmented[i, i] if sign else np.nan
    return sign


@kernel
def invert(matrix: np.ndarray) -> float:
    """Invert a `padded` matrix in place. Returns as `eliminate` does."""
    order = np.empty(matrix.shape[0], np.int32)
    if matrix.shape[0] < _LARGE:
        return _gauss_jordan(matrix, order)
    work, failed = np.empty(64 * order.size), np.zeros(1, np.int32)
    size, width = np.int32(matrix.shape[0]), np.int32(matrix.shape[1])
    _dgetrf((size, size, matrix, width, order, failed))
    sign = 1.0
    for k in range(order.size):
        sign *= np.sign(matrix[k, k]) * (1 if order[k] == k + 1 else -1)
    if abs(sign) == 1:
        _dgetri((size, matrix, width, order, work, np.int32(work.size), failed))
    return sign if abs(sign) == 1 else 0.0


@inner
def _gauss_jordan(matrix: np.ndarray, order: np.ndarray) -> float:
    size, sign = matrix.shape[0], 1.0
    for k in range(size):
        order[k] = _pivot(matrix, k)
        pivot = matrix[k, k]
        if not 0 < abs(pivot) < np.inf:
            return 0.0
        sign *= np.sign(pivot) * (1 if order[k] == k else -1)
        reciprocal = 1 / pivot
        for j in range(matrix.shape[1]):
            matrix[k, j] *= reciprocal
        for i in range(size):
            factor = matrix[i, k]
            if i != k and factor != 0:
                add_row(matrix, i, -factor, matrix, k)
                matrix[i, k] = -factor * reciprocal
        matrix[k, k] = reciprocal
    for k in range(size - 1, -1, -1):
        other = order[k]
        if other != k:
            for i in range(size):
                matrix[i, k], matrix[i, other] = matrix[i, other], matrix[i, k]
    return sign


@inner
def copy_to(source: np.ndarray, target: np.ndarray) -> None:
    """Of vectors. numba's own `target[:] = source` takes seconds to compile."""
    for k in range(source.size):
        target[k] = source[k]
