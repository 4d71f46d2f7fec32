"""Go or no-go: whether the robot may drive by the last pose."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

from bce_ros.gnss.fix import Fix
from bce_ros.gnss.odometry import Pose

# After a no-go, all must be well for this long. Less lets a level that hovers about the limit stop
# and start the robot; more keeps it waiting. A level above this share of the limit takes longer.
RECOVERY_S, MARGINAL_SHARE, MARGINAL_RECOVERY_S = 2.0, 0.9, 10.0


class Reason(IntEnum):
    """Why the robot may not drive, by the numbers of `LocalisationStatus`."""

    NO_POSE = 0
    STALE = 1
    NO_HEADING = 2
    ALERT_LIMIT = 3
    RECOVERING = 4
    NONE = 255


@dataclass(frozen=True)
class Limits:
    """The parameters that say what a go needs, and what follows from a no-go."""

    alert_limit_m: float  # inf for none
    max_pose_age_s: float
    require_heading: bool
    withhold_tf: bool

    @property
    def are_enforced(self) -> bool:
        """Whether the user has asked for a verdict, which makes a no-go an error."""
        return self.withhold_tf or self.alert_limit_m < math.inf


class Accuracy(NamedTuple):
    """How good a pose is. What is not known is infinite."""

    time_s: float  # GPS
    sd_m: float  # horizontal
    protection_m: float
    heading_sd_rad: float

    @classmethod
    def of(cls, estimate: Pose | Fix) -> Accuracy:
        """Return that of the body frame's pose, or of the antenna's fix."""
        if isinstance(estimate, Fix):
            covariance, yaw_rad = estimate.covariance_m2, math.radians(estimate.heading_sd_deg)
        else:
            covariance = estimate.covariance
            yaw_rad = math.sqrt(covariance[5, 5]) if estimate.heading_known else math.inf
        sizes = math.sqrt(covariance[0, 0] + covariance[1, 1]), estimate.protection_m, yaw_rad
        return cls(
            float(estimate.time_s), *(math.inf if math.isnan(x) else float(x) for x in sizes)
        )


class Verdict:
    """Judges each pose before it is published, and its age in between.

    `timer` starts a stopwatch, and returns the function that reads it in seconds.
    """

    def __init__(self, limits: Limits, timer: Callable[[], Callable[[], float]]) -> None:
        self.limits, self._timer = limits, timer
        self.expects_heading = False  # an input can give one
        self.on_change: Callable[[], None] = lambda: None
        self.reason, self.text = Reason.NO_POSE, "no pose yet"
        self.accuracy: Accuracy | None = None  # of the last pose, unless there is none now
        self.stamp_ns = 0  # of the last pose
        self.age_s: Callable[[], float] = lambda: math.inf
        self._well_s = math.inf  # by the poses' times. The first go need not wait.

    @property
    def go(self) -> bool:
        """Whether the robot may drive."""
        return self.reason is Reason.NONE

    @property
    def withholds(self) -> bool:
        """Whether the transform from the map must not be sent."""
        return self.limits.withhold_tf and not self.go

    @property
    def fresh(self) -> Accuracy | None:
        """The last pose's accuracy, while that still tells of the robot."""
        return None if self.reason is Reason.STALE else self.accuracy

    def note_pose(self, accuracy: Accuracy, stamp_ns: int) -> None:
        """Judge a new pose."""
        before, limit_m = self.fresh, self.limits.alert_limit_m
        self.accuracy, self.stamp_ns, self.age_s = accuracy, stamp_ns, self._timer()
        needs_heading = self.expects_heading and self.limits.require_heading
        level = f"the protection level of {accuracy.protection_m:.2f} m"
        limit = f"the alert limit of {limit_m:g} m"
        if needs_heading and accuracy.heading_sd_rad == math.inf:
            self._decide(Reason.NO_HEADING, "the heading is unknown")
        elif accuracy.protection_m > limit_m:
            self._well_s = 0.0
            self._decide(Reason.ALERT_LIMIT, f"{level} is above {limit}")
        elif not self.go:
            if before and self.reason is Reason.RECOVERING:
                self._well_s += max(accuracy.time_s - before.time_s, 0.0)
            is_marginal = accuracy.protection_m > MARGINAL_SHARE * limit_m
            wait_s = MARGINAL_RECOVERY_S if is_marginal else RECOVERY_S
            if self._well_s >= wait_s:
                self._decide(Reason.NONE, "")
            else:
                self._decide(Reason.RECOVERING, f"the pose must stay good for {wait_s:g} s")

    def note_no_pose(self, why: str) -> None:
        """Note that a pose was due, and that there is none."""
        self.accuracy = None
        self._decide(Reason.NO_POSE, f"no pose: {why}")

    def check_age(self) -> None:
        """Judge the last pose's age. Call it often, as nothing else happens in a silence."""
        if self.accuracy and (age_s := self.age_s()) > self.limits.max_pose_age_s:
            self._decide(Reason.STALE, f"the last pose is {age_s:.0f} s old")

    def _decide(self, reason: Reason, text: str) -> None:
        if reason is not Reason.RECOVERING and (self.go or self._well_s < math.inf):
            self._well_s = 0.0
        changed, self.reason, self.text = reason is not self.reason, reason, text
        if changed:
            self.on_change()
