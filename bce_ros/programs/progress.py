"""A progress bar on standard error, drawn only where that is a terminal."""

from __future__ import annotations

import shutil
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

REDRAW_PERIOD_S = 0.2
BAR_WIDTH = 30


@contextmanager
def progress(label: str, share: Callable[[], float] | None = None) -> Iterator[None]:
    """Show what runs meanwhile, and how far it is if `share` (0 to 1) can say.

    A thread asks and draws, so the work needs no callbacks and costs nothing without a terminal.
    """
    if not sys.stderr.isatty():
        yield
        return
    done = threading.Event()
    painter = threading.Thread(target=_draw_until, args=(done, label, share), daemon=True)
    painter.start()
    try:
        yield
    finally:
        done.set()
        painter.join()


def _draw_until(done: threading.Event, label: str, share: Callable[[], float] | None) -> None:
    start_s, width = time.monotonic(), 0
    while not done.is_set():
        line = f"{label} {_bar(share()) if share else '...'} {time.monotonic() - start_s:.0f} s"
        line = line[: shutil.get_terminal_size().columns - 1]  # a wrapped line cannot be redrawn
        width = max(width, len(line))
        print("\r" + line.ljust(width), end="", file=sys.stderr, flush=True)
        done.wait(REDRAW_PERIOD_S)
    print("\r" + " " * width + "\r", end="", file=sys.stderr, flush=True)


def _bar(share: float) -> str:
    share = min(max(share, 0.0), 1.0)
    return f"[{'#' * round(share * BAR_WIDTH):-<{BAR_WIDTH}}] {share * 100:3.0f} %"
