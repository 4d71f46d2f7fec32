"""An estimator process, with a test on both sides of it: as its receiver and as its consumer."""

from contextlib import ExitStack, contextmanager
from functools import partial
from itertools import count
from unittest import mock

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from rcl_interfaces.srv import SetParameters
from rclpy.parameter import Parameter
from rclpy.qos import HistoryPolicy, QoSProfile
from std_srvs.srv import Trigger

from bce_ros.estimation.live.window import SlidingWindow
from bce_ros.formats.ros import input_messages
from bce_ros.formats.ros.input_messages import stamp_ns
from bce_ros.formats.ros.output_messages import LATCHED_TOPICS, OUTPUT_TYPES, fix_from_messages
from bce_ros.gnss.observations import Epoch
from bce_ros.nodes.message_factory import make, message_class
from bce_ros.nodes.qos import LATCHED, STREAM
from bce_ros.settings import Settings
from bce_ros.simulation import drive as simulation
from bce_ros.simulation.scenario import Scenario

# A test may send in a burst, and the node answers faster than the test takes the answers in.
KEEP_ALL = QoSProfile(history=HistoryPolicy.KEEP_ALL)

IN_FLIGHT = 4


def live_fixes(stream, **settings):
    """Return what the window gives without ROS, for a stream of records and epochs."""
    window, fixes = SlidingWindow(Settings(**settings)), []
    for item in stream:
        if not isinstance(item, Epoch):
            window.navigation.add(item)
        elif fix := window.update(item):
            fixes.append(fix)
    return fixes


def assert_same_fixes(received, expected):
    """Positions pass through degrees, which costs a few nanometres."""
    assert [fix.time_s for fix in received] == [fix.time_s for fix in expected]
    for name in ("position_m", "covariance_m2"):
        ours, theirs = ([getattr(fix, name) for fix in fixes] for fixes in (received, expected))
        np.testing.assert_allclose(ours, theirs, rtol=0, atol=1e-6)


class SimulatedDrive:
    """A drive through a suburb at 1 Hz, with its truth."""

    def __init__(self, duration_s, start_s=simulation.SYNTHETIC_START_S):
        with mock.patch.object(simulation, "SYNTHETIC_START_S", start_s):
            self._drive = simulation.Drive(Scenario(surroundings="suburban", duration_s=duration_s))
        self.records, self.epochs = self._drive.records(), list(self._drive.epochs())
        self.true_fixes = list(self._drive.true_fixes())
        self.satellites = {n for epoch in self.epochs for n in epoch.observations.satellite}

    def errors_m(self, fixes):
        """Return the horizontal errors."""
        true_m = self._drive.truth(np.array([fix.time_s for fix in fixes])).position_m
        error_m = np.array([fix.position_m for fix in fixes]) - true_m
        up = true_m / np.linalg.norm(true_m, axis=1, keepdims=True)
        return np.linalg.norm(np.cross(error_m, up), axis=1)

    def assert_honest(self, fixes):
        """No fix is off by more than 5 m plus five of its own standard deviations."""
        sd_m = np.sqrt([fix.covariance_m2[:2, :2].trace() for fix in fixes])
        np.testing.assert_array_less(self.errors_m(fixes), 5 + 5 * sd_m)


@contextmanager
def shared_rig(open_graph, records, **parameters):
    """Keep a node that has the ephemerides running, for several tests."""
    with ExitStack() as stack:
        rig = Rig(open_graph(stack)).start(**parameters)
        rig.send_records(records)
        yield rig


