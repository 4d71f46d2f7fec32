"""Gives the demo's fixes the heading of the poses around them, as no fix's message has one."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import replace
from typing import Any

from bce_ros.formats.ros.geometry import quaternion_of
from bce_ros.formats.ros.input_messages import NS_PER_S, stamp_ns
from bce_ros.formats.ros.output_messages import heading_of
from bce_ros.gnss.fix import Fix

NEAR_NS = NS_PER_S  # a pose further from a fix says nothing of it
POSES_KEPT = 10_000  # for fixes that are received later than the poses after them

Heading = tuple[int, float, float]  # stamp, heading, standard deviation


class Headings:
    """Holds each fix back until a later pose has come."""

    def __init__(self) -> None:
        self._poses: deque[Heading] = deque(maxlen=POSES_KEPT)
        self._waiting: deque[tuple[int, Fix]] = deque()

    def add_pose(self, message: Any) -> None:
        """Take in a `PoseWithCovarianceStamped`."""
        heading = heading_of(quaternion_of(message.pose.pose.orientation), message.pose.covariance)
        self._poses.append((stamp_ns(message.header.stamp), *heading))

    def add_fix(self, at_ns: int, fix: Fix) -> None:
        """Take in a fix with its stamp."""
        self._waiting.append((at_ns, fix))

    def take(self, everything: bool) -> list[Fix]:
        """Return the fixes that need wait no longer."""
        fixes, poses = [], self._poses
        while self._waiting and (everything or (poses and poses[-1][0] > self._waiting[0][0])):
            at_ns, fix = self._waiting.popleft()
            while len(poses) > 1 and poses[1][0] <= at_ns:
                poses.popleft()
            around = [poses[index] for index in range(min(len(poses), 2))]
            near = [p for p in around if abs(p[0] - at_ns) <= NEAR_NS and math.isfinite(p[1])]
            fixes.append(_between(fix, at_ns, near[0], near[-1]) if near else fix)
        return fixes


def _between(fix: Fix, at_ns: int, before: Heading, after: Heading) -> Fix:
    share = min(max((at_ns - before[0]) / (after[0] - before[0] or 1), 0), 1)
    heading_deg = before[1] + share * math.remainder(after[1] - before[1], 360)
    return replace(fix, heading_deg=heading_deg % 360, heading_sd_deg=after[2])
