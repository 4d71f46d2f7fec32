"""Opens bags in which some topic's type has no definition.

rosbag2 gives such a type the encoding `unknown`, or none: an action's feedback, or a type whose
package it cannot find. The rosbags library would refuse the whole bag for it, so here it is kept
from seeing those definitions.
"""

from __future__ import annotations

from types import MappingProxyType
from typing import Any

import apsw
from rosbags.rosbag2.reader import DirectoryReader, Reader
from rosbags.rosbag2.storage_mcap import McapReader, Schema
from rosbags.rosbag2.storage_sqlite3 import Sqlite3Reader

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