class Rig:
    """`heard` holds the messages of each output topic since `forget`."""

    def __init__(self, graph, observations_qos=STREAM, ephemerides_qos=LATCHED):
        self.graph, self.process = graph, None
        self.observations = self._publisher(
            input_messages.OBSERVATIONS_TYPE, input_messages.OBSERVATIONS_TOPIC, observations_qos
        )
        self.ephemerides = self._publisher(
            input_messages.EPHEMERIDES_TYPE, input_messages.EPHEMERIDES_TOPIC, ephemerides_qos
        )
        self.heard, self._since_ns = {topic: [] for topic in OUTPUT_TYPES}, 0
        for topic, kind in OUTPUT_TYPES.items():
            qos = LATCHED if topic in LATCHED_TOPICS else KEEP_ALL
            hear = partial(self._hear, topic)
            graph.node.create_subscription(message_class(kind), f"bce/{topic}", hear, qos)
        self._progress = graph.record(
            message_class("bce_ros/msg/Progress"), "bce/progress", LATCHED
        )
        self._diagnostics = graph.record(DiagnosticArray, "/diagnostics")
        self._stamps_ns = count(10**9, 10**9)
        self._sent = self._fixes_before = 0

    def _hear(self, topic, message):
        if stamp_ns(message.header.stamp) >= self._since_ns:  # else it is from before `forget`
            self.heard[topic].append(message)

    def _publisher(self, kind, topic, qos):
        return self.graph.node.create_publisher(message_class(kind), topic, qos)

    def start(self, *ros_args, **parameters):
        """Start a node, and wait until it is heard: by then it knows of our subscriptions."""
        self._progress.clear()
        self._sent = self._fixes_before = 0
        self._clear()
        self.process = self.graph.start("bce_node", *ros_args, **parameters)
        self.until(lambda: self._progress and self._diagnostics)
        return self

    def until(self, predicate):
        """Receive until the predicate holds, and fail at once if the node dies."""

        def holds():
            assert self.process.alive, self.process.output
            return predicate()

        return self.graph.spin_until(holds)

    @property
    def progress(self):
        return self._progress[-1]

    @property
    def statuses(self):
        return [message.status[0] for message in self._diagnostics]

    def said(self, text):
        """Wait for a diagnostic whose summary holds the text, and return it."""
        return self.until(lambda: next((s for s in self.statuses if text in s.message), None))

    def values(self):
        """Return the values of a diagnostic that is published once all that was sent is done.

        Older diagnostics may still be on their way, and may count just as many epochs, as one
        from before a reset does. Only the stamp tells them apart, so the node must not be on
        simulated time.
        """
        self.until(lambda: self.progress.observations_done >= self._sent)
        self._diagnostics.clear()
        asked_ns = self.graph.node.get_clock().now().nanoseconds
        self.until(lambda: self._diagnostics and stamp_ns(self.heard_stamp()) >= asked_ns)
        return {value.key: value.value for value in self.statuses[-1].values}

    def heard_stamp(self):
        """Return the node's time at its last diagnostic."""
        return self._diagnostics[-1].header.stamp

    def publish_records(self, records):
        self.ephemerides.publish(input_messages.ephemerides_message(make, records, 0))

    def publish(self, message):
        self.observations.publish(message)
        self._sent += 1

    def send_records(self, records):
        self.until(self.ephemerides.get_subscription_count)
        wanted = self.progress.ephemerides_received + len(records)
        self.publish_records(records)
        self.until(lambda: self.progress.ephemerides_received >= wanted)

    def message(self, epoch):
        """Return an epoch's message, with a stamp of its own."""
        return input_messages.observations_message(make, epoch, next(self._stamps_ns))

    def send(self, epochs):
        """Send epochs so that none is dropped, and return the fixes that they give."""
        return self.send_messages(map(self.message, epochs))

    def send_messages(self, observations):
        known = len(self.fixes())
        self.until(self.observations.get_subscription_count)
        for message in observations:
            self.until(lambda: self._sent - self.progress.observations_done < IN_FLIGHT)
            self.publish(message)
        self.until(lambda: self.progress.observations_done >= self._sent)
        return self.fixes()[known:]

    def fixes(self):
        """Wait for all fixes published so far, and return those since `forget`."""

        def complete():
            fixes = [fix for fix in self.heard["fix"] if fix.status.status >= 0]
            parts = (fixes, self.heard["time_reference"], self.heard["velocity"])
            wanted = self.progress.fixes_published - self._fixes_before
            return parts if all(len(part) == wanted for part in parts) else None

        return [fix_from_messages(*parts) for parts in zip(*self.until(complete), strict=True)]

    def forget(self):
        """Reset the node and drop what was heard."""
        assert self.graph.call(Trigger, "bce/reset").success
        self._fixes_before = self.progress.fixes_published
        self._clear()

    def set(self, name, value):
        """Set a parameter and return the node's answer."""
        request = SetParameters.Request(
            parameters=[Parameter(name, value=value).to_parameter_msg()]
        )
        return self.graph.call(SetParameters, "bce/set_parameters", request).results[0]

    def _clear(self):
        self._since_ns = next(self._stamps_ns)
        for heard in (*self.heard.values(), self._diagnostics):
            heard.clear()
