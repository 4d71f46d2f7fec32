"""Misspellings that any file of fixed columns may have, mended before its reader sees them."""

from __future__ import annotations

import re

from bce_ros.formats.files.text import Text
from bce_ros.formats.rinex.header import FIRST_LABEL, LABEL_COLUMN, version_and_type

_DECIMAL_COMMA = re.compile(rb"(?<=[\d -]),(?=\d)")
# A line without words: a comma in a comment is nobody's fault.
_COMMA_IN_RECORD = re.compile(rb"^(?!.*[A-Za-z]{4}).*[\d -],\d{3}", re.M)


def respell(lines: bytes, text: Text) -> bytes:
    """Return whole lines with decimal points, and with each header on a line of its own."""
    if b"," in lines:
        if _COMMA_IN_RECORD.search(lines):
            text.notes.warn(f"{text.name}: its numbers have decimal commas; read as points")
        lines = _DECIMAL_COMMA.sub(b".", lines)
    return FIRST_LABEL.join([*map(_unglued, (parts := lines.split(FIRST_LABEL))[:-1]), parts[-1]])


def _unglued(before_label: bytes) -> bytes:
    """`cat` puts a header right behind the last record of a file that has no last line end."""
    earlier, content = before_label[:-LABEL_COLUMN], before_label[-LABEL_COLUMN:]
    if earlier.rpartition(b"\n")[2].strip() and version_and_type(content + FIRST_LABEL):
        return earlier + b"\n" + content
    return before_label
