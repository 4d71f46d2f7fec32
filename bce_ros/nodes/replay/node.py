"""The replay node: publishes a recording as a receiver would have, and loses none of it."""

from __future__ import annotations

import math
import sys
import threading
import time
from collections.abc import Callable
from textwrap import shorten
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor
from rclpy.duration import Duration
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node

from bce_ros.errors import SettingsError
from bce_ros.formats.files.escaping import printable
from bce_ros.formats.imu.reader import body_frame_of, read_imu
from bce_ros.formats.odometry.clock import nanoseconds
from bce_ros.formats.odometry.reader import read_odometry
from bce_ros.formats.recording.base import read_base
from bce_ros.formats.recording.playback import playback
from bce_ros.formats.recording.reader import read_recording
from bce_ros.formats.recording.samples import RecordedSamples
from bce_ros.formats.ros import input_messages
from bce_ros.formats.ros.odometry_messages import BODY_FRAME
from bce_ros.formats.ros.output_messages import Frames
from bce_ros.formats.ros.rtcm_messages import CORRECTIONS_TOPIC, bytes_message
from bce_ros.formats.rtcm.encoder import RtcmEncoder
from bce_ros.formats.ublox.decoder import BYTES_TYPE
from bce_ros.gnss.base import BaseEpoch
from bce_ros.gnss.ephemeris import BroadcastRecord
from bce_ros.gnss.imu import Imu
from bce_ros.gnss.observations import Epoch
from bce_ros.gnss.odometry import Odometry
from bce_ros.gnss.time import SECONDS_PER_WEEK
from bce_ros.nodes.estimator.parameters import path_list
from bce_ros.nodes.message_factory import make, message_class
from bce_ros.nodes.qos import LATCHED, STREAM
from bce_ros.nodes.replay.link import EstimatorLink
from bce_ros.nodes.replay.robot import ACKNOWLEDGED_S, DEPTH, PARAMETER_OF, TOPICS, Robot
from bce_ros.nodes.replay.schedule import Schedule
from bce_ros.programs.progress import progress

PARAMETERS = {
    "input": ("", "Files, folders or bags to replay: a list, or separated by commas."),
    "date": ("", "The day on which RTCM files start, as YYYY-MM-DD, if nothing else tells it."),
    "odometry": (
        "",
        "Odometry to replay too: a CSV, a bag, BAG:TOPIC, or a topic of the input's bag.",
    ),
    "imu": ("", "An IMU's samples to replay too, given in the same ways."),
    "base": (
        "",
        "A base station's files to replay too, as RTCM 3: a list, or separated by commas.",
    ),
    "base_position": ("", "Its antenna as LAT,LON,HEIGHT. Empty takes it from the files."),
    "rate": (1.0, "Speed as a multiple of real time. 0 is as fast as the estimator can take it."),
    "clock": (False, "Publish the recording's time on /clock, and stamp the messages with it."),
    "estimator": (
        "bce",
        "The node to wait for and never to outrun. If empty, any subscriber starts the replay.",
    ),
}
TICK_S = 0.02  # between two /clock messages, and two looks at whatever we wait for
PATIENCE_S = 10.0  # before saying what we wait for
BURST = STREAM.depth // 2  # epochs that the publisher can surely send again
MAX_NAMES_LENGTH = 200
REPORTS = 10  # lines of progress in a log


class Interrupted(Exception):
    """The user stopped the replay."""


