"""The parameter `odometry`: the robot's odometry, and its static transforms."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

from bce_ros.errors import SettingsError
from bce_ros.estimation.results import OdometryUse, Status
from bce_ros.formats.odometry.feed import OdometryFeed
from bce_ros.formats.ros.odometry_messages import ODOMETRY_TYPE, TF_STATIC_TOPIC, TF_TYPE
from bce_ros.formats.ros.output_messages import heading_of
from bce_ros.gnss.fix import Fix
from bce_ros.gnss.observations import Epoch
from bce_ros.nodes.estimator.findings import OK, WARN, Finding
from bce_ros.nodes.estimator.inputs.input import Context, Due
from bce_ros.nodes.estimator.inputs.stamped import StampedInput
from bce_ros.nodes.estimator.localiser import Localiser

MOST_POSES = 250  # for a backlog of samples; more could take longer than the next backlog to come


class OdometryInput(StampedInput):
    """Dates the odometry's samples in GPS time, and has a pose published for each."""

    parameter = "odometry"

    def __init__(self, context: Context) -> None:
        super().__init__(context, ODOMETRY_TYPE)
        if self.listener.topic == context.node.resolve_topic_name("~/odometry"):
            raise SettingsError(f"odometry must be the robot's, not the node's own {self.topic}")
        self._feed = OdometryFeed(context.parameters.frames.antenna, self.notes)
        self.listen_latched(TF_TYPE, TF_STATIC_TOPIC, self._feed.frames.add)
        self._localiser = Localiser(
            context.node, context.parameters, self._feed, context.window, context.outputs
        )

    @property
    def publishes_pose(self) -> bool:
        return self._localiser.has_begun

    def read(self, message: Any, arrival_ns: int) -> bool:
        before = self._feed.newest
        self._feed.add(message, arrival_ns)
        return self._feed.newest is not before

    def note_epoch(self, epoch: Epoch, stamp_ns: int, arrival_ns: int) -> None:
        self._feed.clock.note_epoch(epoch.time_s, stamp_ns, arrival_ns)

    def note_fix(self, fix: Fix) -> None:
        self._localiser.stand_in(fix)

    def take(self, until_s: float) -> Iterator[Due]:
        due = list(self._feed.take(until_s))
        stride = math.ceil(len(due) / MOST_POSES)
        for count, (reading, sample) in enumerate(due, 1):
            publish = (len(due) - count) % stride == 0
            follow = partial(self._localiser.follow, reading, sample, publish)
            yield Due(sample.time_s, sample, follow)

    def findings(self, fix: Fix | None, status: Status) -> Iterator[Finding]:
        yield self.outage() or self._use(status.odometry)
        feed, localiser = self._feed, self._localiser
        if not (newest := feed.newest):
            return
        if localiser.transform and (obstacle := localiser.transform.obstacle(newest)):
            yield WARN, f"no transform from the map: {obstacle}"
        if feed.clock.apart:
            yield (
                WARN,
                "the odometry and the receiver are stamped by different clocks: timed by arrival",
            )
        if localiser.antenna_m is None:
            yield (
                OK,
                f"no static transform from {newest.body_frame} to {feed.antenna_frame}: "
                "the antenna is taken to be at the body frame's origin",
            )

    def values(self, fix: Fix | None) -> dict[str, object]:
        pose = self._localiser.pose
        heading = heading_of(pose.orientation, pose.covariance) if pose else (math.nan,) * 2
        heading_deg, sd_deg = ("" if math.isnan(each) else f"{each:.1f}" for each in heading)
        return {
            "heading_deg": heading_deg,
            "sd_heading_deg": sd_deg,
            "antenna_m": " ".join(f"{each:.3f}" for each in self._localiser.antenna_m or ()),
            **super().values(fix),
        }

    def _use(self, use: OdometryUse) -> Finding:
        pose = self._localiser.pose
        if use is OdometryUse.CONTRADICTED:
            return WARN, use.value
        if pose is None:
            return WARN, "no pose, and the heading is unknown, until there is a fix"
        if pose.heading_known:
            return OK, OdometryUse.FUSED.value
        return WARN, (use if use is OdometryUse.INTERRUPTED else OdometryUse.NO_HEADING).value
