"""The verdict for programs: `~/status`, and `~/no_go` for a velocity multiplexer's lock."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator
from typing import Any

from rclpy.clock import Clock, ClockType
from rclpy.node import Node

from bce_ros.formats.ros.input_messages import header_message, stamp_message
from bce_ros.gnss.fix import Quality
from bce_ros.nodes.estimator.diagnostics import Diagnostics, Tally, summary
from bce_ros.nodes.estimator.inputs.input import Input
from bce_ros.nodes.estimator.outputs import Outputs
from bce_ros.nodes.message_factory import make, message_class
from bce_ros.nodes.qos import HEARTBEAT

PERIOD_S = 0.2
DEAD_RECKONING_S = 2.0  # a pose this long after the last fix no longer has that fix's quality

LocalisationStatus = message_class("bce_ros/msg/LocalisationStatus")
SensorHealth = message_class("bce_ros/msg/SensorHealth")
Bool = message_class("std_msgs/msg/Bool")


class StatusPublisher:
    """Publishes by the wall clock, and at once for a new verdict or a jump."""

    def __init__(
        self,
        node: Node,
        outputs: Outputs,
        inputs: list[Input],
        diagnostics: Diagnostics,
        tally: Tally,
    ) -> None:
        self._node, self._outputs, self._diagnostics = node, outputs, diagnostics
        self._tally, self._verdict = tally, outputs.verdict
        self._heard: dict[str, tuple[int, float]] = {}  # by sensor: its count, and since when
        self._status = node.create_publisher(LocalisationStatus, "~/status", HEARTBEAT)
        self._no_go = node.create_publisher(Bool, "~/no_go", HEARTBEAT)
        self._verdict.expects_heading = any(each.gives_heading for each in inputs)
        self._verdict.on_change = self._on_verdict
        outputs.on_jump = self._publish
        node.create_timer(PERIOD_S, self._beat, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def _beat(self) -> None:
        reason = self._verdict.reason
        self._verdict.check_age()
        if self._verdict.reason is reason:
            self._publish()

    def _on_verdict(self) -> None:
        self._publish()
        if self._verdict.limits.are_enforced:
            self._diagnostics.publish(self._tally, only_if_changed=True)

    def _publish(self) -> None:
        verdict, now_ns = self._verdict, self._node.get_clock().now().nanoseconds
        self._no_go.publish(Bool(data=not verdict.go))
        self._status.publish(
            LocalisationStatus(
                header=header_message(make, now_ns, self._outputs.frames.map),
                go=verdict.go,
                reason=int(verdict.reason),
                message=self._diagnostics.why_no_go(self._tally),
                alert_limit_m=verdict.limits.alert_limit_m,
                sensors=[*self._sensors()],
                **self._of_pose(),
                **self._of_transform(),
            )
        )

    def _of_pose(self) -> dict[str, Any]:
        verdict, fix, quality = self._verdict, self._outputs.last_fix, ""
        heading = LocalisationStatus.HEADING_NO_SENSOR
        if verdict.expects_heading:
            heading = LocalisationStatus.HEADING_UNKNOWN
        if pose := verdict.fresh:
            is_recent = fix and abs(pose.time_s - fix.time_s) < DEAD_RECKONING_S
            quality = (fix.quality if fix and is_recent else Quality.DEAD_RECKONING).word
            if pose.heading_sd_rad < math.inf:
                heading = LocalisationStatus.HEADING_KNOWN
        return {
            "pose_stamp": stamp_message(make, verdict.stamp_ns),
            "pose_age_s": verdict.age_s(),
            "protection_m": pose.protection_m if pose else math.inf,
            "horizontal_sd_m": pose.sd_m if pose else math.inf,
            "heading": heading,
            "heading_sd_rad": pose.heading_sd_rad if pose else math.inf,
            "quality": quality,
        }

    def _of_transform(self) -> dict[str, Any]:
        if not (transform := self._outputs.transform):
            return {}
        state, jump = LocalisationStatus.TRANSFORM_NONE, transform.jump
        if self._verdict.withholds:
            state = LocalisationStatus.TRANSFORM_WITHHELD
        elif transform.is_ready:
            state = LocalisationStatus.TRANSFORM_SENT
        return {
            "transform": state,
            "lag_m": transform.lag.distance_m,
            "lag_rad": transform.lag.angle_rad,
            "jumps": transform.jumps,
            "jump_stamp": stamp_message(make, transform.jump_stamp_ns),
            "jump_m": jump.distance_m,
            "jump_rad": jump.angle_rad,
        }

    def _sensors(self) -> Iterator[Any]:
        for name, topic, received, findings in self._diagnostics.sensors(self._tally):
            level, text = summary(findings)
            yield SensorHealth(
                name=name,
                topic=topic,
                level=ord(level),
                message=text,
                silence_s=self._silence_s(name, received),
            )

    def _silence_s(self, name: str, received: int) -> float:
        if not received:
            return math.inf
        now_s = time.monotonic()
        if name not in self._heard or self._heard[name][0] != received:
            self._heard[name] = received, now_s
        return now_s - self._heard[name][1]
