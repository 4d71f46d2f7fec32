"""The base class of the inputs that make the node publish the body frame's poses."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Iterator
from functools import partial
from typing import Any

from bce_ros.formats.ros.odometry_messages import TF_STATIC_TOPIC, TF_TYPE
from bce_ros.formats.ros.output_messages import heading_of
from bce_ros.formats.sensors.feed import Feed
from bce_ros.formats.spatial import Triple
from bce_ros.gnss.fix import Fix
from bce_ros.gnss.receiver_fix import AnyEpoch
from bce_ros.nodes.estimator.findings import OK, WARN, Finding
from bce_ros.nodes.estimator.inputs.input import Context, Due
from bce_ros.nodes.estimator.inputs.stamped import StampedInput

MOST_POSES = 250  # for a backlog of samples; more could take longer than the next backlog to come


class LocalisingInput(StampedInput):
    """Dates a feed's samples in GPS time, and tells the localiser of those that are accepted."""

    gives_heading = True

    def __init__(self, context: Context, feed: Feed[Any, Any]) -> None:
        super().__init__(context, *feed.kind.message_types)
        self._feed, self._localiser = feed, context.localiser
        self.name, self.notes = feed.kind.name, feed.notes
        self.listen_latched(TF_TYPE, TF_STATIC_TOPIC, feed.frames.add)

    @abstractmethod
    def follow(self, reading: Any, sample: Any, publish: bool) -> None:
        """Tell the localiser of a sample that the window has just accepted."""

    @property
    def publishes_pose(self) -> bool:
        return self._localiser.has_begun

    def read(self, message: Any, arrival_ns: int) -> bool:
        before = self._feed.newest
        self._feed.add(message, arrival_ns)
        return self._feed.newest is not before

    def assume_time(self) -> None:
        if newest := self._feed.newest:
            self._feed.clock.assume(newest.stamp_ns)
            self._localiser.receivers_clock.assume(newest.stamp_ns)

    def note_epoch(self, epoch: AnyEpoch, stamp_ns: int, arrival_ns: int) -> None:
        self._feed.clock.note_epoch(epoch.time_s, stamp_ns, arrival_ns)
        self._localiser.note_epoch(epoch, stamp_ns, arrival_ns)

    def note_fix(self, fix: Fix) -> None:
        self._localiser.stand_in(fix)

    def take(self, until_s: float) -> Iterator[Due]:
        due = list(self._feed.take(until_s)) if self._feed.waiting else []
        stride = math.ceil(len(due) / MOST_POSES)
        for count, (reading, sample) in enumerate(due, 1):
            publish = (len(due) - count) % stride == 0
            yield Due(sample.time_s, sample, partial(self.follow, reading, sample, publish))

    def set_up_findings(self) -> Iterator[Finding]:
        """Yield what is amiss with the clocks and with the antenna's place."""
        if self._feed.clock.apart:
            sensors = f"the {self.name} and the receiver"
            yield WARN, f"{sensors} are stamped by different clocks: timed by arrival"
        if self._antenna_m() is None:
            frames = f"{self._localiser.body_frame} to {self._feed.antenna_frame}"
            taken = "the antenna is taken to be at the body frame's origin"
            yield OK, f"no static transform from {frames}: {taken}"

    def values(self, fix: Fix | None) -> dict[str, object]:
        pose = self._localiser.pose
        heading = heading_of(pose.orientation, pose.covariance) if pose else (math.nan,) * 2
        heading_deg, sd_deg = ("" if math.isnan(each) else f"{each:.1f}" for each in heading)
        return {
            "heading_deg": heading_deg,
            "sd_heading_deg": sd_deg,
            "antenna_m": " ".join(f"{each:.3f}" for each in self._antenna_m() or ()),
            **super().values(fix),
        }

    def _antenna_m(self) -> Triple | None:
        feed, localiser = self._feed, self._localiser
        by_tf_m = feed.frames.place_m(feed.antenna_frame, localiser.body_frame)
        return localiser.given_antenna_m or (
            by_tf_m if localiser.has_begun or feed.newest else None
        )
