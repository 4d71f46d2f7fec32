"""A subscriber to the estimator's fixes, for tests in which the replay node feeds it."""

from rclpy.qos import HistoryPolicy, QoSProfile

from bce_ros.formats.recording.reader import read_recording
from bce_ros.formats.ros.output_messages import OUTPUT_TYPES, fix_from_messages
from bce_ros.nodes.message_factory import message_class
from bce_ros.nodes.qos import LATCHED
from bce_ros.programs.runs import LiveRun
from bce_ros.settings import Settings

KEEP_ALL = QoSProfile(history=HistoryPolicy.KEEP_ALL)


def solved_live(files, **settings):
    """Return the fixes of `bce solve --live`."""
    return list(LiveRun(read_recording(files), Settings(**settings)).fixes())


class Consumer:
    def __init__(self, graph, node="bce"):
        self._graph = graph
        self.fix, self._time, self._velocity, self.noise = (
            graph.record(message_class(OUTPUT_TYPES[topic]), f"{node}/{topic}", KEEP_ALL)
            for topic in ("fix", "time_reference", "velocity", "noise_model")
        )
        progress = message_class("bce_ros/msg/Progress")
        self.progress = graph.record(progress, f"{node}/progress", LATCHED)

    def wait_for_node(self):
        self._graph.spin_until(lambda: self.progress)

    def last_fix(self):
        """Return the last fix of a node that has ended. DDS may have found it too late for all."""
        self._graph.spin_until(lambda: self.fix and self._time and self._velocity)
        return fix_from_messages(self.fix[-1], self._time[-1], self._velocity[-1])

    def fixes(self, count):
        """Wait for at least `count` fixes, and return all."""

        def complete():
            parts = [fix for fix in self.fix if fix.status.status >= 0], self._time, self._velocity
            return count <= len(parts[0]) == len(parts[1]) == len(parts[2]) and parts

        parts = self._graph.spin_until(complete)
        return [fix_from_messages(*messages) for messages in zip(*parts, strict=True)]
