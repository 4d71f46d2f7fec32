"""A program's exit statuses, and the limit on its threads. Importing this loads no numpy."""

from __future__ import annotations

import os

THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)
FAILED, MISUSED = 1, 2
SIGNALLED = 128  # shells report this plus the number of the signal


def limit_threads() -> None:
    """Keep BLAS to one thread unless the user chose a number. Call before numpy is imported.

    Our matrices are small, so a pool of threads costs more to start and wake than it saves.
    """
    if not any(name in os.environ for name in THREAD_VARIABLES):
        os.environ.update(dict.fromkeys(THREAD_VARIABLES, "1"))
