"""Time and memory of whole processes.

A child's peak memory starts at its parent's, so whatever is large runs in a process of its own.
"""

from __future__ import annotations

import math
import multiprocessing
import os
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from bce_ros.errors import BceError

BYTES_PER_MB = 1e6
MAXRSS_UNIT_BYTES = 1 if sys.platform == "darwin" else 1024
SAMPLE_PERIOD_S = 0.1

Command = Sequence[str | Path]
T = TypeVar("T")


@dataclass(frozen=True)
class Cost:
    """What a process took."""

    wall_s: float
    peak_mb: float
    resident_mb: list[float]  # evenly spaced in time, if it was watched and the system tells
    processor_s: float = math.nan  # which other work on the machine disturbs less


def solve_command(inputs: Sequence[Path], output: Path, *flags: str) -> Command:
    """Return the command line of `bce solve` in this interpreter."""
    return [sys.executable, "-m", "bce_ros.cli", "solve", *inputs, "-o", output, *flags]


def measure(command: Command, watch_memory: bool = False) -> Cost:
    """Run a command to its end. Raises BceError with its last line if it fails."""
    resident_mb: list[float] = []
    with tempfile.TemporaryFile() as log:
        start_s = time.perf_counter()
        process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=log, stderr=log)
        try:
            while not (ended := os.wait4(process.pid, os.WNOHANG if watch_memory else 0))[0]:
                resident_mb += _resident_mb(process.pid)
                time.sleep(SAMPLE_PERIOD_S)
        except BaseException:
            process.terminate()
            process.wait()
            raise
        wall_s = time.perf_counter() - start_s
        _, status, usage = ended
        process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode:
            log.seek(0)
            last_line = log.read().decode(errors="replace").strip().rpartition("\n")[2]
            raise BceError(f"exit status {process.returncode}: {last_line[-300:]}")
    peak_mb = usage.ru_maxrss * MAXRSS_UNIT_BYTES / BYTES_PER_MB
    return Cost(wall_s, peak_mb, resident_mb, usage.ru_utime + usage.ru_stime)


def in_fresh_process(function: Callable[..., T], *arguments: Any) -> T:
    """Return what a module-level function gives in a new interpreter."""
    from concurrent.futures import ProcessPoolExecutor

    # Ctrl-C ends the worker silently; this process does the talking.
    with ProcessPoolExecutor(
        1, multiprocessing.get_context("spawn"), signal.signal, (signal.SIGINT, signal.SIG_DFL)
    ) as pool:
        return pool.submit(function, *arguments).result()


def _resident_mb(pid: int) -> list[float]:
    with suppress(OSError):
        if pages := int(Path(f"/proc/{pid}/statm").read_text().split()[1]):
            return [pages * os.sysconf("SC_PAGE_SIZE") / BYTES_PER_MB]
    return []
