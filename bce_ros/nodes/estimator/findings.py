"""The parts of the summary on /diagnostics, and wording that the node's inputs share."""

from __future__ import annotations

from diagnostic_msgs.msg import DiagnosticStatus

from bce_ros.formats.notes import Notes
from bce_ros.nodes.estimator.listener import Listener
from bce_ros.nodes.estimator.multi_type_listener import MultiTypeListener

OK, WARN, ERROR = DiagnosticStatus.OK, DiagnosticStatus.WARN, DiagnosticStatus.ERROR

Finding = tuple[bytes, str]  # one of those levels, and a clause of the summary


def describe_topic(listener: Listener | MultiTypeListener) -> str:
    """Return a topic's name, with a remark if it has no publisher."""
    return listener.topic + ("" if listener.publishers else ", which has no publisher")


def describe_skipped(notes: Notes) -> str:
    """Return the counts of what was left out, by reason."""
    return "; ".join(f"{reason}: {count}" for reason, count in notes.skipped.items())
