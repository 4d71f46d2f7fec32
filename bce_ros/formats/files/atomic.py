"""Write outputs so that a failed run destroys neither an earlier output nor an input."""

from __future__ import annotations

import errno
import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from bce_ros.errors import BceError
from bce_ros.formats.ros.bags.detect import is_bag

NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)  # these come without a file name


@contextmanager
def replace_atomically(path: str | Path) -> Iterator[Path]:
    """Yield a path at which to make a file or a folder, and move that to `path` on success.

    The yielded path does not exist yet and has the same name, in a hidden folder beside `path`.
    A symbolic link is written through, and a device or a pipe directly. A folder that holds
    anything is never replaced.
    """
    path = Path(path)
    if is_stream(path):
        with _naming_failures(path, path):
            yield path
        return
    target = Path(os.path.realpath(path))
    with _scratch_beside(path) as scratch, _naming_failures(path, scratch / path.name):
        temporary = scratch / path.name
        yield temporary
        if temporary.is_file():
            _sync(temporary)
            if target.is_file():
                shutil.copymode(target, temporary)
            elif target.is_dir():
                target.rmdir()
        temporary.replace(target)


def check_output(path: str | Path, inputs: Iterable[str | Path] = ()) -> None:
    """Refuse, before any work is done, an output that is an input or cannot be written."""
    path = Path(path)
    if is_stream(path):
        return
    for source in inputs:
        if same_file(path, source) or _is_part_of_bag(path, Path(source)):
            raise BceError(f"{path}: is also an input; choose another name for the output")
    with _scratch_beside(path):
        pass


def is_stream(path: Path) -> bool:
    """Return whether the path is a device or a pipe, which has no content to lose."""
    return path.is_char_device() or path.is_fifo()


def same_file(first: str | Path, second: str | Path) -> bool:
    """Return whether two paths, which need not exist, name one file."""
    try:
        return Path(first).samefile(second)
    except OSError:
        return os.path.realpath(first) == os.path.realpath(second)


@contextmanager
def _scratch_beside(path: Path) -> Iterator[Path]:
    """Yield a new folder from which a rename can reach `path`."""
    target = Path(os.path.realpath(path))
    if target.is_dir() and any(target.iterdir()):
        raise _cannot_write(path, "it is a folder that is not empty")
    if target.exists() and not os.access(target, os.W_OK):
        raise _cannot_write(path, "it is read-only")
    try:
        scratch = Path(tempfile.mkdtemp(prefix=".bce-", dir=target.parent))
    except FileNotFoundError:
        raise _cannot_write(path, "its folder does not exist") from None
    except OSError as error:
        raise _cannot_write(path, error.strerror) from None
    try:
        yield scratch
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


@contextmanager
def _naming_failures(path: Path, written: Path) -> Iterator[None]:
    """Report a failure to write under the name that the user chose."""
    try:
        yield
    except OSError as error:
        if error.errno in NO_ROOM or str(error.filename) == str(written):
            raise _cannot_write(path, error.strerror) from None
        raise


def _is_part_of_bag(path: Path, source: Path) -> bool:
    return (
        path.exists() and same_file(Path(os.path.realpath(path)).parent, source) and is_bag(source)
    )


def _sync(path: Path) -> None:
    """Reach the disk before the rename does, or a power cut could leave an empty file."""
    with path.open("rb") as stream:
        os.fsync(stream.fileno())


def _cannot_write(path: Path, cause: str | None) -> BceError:
    return BceError(f"{path}: cannot be written: {cause}")
