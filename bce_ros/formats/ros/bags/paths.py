"""Paths that the rosbags library cannot misread."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def plain_link(target: Path, suffix: str = "") -> Iterator[Path]:
    """Yield a link to `target` that has a plain name.

    The library goes by a file's extension, and gives SQLite the path as a URI without escaping it:
    with a ? or # in a folder's name it would open another file.
    """
    with tempfile.TemporaryDirectory(prefix="bce-") as folder:
        link = Path(folder, f"bag{suffix}")
        link.symlink_to(target.resolve(), target_is_directory=target.is_dir())
        yield link
