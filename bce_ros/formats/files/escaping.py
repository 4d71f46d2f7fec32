"""Make file names and header text safe to show."""

from __future__ import annotations


def printable(text: object) -> str:
    """Return the text on one line, with control characters and undecodable bytes spelled out.

    The result cannot end a comment line, steer a terminal, or be illegal in XML or UTF-8.
    Markup still needs `html.escape` or `json.dumps` on top.
    """
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in str(text))
