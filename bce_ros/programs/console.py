"""What programs tell the user. It goes to standard error, which leaves standard output to data."""

from __future__ import annotations

import sys
from collections.abc import Iterable

from bce_ros.formats.files.escaping import printable


def say(text: str) -> None:
    """Print one line, in one piece, so that threads may call this."""
    sys.stderr.write(printable(text) + "\n")


def say_facts(facts: Iterable[tuple[str, str]]) -> None:
    """Print headings and their text in two columns."""
    for heading, text in facts:
        say(f"{heading + ':':14}{text}")
