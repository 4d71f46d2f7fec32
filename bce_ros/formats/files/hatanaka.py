"""Compact RINEX, expanded by the `hatanaka` package's build of RNXCMP.

The package's Python functions hold the whole file in memory and return nothing of a file that is
cut short, so we stream through its program instead.
"""

from __future__ import annotations

import importlib.util
import re
import shutil
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

from bce_ros.errors import InputError
from bce_ros.formats.files.compression import Chunks, through_program
from bce_ros.formats.limits import MAX_LINE_LENGTH

_NEXT_FILE = re.compile(rb"\n[\d. ]{4,20}COMPACT RINEX")


def is_hatanaka(head: bytes) -> bool:
    """Say whether text starts as Compact RINEX."""
    return b"COMPACT RINEX" in head[:80]


def expand(chunks: Iterator[bytes], name: str) -> Chunks:
    """Yield the RINEX text of Compact RINEX text."""
    # -s resumes after damage wherever the file starts its differences afresh.
    command = [_program(name), "-", "-s"]
    rest = [b""]
    while rest:  # the program would skip the header of a file appended with `cat`
        one = _until_next_file(rest.pop(), chunks, rest)
        yield from through_program(command, _without_blank_end(one), "Hatanaka")


def _until_next_file(data: bytes, chunks: Iterator[bytes], rest: list[bytes]) -> Chunks:
    """Yield `data` and the chunks up to another file. Put what was read of that one in `rest`."""
    for chunk in chain([b""], chunks):
        data += chunk
        if found := _NEXT_FILE.search(data) if b"COMPACT RINEX" in data else None:
            yield data[: found.start() + 1]
            rest.append(data[found.start() + 1 :])
            return
        # Its first line may straddle two chunks.
        size = max(data.rfind(b"\n"), len(data) - MAX_LINE_LENGTH, 0)
        yield data[:size]
        data = data[size:]
    yield data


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
