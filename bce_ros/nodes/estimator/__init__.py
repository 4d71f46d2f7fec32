"""`bce_node`, which turns observations into fixes. This is its entry point; `node` is the node."""

from __future__ import annotations

import threading

from bce_ros.nodes.entry import run


def main(args: list[str] | None = None) -> int:
    """Run the estimator node until it is interrupted, and return the exit status."""
    return run("bce_node", _spin, args)


def _spin(stop: threading.Event) -> None:
    from bce_ros.nodes.estimator.node import EstimatorNode
    from bce_ros.nodes.estimator.spinning import spin

    node = EstimatorNode()
    spin(node, stop)
    node.destroy_node()
