"""The replay node's flow control.

The estimator drops epochs when its queue is full, as it must on a robot, and DDS keeps no order
between two topics. So the replay reads the estimator's count of what it has dealt with.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from rcl_interfaces.msg import ParameterType
from rcl_interfaces.srv import GetParameters, SetParameters
from rclpy.exceptions import NameValidationException
from rclpy.node import Node
from rclpy.parameter import Parameter

from bce_ros.errors import SettingsError
from bce_ros.formats.recording.reader import Recording
from bce_ros.nodes.counts import COUNT_TYPE, count_name
from bce_ros.nodes.estimator.parameters import LEAST_QUEUE_SIZE, path_list
from bce_ros.nodes.message_factory import message_class
from bce_ros.nodes.qos import LATCHED

Wait = Callable[[Callable[[], object], str], None]  # spins until true; the text says for what

MAX_IN_FLIGHT = LEAST_QUEUE_SIZE
MAX_SAMPLES_IN_FLIGHT = 200  # well within what the middleware holds for the estimator
PRODUCTS_PARAMETER = "navigation_files"


class _SampleCount:
    """One sensor's messages: how many were sent, and how many the estimator says it has had."""

    def __init__(self) -> None:
        self.sent = 0
        self.received: int | None = None

    @property
    def in_flight(self) -> int:
        return self.sent - (self.received or 0)

    def hear(self, count: Any) -> None:
        if self.received is None or not self.received <= count.data <= self.sent:
            self.sent = count.data  # it is new, has restarted, or hears others too
        self.received = count.data


class EstimatorLink:
    """Holds the replay back until the estimator `name` is ready for the next message."""

    def __init__(
        self, node: Node, name: str, observations: Any, recording: Recording, wait: Wait
    ) -> None:
        self._node, self._name, self._observations, self._spin = node, name, observations, wait
        self._products = [str(path.absolute()) for path in recording.product_files]
        self._progress: Any = None
        self._restarted = self._has_records = False
        self._sent = 0  # epochs, by the estimator's own count
        self._samples: dict[str, _SampleCount] = {}  # by the sensor's parameter
        try:
            node.create_subscription(
                message_class("bce_ros/msg/Progress"), f"{name}/progress", self._hear, LATCHED
            )
        except NameValidationException:
            raise SettingsError(f"estimator must be the name of a node, not {name!r}") from None

    def connect(self) -> None:
        """Wait until the estimator listens, and give it the products, which no message holds."""
        topic = self._observations.topic_name
        self._spin(
            lambda: self._is_listening(self._observations),
            f"the node {self._name} to subscribe to {topic}",
        )
        self._restarted, self._sent = False, self._progress.observations_done
        for count in self._samples.values():
            count.sent = count.received or 0
        if self._products:
            self._hand_over_products()

    def topic_of(self, sensor: str, usual: str) -> str:
        """Return the estimator's topic for a sensor's parameter."""
        if not (topic := self.text_of(sensor)):
            raise SettingsError(
                f"the node {self._name} takes no {sensor}; start it with {sensor}:={usual}"
            )
        return topic

    def text_of(self, parameter: str) -> str:
        """Return one of the estimator's parameters, or nothing if it has no such."""
        request = GetParameters.Request(names=[parameter])
        values = self._call(GetParameters, "get_parameters", request).values
        return str(values[0].string_value) if values else ""

    def connect_sensor(self, sensor: str, publisher: Any) -> None:
        """Wait until the estimator listens to a sensor too."""
        count = self._samples[sensor] = _SampleCount()
        self._node.create_subscription(
            message_class(COUNT_TYPE), f"{self._name}/{count_name(sensor)}", count.hear, LATCHED
        )
        self._spin(
            lambda: count.received is not None and self._is_listening(publisher),
            f"the node {self._name} to subscribe to {publisher.topic_name}",
        )

    def make_room_for_sample(self, sensor: str) -> None:
        """Wait until a sample is safe to send and can overtake no other, and count it as sent."""
        self._wait_for_samples(but=sensor)
        count = self._samples[sensor]
        self._wait(lambda: count.in_flight < MAX_SAMPLES_IN_FLIGHT, f"take the {sensor}")
        count.sent += 1

    def make_room(self) -> None:
        """Wait until one more epoch fits into the estimator's queue, and count it as sent."""
        self._wait_for_samples()
        self._wait(lambda: self._in_flight() < MAX_IN_FLIGHT, "solve")
        self._sent = max(self._sent, self._progress.observations_done) + 1

    def drain(self) -> None:
        """Wait until the estimator has published the fixes of all epochs so far."""
        self._wait(lambda: self._in_flight() <= 0, "solve")

    def send_records(self, publish: Callable[[], None], count: int) -> None:
        """Publish `count` records so that they take effect exactly between two epochs."""
        self.drain()
        wanted = self._progress.ephemerides_received + count
        publish()
        self._has_records = count > 0
        self._wait(lambda: self._progress.ephemerides_received >= wanted, "take the ephemerides")

    def _hear(self, progress: Any) -> None:
        last, self._progress = self._progress, progress
        self._restarted |= last is not None and (
            progress.observations_done < last.observations_done
            or progress.ephemerides_received < last.ephemerides_received
        )

    def _wait_for_samples(self, but: str = "") -> None:
        counts = [count for sensor, count in self._samples.items() if sensor != but]
        self._wait(lambda: all(count.in_flight <= 0 for count in counts), "take the samples")

    def _in_flight(self) -> int:
        return self._sent - self._progress.observations_done

    def _wait(self, ready: Callable[[], bool], verb: str) -> None:
        """Wait, but not for an estimator that has restarted and so forgotten what it was sent."""
        self._spin(lambda: self._restarted or ready(), f"the node {self._name} to {verb}")
        if self._restarted:
            self._node.get_logger().warning(f"the node {self._name} has restarted")
            self.connect()
            self._spin(  # they are latched, but epochs could overtake them
                lambda: self._progress.ephemerides_received or not self._has_records,
                f"the node {self._name} to take the ephemerides",
            )

    def _is_listening(self, publisher: Any) -> bool:
        """A recorder may subscribe as well, so a count of subscribers alone does not tell."""
        known = self._node.get_subscriptions_info_by_topic(publisher.topic_name)
        return (
            self._progress is not None
            and self._name.rpartition("/")[2] in (info.node_name for info in known)
            and publisher.get_subscription_count() > 0
        )

    def _hand_over_products(self) -> None:
        request = GetParameters.Request(names=[PRODUCTS_PARAMETER])
        value = self._call(GetParameters, "get_parameters", request).values[0]
        is_text = value.type == ParameterType.PARAMETER_STRING
        own = value.string_value if is_text else list(value.string_array_value)
        paths = list(dict.fromkeys(path_list(PRODUCTS_PARAMETER, own) + self._products))
        change = Parameter(PRODUCTS_PARAMETER, value=paths).to_parameter_msg()
        request = SetParameters.Request(parameters=[change])
        result = self._call(SetParameters, "set_parameters", request).results[0]
        if not result.successful:
            raise SettingsError(f"the node {self._name} refused the products: {result.reason}")

    def _call(self, service_type: Any, service: str, request: Any) -> Any:
        client: Any = self._node.create_client(service_type, f"{self._name}/{service}")
        self._spin(client.service_is_ready, f"the service {client.srv_name}")
        answer = client.call_async(request)
        self._spin(answer.done, f"an answer from {client.srv_name}")
        self._node.destroy_client(client)
        return answer.result()
