"""The `bce` command: choose a subcommand, run it, and turn what goes wrong into one line."""

from __future__ import annotations

import argparse
import atexit
import gc
import importlib
import os
import re
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NoReturn

from bce_ros.errors import BceError
from bce_ros.formats.files.escaping import printable
from bce_ros.programs.console import say
from bce_ros.programs.process import FAILED, MISUSED, SIGNALLED, limit_threads

# Each is a module of this package with `add_arguments(parser)` and `run(args) -> int`.
COMMANDS = {
    "solve": "Compute positions from RINEX files, u-blox logs or bags.",
    "info": "Say what files hold, and whether the navigation data covers the observations.",
    "convert": "Turn RINEX files or u-blox logs into a bag.",
    "simulate": "Write the RINEX files of a simulated drive.",
    "evaluate": "Compare solutions with a reference trajectory.",
    "compare": "Run several methods on one input, and write tables and figures.",
    "benchmark": "Measure accuracy, speed and memory on drives that have a reference.",
}


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line and return its exit status."""
    limit_threads()
    gc.set_threshold(50_000)  # new objects between searches for cycles, of which we make few
    atexit.register(gc.freeze)  # spares the exit a search of every object, a tenth of a second
    try:
        with _unwinding_on_termination():
            args = _parse(list(sys.argv[1:] if argv is None else argv))
            status: int = args.run(args)
            sys.stdout.flush()
            return status
    except BrokenPipeError:
        # Python flushes standard output again at exit, and would complain then.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return SIGNALLED + signal.SIGPIPE
    except KeyboardInterrupt:
        say("bce: interrupted")
        return SIGNALLED + signal.SIGINT
    except (BceError, OSError, MemoryError) as error:
        say(f"bce: {_describe(error)}")
        return FAILED


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        # As from Python 3.14 on. Before, it takes a southern position, -33.9,18.4,30, for a flag.
        self._negative_number_matcher = re.compile(r"-\.?\d")

    def error(self, message: str) -> NoReturn:
        """Say what is wrong in one line: the full usage would bury it."""
        self.exit(MISUSED, f"{self.prog}: {printable(message)} (see {self.prog} --help)\n")


def _parse(argv: list[str]) -> argparse.Namespace:
    """Parse the arguments, importing only the chosen subcommand."""
    if not argv or argv[0] not in COMMANDS:
        _explain(argv)
    name = argv[0]
    module = importlib.import_module(f"bce_ros.cli.{name}")
    # An abbreviation that works today would break when a flag is added.
    parser = _Parser(prog=f"bce {name}", description=COMMANDS[name], allow_abbrev=False)
    module.add_arguments(parser)
    parser.set_defaults(run=module.run)
    if {"-h", "--help"} & set(argv):  # intermixed parsing hides the positionals' defaults from it
        return parser.parse_args(argv[1:])
    return parser.parse_intermixed_args(argv[1:])


def _explain(argv: list[str]) -> NoReturn:
    """Answer a command line that names no subcommand."""
    from importlib import metadata

    try:
        version = metadata.version("bce_ros")
    except metadata.PackageNotFoundError:
        version = "(not installed by pip)"
    parser = _Parser(
        prog="bce",
        description="Robust GNSS positioning by batch covariance estimation.",
        epilog="bce COMMAND --help describes a command.",
    )
    parser.add_argument("--version", action="version", version=f"bce {version}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND")
    for name, summary in COMMANDS.items():
        commands.add_parser(name, help=summary)
    parser.parse_args(argv)
    parser.print_help(sys.stderr)
    parser.exit(MISUSED)


@contextmanager
def _unwinding_on_termination() -> Iterator[None]:
    """Let SIGTERM unwind the stack as Ctrl-C does, so that unfinished outputs are removed."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    previous = signal.signal(signal.SIGTERM, lambda number, _: sys.exit(SIGNALLED + number))
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, previous)


def _describe(error: Exception) -> str:
    if isinstance(error, MemoryError):
        return "out of memory; for a long recording, bce solve --live needs little"
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    return str(error)
