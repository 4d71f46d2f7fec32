import os
import signal
import sys
from pathlib import Path

from bce_ros.nodes.demo.processes import private_domain

PARENT = """
import time
from bce_ros.nodes.demo.processes import running
with running(["sleep", "600"]) as child:
    print(child.pid, flush=True)
    time.sleep(600)
"""


def is_running(pid):
    try:
        return "zombie" not in Path(f"/proc/{pid}/status").read_text()
    except OSError:
        return False


def test_domains_are_local_and_distinct_and_leave_the_environment_as_it_was(monkeypatch):
    monkeypatch.setenv("ROS_STATIC_PEERS", "localhost")
    before = dict(os.environ)
    with private_domain() as first, private_domain() as second:
        assert first != second
        assert os.environ["ROS_DOMAIN_ID"] == str(second)
        assert os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] == "LOCALHOST"
        assert "ROS_STATIC_PEERS" not in os.environ
    assert dict(os.environ) == before


def test_a_child_does_not_outlive_a_killed_parent(graph):
    parent = graph.run([sys.executable, "-c", PARENT])
    child = int(graph.spin_until(lambda: parent.output.endswith("\n") and parent.output))
    assert is_running(child)
    parent.process.send_signal(signal.SIGKILL)
    graph.spin_until(lambda: not is_running(child))
