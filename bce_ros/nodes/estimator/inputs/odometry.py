"""The parameter `odometry`: the robot's odometry, and its static transforms."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from bce_ros.errors import SettingsError
from bce_ros.estimation.results import OdometryUse, Status
from bce_ros.formats.notes import Notes
from bce_ros.formats.odometry.feed import OdometryFeed, Reading
from bce_ros.formats.ros.cdr import odometry_from_cdr
from bce_ros.formats.ros.odometry_messages import ODOMETRY_TYPE
from bce_ros.gnss.fix import Fix
from bce_ros.gnss.odometry import Odometry
from bce_ros.nodes.estimator.findings import OK, WARN, Finding
from bce_ros.nodes.estimator.inputs.input import Context
from bce_ros.nodes.estimator.inputs.localising import LocalisingInput
from bce_ros.nodes.message_factory import message_class


class OdometryInput(LocalisingInput):
    """Has a pose and a transform published for each of the odometry's samples."""

    parameter = "odometry"
    _feed: OdometryFeed

    def __init__(self, context: Context) -> None:
        super().__init__(context, OdometryFeed(context.parameters.frames.antenna, Notes()))
        if self.listener.topic == context.node.resolve_topic_name("~/odometry"):
            raise SettingsError(f"odometry must be the robot's, not the node's own {self.topic}")
        self._localiser.odometry_feed = self._feed

    def deserialise(self, data: bytes, kind: Any) -> Any:
        quick = odometry_from_cdr(data) if kind is message_class(ODOMETRY_TYPE) else None
        return quick or super().deserialise(data, kind)

    def follow(self, reading: Reading, sample: Odometry, publish: bool) -> None:
        self._localiser.follow_odometry(reading, sample, publish)

    def findings(self, fix: Fix | None, status: Status) -> Iterator[Finding]:
        yield self.outage() or self._use(status.odometry)
        feed, localiser = self._feed, self._localiser
        if not (newest := feed.newest):
            return
        if localiser.transform and (obstacle := localiser.transform.obstacle(newest)):
            yield WARN, f"no transform from the map: {obstacle}"
        yield from self.set_up_findings()

    def _use(self, use: OdometryUse) -> Finding:
        pose = self._localiser.pose
        if use is OdometryUse.CONTRADICTED:
            return WARN, use.value
        if pose is None:
            return WARN, "no pose, and the heading is unknown, until there is a fix"
        if pose.heading_known:
            return OK, OdometryUse.FUSED.value
        return WARN, (use if use is OdometryUse.INTERRUPTED else OdometryUse.NO_HEADING).value
