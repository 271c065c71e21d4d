"""The five folders, their order, and what they promise."""

import ast
import importlib
import tomllib
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
ORDER = ["models", "data", "inference", "experiments", "interface"]
SOURCES = [path.relative_to(ROOT) for folder in ORDER for path in (ROOT / folder).rglob("*.py")]


def imported(path, text):
    """Every module that a file imports, anywhere in it, by its full name."""
    package = ["ecosieve", *path.parts[:-1]]
    for node in ast.walk(ast.parse(text)):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = package[: len(package) + 1 - node.level] if node.level else []
            base += node.module.split(".") if node.module else []
            yield from ([*base, alias.name] for alias in node.names)


def breaches(path, text):
    rank = ORDER.index(path.parts[0])
    for name in imported(path, text):
        too_low = name[0] == "ecosieve" and name[1] in ORDER[rank + 1 :]
        if too_low or (rank < 2 and name[0] in ("pymc", "pytensor")):
            yield f"{path} imports {'.'.join(name)}"


def test_each_folder_imports_only_from_those_above_it():
    texts = {path: (ROOT / path).read_text(encoding="utf-8") for path in SOURCES}
    assert [breach for path in SOURCES for breach in breaches(path, texts[path])] == []


@pytest.mark.parametrize(
    "line", ["from ..inference import x", "from .. import data", "import pymc"]
)
def test_the_check_sees_a_breach(line):
    assert list(breaches(Path("models/web.py"), f"def late():\n    {line}"))


def test_every_package_goes_into_the_wheel():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    assert set(listed) == {".".join(("ecosieve", *path.parts[:-1])) for path in SOURCES}


@pytest.mark.parametrize("folder", [*ORDER, "interface.plots", "models.dynamics", "models.theory"])
def test_every_public_name_exists_and_is_explained(folder):
    package = importlib.import_module(f"ecosieve.{folder}")
    for name in package.__all__:
        found = getattr(package, name)
        assert callable(found) and found.__doc__, name