class ReplayNode(Node):
    """Raises a BceError for bad parameters or input, and Interrupted once `stop` is set."""

    def __init__(self, stop: threading.Event) -> None:
        super().__init__("replay")
        values = _checked({name: self._declare(name) for name in PARAMETERS})
        self._recording = read_recording(values["input"], values["date"])
        self._given = {name: values[name] for name in TOPICS if values[name]}
        self._sensors = self._read_sensors(Frames.antenna, BODY_FRAME)
        self._base, self._encoder = None, RtcmEncoder(self._recording.notes)
        if files := values["base"]:
            self._base = read_base(files, self._recording, values["base_position"], values["date"])
        self._corrections: Any = None
        self._robot: Robot | None = None
        self._stamp_offset_ns: int | None = None
        self._schedule, self._paced = Schedule(values["rate"]), bool(values["rate"])
        self._stop, self._stamp_ns, self._epochs, self._reports = stop, 0, 0, 0
        self._burst_began_s = -math.inf
        self._spinner = SingleThreadedExecutor()
        self._spinner.add_node(self)

        self._ephemerides = self._publisher(
            input_messages.EPHEMERIDES_TYPE, input_messages.EPHEMERIDES_TOPIC, LATCHED
        )
        self._observations = self._publisher(
            input_messages.OBSERVATIONS_TYPE, input_messages.OBSERVATIONS_TOPIC, STREAM
        )
        self._ticks = None
        if values["clock"]:
            self._ticks = self._publisher("rosgraph_msgs/msg/Clock", "/clock", STREAM)
        self._link = None
        if values["estimator"]:
            self._link = EstimatorLink(
                self, values["estimator"], self._observations, self._recording, self._wait
            )

    def run(self) -> None:
        """Publish the whole recording, and return once it has arrived."""
        if self._link:
            self._link.connect()
        else:
            topic = self._observations.topic_name
            self._wait(self._observations.get_subscription_count, f"a subscriber to {topic}")
        if self._sensors:
            self._start_robot()
        if self._base:
            self._start_base()
        names = shorten(", ".join(path.name for path in self._recording.files), MAX_NAMES_LENGTH)
        self.get_logger().info(f"replaying {printable(names)}")
        with progress("Replaying", lambda: self._recording.progress):
            for item in playback(self._recording, self._sensors, self._base):
                if isinstance(item, Epoch):
                    self._publish_epoch(item)
                elif isinstance(item, (Odometry, Imu)):
                    self._publish_sample(item)
                elif isinstance(item, BaseEpoch):
                    self._publish_base(item)
                else:
                    self._publish_records(item)
            if self._link:
                self._link.drain()
        if self._robot or self._observations.get_subscription_count() > bool(self._link):
            self._deliver()
        self._sum_up()

    def _declare(self, name: str) -> Any:
        default, description = PARAMETERS[name]
        # Dynamic typing lets `rate:=0` stand for 0.0. `_checked` checks the types.
        rules = ParameterDescriptor(description=description, read_only=True, dynamic_typing=True)
        return self.declare_parameter(name, default, rules).value

    def _publisher(self, type_name: str, topic: str, qos: Any) -> Any:
        return self.create_publisher(message_class(type_name), topic, qos)

    def _read_sensors(self, antenna_frame: str, body_frame: str) -> list[RecordedSamples[Any]]:
        odometry, imu, recording = (
            self._given.get("odometry"),
            self._given.get("imu"),
            self._recording,
        )
        sensors: list[RecordedSamples[Any]] = []
        if odometry:
            sensors.append(read_odometry(odometry, recording, antenna_frame))
        if imu:
            body_frame = body_frame_of(odometry, recording, body_frame)
            sensors.append(read_imu(imu, recording, antenna_frame, body_frame))
        return sensors

    def _start_robot(self) -> None:
        topics = {name: TOPICS[name].name for name in self._given}
        frames = Frames.antenna, BODY_FRAME
        if link := self._link:
            topics = {name: link.topic_of(name, usual) for name, usual in topics.items()}
            frames = link.text_of("frame_id"), link.text_of("body_frame") or BODY_FRAME
        if frames != (Frames.antenna, BODY_FRAME):
            self._sensors = self._read_sensors(*frames)
        body_frame = BODY_FRAME if "odometry" in topics else frames[1]  # as our odometry names it
        self._robot = Robot(self, topics, frames[0], body_frame)
        if link:
            for name, publisher in self._robot.publishers.items():
                link.connect_sensor(name, publisher)

    def _start_base(self) -> None:
        link = self._link
        topic = link.topic_of("corrections", CORRECTIONS_TOPIC) if link else CORRECTIONS_TOPIC
        self._corrections = self._publisher(BYTES_TYPE, topic, STREAM)
        if link:
            link.connect_sensor("corrections", self._corrections)

    def _publish_base(self, base: BaseEpoch) -> None:
        self._wait_until_due(base.time_s)
        if self._link:
            self._link.drain()  # the estimator takes it at once, so earlier epochs would use it
            self._link.make_room_for_sample("corrections")
        self._corrections.publish(bytes_message(make, self._encoder.encode(base)))

    def _publish_sample(self, sample: Odometry | Imu) -> None:
        assert self._robot
        self._wait_until_due(sample.time_s)
        if self._link:
            self._link.make_room_for_sample(PARAMETER_OF[type(sample)])
        elif not self._paced and self._robot.samples.total() % (DEPTH // 2) == 0:
            self._deliver()
        self._robot.publish(sample, self._stamp(sample.time_s))

    def _stamp(self, time_s: float) -> int:
        """Return the stamp of the next message, after putting it on /clock if that is ours."""
        if self._ticks:
            self._tick(time_s)
        elif self._robot and time_s >= SECONDS_PER_WEEK:
            # Stamps are all that times the sensors, so they keep the recording's pace at any rate.
            if self._stamp_offset_ns is None:
                self._stamp_offset_ns = time.time_ns() - nanoseconds(time_s)
            self._stamp_ns = _within_range(nanoseconds(time_s) + self._stamp_offset_ns)
        else:  # consumers pair a fix's messages by their stamp, so no two may share one
            self._stamp_ns = max(time.time_ns(), self._stamp_ns + 1)
        return self._stamp_ns

    def _publish_records(self, records: list[BroadcastRecord]) -> None:
        stamp_ns = self._stamp_ns if self._ticks else time.time_ns()
        message = input_messages.ephemerides_message(make, records, stamp_ns)
        if self._link:
            self._link.send_records(lambda: self._ephemerides.publish(message), len(records))
        else:
            self._ephemerides.publish(message)

    def _publish_epoch(self, epoch: Epoch) -> None:
        self._wait_until_due(epoch.time_s)
        if self._link:
            self._link.make_room()
        elif self._epochs % BURST == 0:
            if time.monotonic() < self._burst_began_s + ACKNOWLEDGED_S:
                self._deliver()
            self._burst_began_s = time.monotonic()
        stamp_ns = self._stamp(epoch.time_s)
        self._observations.publish(input_messages.observations_message(make, epoch, stamp_ns))
        self._epochs += 1
        reports = int(self._recording.progress * REPORTS)
        if self._reports < reports < REPORTS and not sys.stderr.isatty():
            self._reports = reports
            self.get_logger().info(f"replayed {100 * reports // REPORTS} %")

    def _deliver(self) -> None:
        """Wait for subscribers that report no progress, but not for ever: they may have gone."""
        for publisher in (
            self._observations,
            *(self._robot.publishers.values() if self._robot else ()),
        ):
            publisher.wait_for_all_acked(Duration(seconds=ACKNOWLEDGED_S))

    def _wait_until_due(self, time_s: float) -> None:
        self._schedule.advance(time_s, time.monotonic())
        self._spin(0.0)
        while (left_s := self._schedule.left_s(time.monotonic())) > 0:
            if self._ticks:
                self._tick(self._schedule.recording_time_s(time.monotonic()))
            self._spin(min(left_s, TICK_S))

    def _tick(self, time_s: float) -> None:
        assert self._ticks
        self._stamp_ns = _within_range(input_messages.unix_ns(time_s))
        stamp = input_messages.stamp_message(make, self._stamp_ns)
        self._ticks.publish(make("rosgraph_msgs/msg/Clock", clock=stamp))

    def _wait(self, ready: Callable[[], object], what: str) -> None:
        impatient_s = time.monotonic() + PATIENCE_S
        while not ready():
            if time.monotonic() > impatient_s:
                self.get_logger().warning(f"waiting for {what}")
                impatient_s += 6 * PATIENCE_S
            self._spin(TICK_S)

    def _spin(self, timeout_s: float) -> None:
        if self._stop.is_set():
            raise Interrupted
        self._spinner.spin_once(timeout_sec=timeout_s)

    def _sum_up(self) -> None:
        logger, notes = self.get_logger(), self._recording.notes
        for (heading, name), text in notes.told.items():
            logger.info(printable(f"{heading.lower()} of {name}: {text}"))
        for warning in notes.warnings:
            logger.warning(printable(warning))
        for reason, count in notes.skipped.most_common():
            logger.info(f"skipped {reason}: {count}")
        counts: dict[str, int] = self._robot.samples if self._robot else {}
        samples = "".join(f" and {counts.get(name, 0)} {name} samples" for name in self._given)
        logger.info(f"replayed {self._epochs} epochs{samples}")


def _within_range(stamp_ns: int) -> int:
    return min(max(stamp_ns, 0), input_messages.MAX_STAMP_NS)


def _checked(values: dict[str, Any]) -> dict[str, Any]:
    paths, rate = path_list("input", values["input"]), values["rate"]
    if not paths:
        raise SettingsError("input must name the files, folders or bags to replay")
    if type(rate) not in (int, float) or not 0 <= rate < math.inf:
        raise SettingsError(f"rate must be a number from 0, not {rate!r}")
    if not isinstance(values["clock"], bool):
        raise SettingsError(f"clock must be true or false, not {values['clock']!r}")
    if not isinstance(values["estimator"], str):
        raise SettingsError(f"estimator must be the name of a node, not {values['estimator']!r}")
    for name in TOPICS:
        if not isinstance(values[name], str):
            raise SettingsError(f"{name} must name a file or a topic, not {values[name]!r}")
    if not isinstance(position := values["base_position"], str):
        raise SettingsError(f"base_position must be the text LAT,LON,HEIGHT, not {position!r}")
    return values | {"input": paths, "base": path_list("base", values["base"])}
