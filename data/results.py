"""Result files: NetCDF holding a DataTree that ArviZ and xarray read without ecosieve."""

import io
import os
import platform
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..models.errors import InputError
from .files import atomic

if TYPE_CHECKING:
    from xarray import DataTree

FORMAT_VERSION = 1
_LIBRARIES = ("ecosieve", "numpy", "scipy", "numba", "pymc", "arviz-stats", "xarray")


def provenance() -> dict[str, Any]:
    """The root attributes that every result has."""
    versions = [f"python {platform.python_version()}"]
    versions += [f"{name} {metadata.version(name)}" for name in _LIBRARIES]
    return {"format_version": FORMAT_VERSION, "versions": ", ".join(versions)}


def notes_of(result: "DataTree", kind: str = "notes") -> list[str]:
    """A result's `notes` (what was assumed) or `warnings` (why not to trust it)."""
    return str(result.attrs.get(kind, "")).splitlines()


def save_result(result: "DataTree", path: str | os.PathLike[str]) -> None:
    """Write a result. If that fails, whatever was at `path` stays as it was."""
    # HDF5 crashes the process if a write of its own fails, so it only ever writes to memory.
    content = io.BytesIO()
    result.to_netcdf(content, engine="h5netcdf")  # pyright: ignore
    # A view that outlives a failed write crashes Python 3.12 as it exits.
    with atomic(path) as temporary, content.getbuffer() as view:
        temporary.write_bytes(view)


def keep_result(result: "DataTree", path: str | os.PathLike[str]) -> str | os.PathLike[str]:
    """Save a result, beside `path` if it is untrustworthy and would replace a good one there."""
    if not result.attrs.get("converged", 1) and _is_good(Path(path)):
        path = Path(path).with_suffix(f".unfinished{Path(path).suffix}")
    save_result(result, path)
    return path


def _is_good(path: Path) -> bool:
    """Whether a file is worth keeping: anything but an empty one or an untrustworthy result."""
    import h5netcdf

    if not (path.is_file() and path.stat().st_size):
        return False
    try:
        with h5netcdf.File(path, "r") as stored:
            return bool(stored.attrs.get("converged", 1))
    except Exception:
        return True


def load_result(path: str | os.PathLike[str]) -> "DataTree":
    """Read a whole result into memory."""
    import xarray as xr

    if not Path(path).is_file():
        raise InputError(f"{path}: no such file. Make one with `ecosieve sample WEB -o {path}`.")
    try:
        with xr.open_datatree(path, engine="h5netcdf") as stored:
            version = int(stored.attrs.get("format_version", 0))
            result = stored.load() if 0 < version <= FORMAT_VERSION else None
    except MemoryError:
        raise
    except Exception:
        raise InputError(
            f"{path}: is damaged, or is not a result file. Restore it, or run its study again."
        ) from None
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path}: has format {version}, and this ecosieve reads up to {FORMAT_VERSION}. "
            "Upgrade ecosieve."
        )
    if result is None:
        raise InputError(f"{path}: was not made by ecosieve, as it has no format_version.")
    return result
