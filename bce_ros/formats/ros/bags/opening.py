"""Opens bags, also those in which some topic's type has no definition.

rosbag2 gives such a type the encoding `unknown`, or none: an action's feedback, or a type whose
package it cannot find. The rosbags library would refuse the whole bag for it, so here it is kept
from seeing those definitions.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from types import MappingProxyType
from typing import Any

import apsw
from rosbags.rosbag2.reader import DirectoryReader, Reader
from rosbags.rosbag2.storage_mcap import McapReader, Schema
from rosbags.rosbag2.storage_sqlite3 import Sqlite3Reader

from bce_ros.errors import InputError
from bce_ros.formats.files.escaping import printable
from bce_ros.formats.ros.bags.detect import storage_suffix
from bce_ros.formats.ros.bags.paths import plain_link

_MAX_CAUSE_LENGTH = 200
_ENCODINGS = ("ros2msg", "ros2idl")


class _Schemas(dict[int, Schema]):
    def __setitem__(self, key: int, schema: Schema) -> None:
        known = schema.encoding in _ENCODINGS
        super().__setitem__(key, schema if known else schema._replace(encoding="", data=""))


class _Mcap(McapReader):
    def __init__(self, path: Any) -> None:
        super().__init__(path)
        self.schemas = _Schemas()


class _Sqlite(Sqlite3Reader):
    def open(self) -> None:
        apsw.connection_hooks.append(_hide_unknown_definitions)
        try:
            super().open()
        finally:
            apsw.connection_hooks.remove(_hide_unknown_definitions)


def _hide_unknown_definitions(database: apsw.Connection) -> None:
    """A temporary view takes the place of the table of its name, and leaves the file alone."""
    database.execute(
        "CREATE TEMP VIEW message_definitions AS "
        f"SELECT * FROM main.message_definitions WHERE encoding IN {_ENCODINGS}"
    )


class _Folder(DirectoryReader):
    STORAGE_PLUGINS = MappingProxyType({"mcap": _Mcap, "sqlite3": _Sqlite})


class BagReader(Reader):
    """The library's reader of folders and single files."""

    STORAGE_PLUGINS = MappingProxyType({"dir": _Folder, ".mcap": _Mcap, ".db3": _Sqlite})


@contextmanager
def open_bag(path: Path) -> Iterator[Reader]:
    """Open a bag, whatever its name. A failure, then or while it is open, is an InputError."""
    name = printable(str(path))
    with ExitStack() as stack:
        link = stack.enter_context(plain_link(path, storage_suffix(path)))
        # On a damaged bag the library raises whatever its parsers and decompressors do.
        try:
            yield stack.enter_context(BagReader(link))
        except InputError:
            raise
        except Exception as error:
            cause = _cause(error).replace(str(link), name)
            raise InputError(f"{name}: cannot read the bag: {cause}") from error


def damage(name: str, error: Exception) -> str:
    """Return the warning for a bag whose messages end in an error."""
    return f"{name}: the bag is damaged ({_cause(error)}); using what could be read"


def _cause(error: Exception) -> str:
    if "end magic" in str(error):
        return "the recording was cut short; `mcap recover` can repair it"
    text = " ".join(str(error).split()).rstrip(".")[:_MAX_CAUSE_LENGTH]
    return printable(text or type(error).__name__)
