"""The `ecosieve` command. Each file in `commands/` holds the function of the same name."""

import logging
import os
import pkgutil
import sys
from importlib import import_module

import typer

from ..models.errors import ClusterError, InputError
from . import commands
from .console import NO_RESULT, complain, note

BAD_INPUT = 2
_FIRST = ("inspect", "sample", "fit", "summary", "project", "report")


def build_app() -> typer.Typer:
    app = typer.Typer(
        help="Bayesian inference on ecosystem models: ensembles of feasible, stable food webs.",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    names = [module.name for module in pkgutil.iter_modules(commands.__path__)]
    for name in sorted(names, key=lambda name: (*_FIRST, name).index(name)):
        app.command(name)(getattr(import_module(f".{name}", commands.__name__), name))
    app.callback()(_root)
    return app


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"ecosieve {version('ecosieve')}")
        raise typer.Exit


def _root(
    version: bool = typer.Option(
        False, "--version", callback=_show_version, is_eager=True, help="Print the version."
    ),
) -> None:
    pass


class _Notes(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        if not hasattr(record, "in_result"):  # commands print those last
            note(record.getMessage())


def main() -> None:
    # Work is split over threads here; more threads inside BLAS only get in their way.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):  # a species' name must not crash a narrow code page
        if reconfigure := getattr(stream, "reconfigure", None):
            reconfigure(errors="backslashreplace")
    log = logging.getLogger("ecosieve")
    log.handlers, log.propagate = [_Notes()], False
    log.setLevel(logging.INFO)
    try:
        build_app()(prog_name="ecosieve")
    except InputError as error:
        complain(str(error))
        sys.exit(BAD_INPUT)
    except ClusterError as error:
        complain(str(error))
        sys.exit(NO_RESULT)
    except MemoryError:
        complain("there is not enough memory. Ask for fewer members or draws, or free some.")
        sys.exit(NO_RESULT)
    except OSError as error:
        complain(f"{error.filename or 'output'}: {error.strerror or error}.")
        sys.exit(BAD_INPUT)
