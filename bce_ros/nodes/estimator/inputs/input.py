"""What the node needs of a sensor's input, and what it offers one."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

from rclpy.node import Node

from bce_ros.estimation.live.warm_window import WarmWindow
from bce_ros.estimation.results import Status
from bce_ros.gnss.fix import Fix
from bce_ros.gnss.receiver_fix import AnyEpoch
from bce_ros.nodes.counts import COUNT_TYPE, count_name
from bce_ros.nodes.estimator.findings import Finding
from bce_ros.nodes.estimator.listener import Listener
from bce_ros.nodes.estimator.localiser import Localiser
from bce_ros.nodes.estimator.multi_type_listener import MultiTypeListener
from bce_ros.nodes.estimator.outputs import Outputs
from bce_ros.nodes.estimator.parameters import Parameters
from bce_ros.nodes.message_factory import message_class
from bce_ros.nodes.qos import LATCHED


@dataclass(frozen=True)
class Context:
    """The parts of the node that an input may use."""

    node: Node
    parameters: Parameters
    window: WarmWindow
    outputs: Outputs
    epoch_topic: str  # the receiver's, after remapping
    fail: Callable[[str, Exception], None]  # reports an error on /diagnostics

    @cached_property
    def localiser(self) -> Localiser:
        """The one publisher of the body's poses, which exists once an input asks for it."""
        return Localiser(self.node, self.parameters, self.window, self.outputs)


class Due(NamedTuple):
    """A sample for `SlidingWindow.add`."""

    time_s: float  # orders it among other sensors' samples; -inf puts it first
    sample: Any
    on_accepted: Callable[[], None] | None = None


class Input(ABC):
    """One sensor's way into the node. It queues its samples until the node asks for them."""

    parameter: ClassVar[str]  # the entry of `parameters.TOPIC_PARAMETERS` that turns it on
    gives_heading: ClassVar[bool] = False  # if so, a go waits for the heading

    def __init__(self, context: Context) -> None:
        self.context, self.topic = context, context.parameters.topics[self.parameter]
        self.name = self.parameter  # of the sensor, in findings
        self.listeners: list[Listener | MultiTypeListener] = []  # the node matches and drains these
        self.received, self._acknowledged = 0, -1  # messages, which a subclass counts
        self._is_heard = False  # whether anybody listens to that count
        self._count = context.node.create_publisher(
            message_class(COUNT_TYPE), f"~/{count_name(self.parameter)}", LATCHED
        )
        self.acknowledge()

    @property
    def publishes_pose(self) -> bool:
        """Whether it publishes the body's pose, in place of the antenna's at each fix."""
        return False

    @property
    def locates(self) -> bool:
        """Whether it can give a position before the receiver's first epoch, as indoors."""
        return False

    def assume_time(self) -> None:  # noqa: B027
        """Take its stamps for UTC until the first epoch, as some input `locates`."""

    def note_epoch(self, epoch: AnyEpoch, stamp_ns: int, arrival_ns: int) -> None:  # noqa: B027
        """Note the epoch that is solved next. Its stamp is 0 if it has none."""

    def note_fix(self, fix: Fix) -> None:  # noqa: B027
        """Note a fix that has just been published."""

    def acknowledge(self, only_if_heard: bool = False) -> None:
        """Publish how many messages have come, by which a replay paces itself."""
        if not only_if_heard:  # to ask at every sample would cost too much
            self._is_heard = bool(self._count.get_subscription_count())
        if self.received != self._acknowledged and (self._is_heard or not only_if_heard):
            self._acknowledged = self.received
            self._count.publish(message_class(COUNT_TYPE)(data=self.received))

    @abstractmethod
    def take(self, until_s: float) -> Iterable[Due]:
        """Remove and return the samples that are due up to a GPS time, oldest first."""

    @abstractmethod
    def findings(self, fix: Fix | None, status: Status) -> Iterable[Finding]:
        """Return its parts of the summary on /diagnostics, given the last epoch's results."""

    @abstractmethod
    def values(self, fix: Fix | None) -> dict[str, object]:
        """Return its key-value pairs on /diagnostics."""
