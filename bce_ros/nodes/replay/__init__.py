"""`replay_node`, which publishes a recording. This is its entry point; `node` is the node."""

from __future__ import annotations

import threading
from contextlib import suppress

from bce_ros.nodes.entry import run


def main(args: list[str] | None = None) -> int:
    """Replay the input to its end, or until interrupted, and return the exit status."""
    return run("replay_node", _replay, args)


def _replay(stop: threading.Event) -> None:
    from bce_ros.nodes.replay.node import Interrupted, ReplayNode

    with suppress(Interrupted):
        ReplayNode(stop).run()
