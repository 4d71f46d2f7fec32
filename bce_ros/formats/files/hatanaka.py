"""Compact RINEX, expanded by the `hatanaka` package's build of RNXCMP.

The package's Python functions hold the whole file in memory and return nothing of a file that is
cut short, so we stream through its program instead.
"""

from __future__ import annotations

import importlib.util
import shutil
from collections.abc import Iterator
from pathlib import Path

from bce_ros.errors import InputError
from bce_ros.formats.files.compression import Chunks, through_program
from bce_ros.formats.limits import MAX_LINE_LENGTH


def is_hatanaka(head: bytes) -> bool:
    """Say whether text starts as Compact RINEX."""
    return b"COMPACT RINEX" in head[:80]


def expand(chunks: Iterator[bytes], name: str) -> Chunks:
    """Yield the RINEX text of Compact RINEX text."""
    # -s resumes after damage wherever the file starts its differences afresh.
    command = [_program(name), "-", "-s"]
    yield from through_program(command, _without_blank_end(chunks), "Hatanaka")


def _without_blank_end(chunks: Iterator[bytes]) -> Chunks:
    """Drop the blank lines that end a file, which the program would take for an epoch."""
    held = b""
    for chunk in chunks:
        data = held + chunk
        size = max(len(data.rstrip()), len(data) - MAX_LINE_LENGTH)
        yield data[:size]
        held = data[size:]
    yield b"\n" * (b"\n" in held)


def _program(name: str) -> str:
    package = importlib.util.find_spec("hatanaka")
    folder = Path(package.origin).parent / "bin" if package and package.origin else None
    program = shutil.which("crx2rnx", path=folder)
    if not program:
        raise InputError(f"{name}: Hatanaka compression needs `pip install hatanaka`")
    return program
