"""The command line. Command modules import their work only when it runs, to start fast."""

import atexit
import copy
import errno
import gc
import io
import os
import sys
from contextlib import suppress
from typing import Annotated

import typer

from taxrules.cli import (
    authoring,
    catalogue,
    closed_forms,
    etr,
    inspection,
    past_performance,
    plans,
    serve,
    shields,
    studies,
)
from taxrules.cli.output import tell
from taxrules.errors import InputError
from taxrules.version import __version__

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)

# In the order that --help lists them.
for _module in (
    shields,
    plans,
    inspection,
    serve,
    studies,
    etr,
    closed_forms,
    past_performance,
    catalogue,
    authoring,
):
    app.add_typer(_module.commands)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"taxrules {__version__}")
        raise typer.Exit


@app.callback(epilog="Example: taxrules compare buyout")
def _root(
    version: Annotated[
        bool,
        typer.Option(
            "--version",
            metavar=" ",
            callback=_print_version,
            is_eager=True,
            help="Print the version.",
        ),
    ] = False,
) -> None:
    """How much interest is deductible, country by country, and what the tax shield is worth.

    The rules are model-compiled from the cited sources and are not tax advice.
    """


def _narrowed(names: list[str]) -> typer.Typer:
    """The app with only the command that is named, as Typer would build the options of all."""
    for group in app.registered_groups:
        for command in group.typer_instance.registered_commands if group.typer_instance else ():
            if command.callback and [command.name or command.callback.__name__] == names:
                narrow = copy.copy(app)
                narrow.registered_groups, narrow.registered_commands = [], [command]
                return narrow
    return app


def _run(commands: typer.Typer) -> None:
    commands(prog_name="taxrules")


# CPython takes its stack in 16 kB pieces, and returns each as soon as it is left. A loop that calls
# across the end of one pays the system every time, which was a tenth of a command's start. One
# large frame makes it take a piece with room for all the calls beneath.
_run.__code__ = _run.__code__.replace(co_stacksize=1 << 14)


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # Files and pipes get UTF-8; a terminal keeps its own encoding and never fails on it.
            stream.reconfigure(errors="replace")
            if not stream.isatty():
                stream.reconfigure(encoding="utf-8", errors="replace", newline="\n")
    # Our arrays are too small for threads, which only slow the start and fight the workers.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Pydantic would search every installed package for plugins of its own.
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "__all__")
    # Nearly all our objects are loaded modules, so searching them for cycles, here or at exit,
    # only costs time.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    try:
        try:
            _run(_narrowed(sys.argv[1:2]))
        finally:
            sys.stdout.flush()
    except InputError as error:
        tell(f"Error: {error}")
        sys.exit(2)
    except OSError as error:
        sys.exit(_status_after(error))


def _status_after(error: OSError) -> int:
    """For what no reader or writer has worded, such as a full disk under redirected output."""
    # Python flushes at exit, and would fail again.
    with suppress(OSError, ValueError):
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    # Windows reports a reader that has stopped reading, such as `head`, as an invalid argument.
    closed = (errno.EPIPE, errno.EINVAL) if sys.platform == "win32" else (errno.EPIPE,)
    if error.errno in closed and not error.filename:
        return 0
    cure = "Free some space" if error.errno == errno.ENOSPC else "Check the name and permissions"
    tell(f"Error: {error.filename or 'the output'}: {error.strerror or error}. {cure}.")
    return 2
