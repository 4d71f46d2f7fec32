"""What the node does with the robot's sensors: one stream of the body frame's poses, and TF.

The IMU's samples get the poses. Without those the odometry's do, and without either the fixes and
a localiser's poses.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from rclpy.node import Node

from bce_ros.estimation.live.window import SlidingWindow
from bce_ros.estimation.protection import SIGMAS
from bce_ros.formats.aids.map_pose import LATEST_NS
from bce_ros.formats.imu.feed import ImuReading
from bce_ros.formats.odometry.clock import OdometryClock
from bce_ros.formats.odometry.feed import OdometryFeed, Reading
from bce_ros.formats.ros.input_messages import MAX_STAMP_NS, NS_PER_S
from bce_ros.formats.ros.output_messages import pose_of_fix
from bce_ros.formats.sensors.feed import LATE_NS
from bce_ros.formats.spatial import ORIGIN, Triple, yaw_quaternion
from bce_ros.gnss.aids import MapPose
from bce_ros.gnss.fix import Fix
from bce_ros.gnss.imu import Imu
from bce_ros.gnss.odometry import Odometry, Pose
from bce_ros.gnss.receiver_fix import AnyEpoch
from bce_ros.nodes.estimator.cadence import Cadence
from bce_ros.nodes.estimator.map_services import MapServices
from bce_ros.nodes.estimator.map_to_odom import MapToOdom, OdomToBody
from bce_ros.nodes.estimator.odom_frames import OdomFrame, OwnOdom, RobotsOdom
from bce_ros.nodes.estimator.outputs import NO_DATUM, Outputs
from bce_ros.nodes.estimator.parameters import Parameters
from bce_ros.nodes.estimator.smoothing import Offset

HANDOVER_S = 0.25  # without the IMU's poses. Less would hand over between a driver's bursts.
OTHER_CLOCK_NS = NS_PER_S  # an IMU whose stamps are this far off has a clock of its own


class Localiser:
    """Publishes the window's poses with rising stamps, and the transforms that follow from them."""

    def __init__(
        self, node: Node, parameters: Parameters, window: SlidingWindow, outputs: Outputs
    ) -> None:
        self._window, self._outputs, broadcast = window, outputs, parameters.broadcast
        self._gives_odom = broadcast.odom and not parameters.topics["odometry"]
        self.transform = None
        if broadcast.enabled and (parameters.topics["odometry"] or self._gives_odom):
            self.transform = outputs.transform = MapToOdom(
                node, parameters.frames.map, broadcast, lambda: outputs.on_jump()
            )
        self._verdict, self._smooths = outputs.verdict, bool(broadcast.smoothing.rate_mps)
        self._odom_to_body = OdomToBody(node) if self._gives_odom else None
        self._services = MapServices(node, broadcast.planar)
        self.pose: Pose | None = None  # the last, unless it was too uncertain to publish
        self.odometry_feed: OdometryFeed | None = None
        self.receivers_clock = OdometryClock()  # that of the fixes' stamps

        self._odometry, self._imu = Cadence(), Cadence()
        self._robots: RobotsOdom | None = None
        self._own = OwnOdom(parameters.odom_frame, parameters.body_frame)
        self._last_imu: tuple[ImuReading, Imu] | None = None
        self._antenna_m: Triple = ORIGIN  # as the last sample has it
        self._period_s, self._due_s = 1 / parameters.imu_pose_rate_hz, -math.inf
        self._unled_s = -math.inf  # the time of the odometry's first sample after the IMU's pose
        self._sent_ns = -1
        self._epoch: AnyEpoch | None = None
        self._fix: Fix | None = None
        self._is_aided = False  # by two antennas or a localiser, so a fix's heading is measured
        self._mapped_s = -math.inf  # the time of the last map pose that got a pose of its own
        self._lack = "no fix"  # why the last pose was not sound
        outputs.on_datum = self._on_datum

    @property
    def body_frame(self) -> str:
        """The odometry's child frame, or else the parameter's."""
        newest = self.odometry_feed.newest if self.odometry_feed else None
        return (newest or self._own.reading).body_frame

    @property
    def given_antenna_m(self) -> Triple | None:
        """The antenna's place in the body frame, if the parameters give it."""
        settings = self._window.settings
        given_m = settings.antenna_x_m, settings.antenna_y_m, settings.antenna_z_m
        return given_m if any(given_m) else None

    @property
    def has_begun(self) -> bool:
        """Whether a sample has been accepted. The poses are the antenna's until then."""
        return bool(self._robots or self._last_imu or self._is_aided)

    def note_epoch(self, epoch: AnyEpoch, stamp_ns: int, arrival_ns: int) -> None:
        """Set the receiver's clock by an epoch, once, however many inputs tell of it."""
        if epoch is not self._epoch:
            self._epoch = epoch
            self.receivers_clock.note_epoch(epoch.time_s, stamp_ns, arrival_ns)

    def note_aid(self, antenna_m: Triple) -> None:
        """Note that the window has accepted a heading or a map pose."""
        self._is_aided = True
        if not (self._robots or self._last_imu):
            self._antenna_m = antenna_m

    def follow_odometry(self, reading: Reading, sample: Odometry, publish: bool) -> None:
        """Note a sample that the window has just accepted, and publish what follows if asked."""
        robots = self._robots = self._robots or RobotsOdom(reading)
        self._note_stamp(reading.stamp_ns, robots.reading.stamp_ns)
        robots.advance(reading)
        self._odometry.note_sample(sample.time_s)
        self._antenna_m, self._unled_s = sample.antenna_m, min(self._unled_s, sample.time_s)
        if not publish:
            return
        if pose := self._if_sound(self._window.pose(sample)):
            if pose.heading_known:
                robots.hold(pose.orientation.tolist())
            else:
                pose = replace(pose, orientation=np.array(robots.held_orientation()))
        self._correct(in_map := self._in_map(pose), reading)
        patience_s = self._imu.patience_s(max(HANDOVER_S, 2 * self._period_s))
        if sample.time_s - self._unled_s >= patience_s:
            self._publish(pose, self._lagged(in_map), reading.stamp_ns)
        self._broadcast(in_map, reading, reading.stamp_ns)

    def follow_imu(self, reading: ImuReading, sample: Imu, publish: bool) -> None:
        """Do the same for the IMU, as often as `imu_pose_rate_hz` allows."""
        if self._last_imu:
            self._note_stamp(reading.stamp_ns, self._last_imu[0].stamp_ns)
        self._last_imu, self._antenna_m = (reading, sample), sample.antenna_m
        self._imu.note_sample(sample.time_s)
        if not (publish and self._is_due(sample.time_s)):
            return
        stamp_ns = self._stamp_ns(sample.time_s)
        if abs(stamp_ns - reading.stamp_ns) < OTHER_CLOCK_NS:
            stamp_ns = reading.stamp_ns
        if pose := self._if_sound(self._window.pose(sample)):
            self._own.advance(pose, stamp_ns, self._fix.velocity_mps if self._fix else None)
            guide = self._own if self._odometry.is_silent(sample.time_s) else self._robots
            if guide and not pose.heading_known:
                pose = guide.steadied(pose)
            if pose.heading_known or guide is not self._own:
                self._own.hold(pose.orientation.tolist())
            self._unled_s = math.inf
        in_map = self._in_map(pose)
        if self._gives_odom:
            self._correct(in_map, self._own.reading)
        if self._unled_s == math.inf:
            self._publish(pose, self._imus_lagged(in_map, sample.time_s), stamp_ns)
        if self._gives_odom:
            self._broadcast_own(pose, in_map, stamp_ns)

    def follow_map_pose(self, sample: MapPose, publish: bool) -> None:
        """Do the same for a map pose, if it is the newest of all and no other sensor gets poses."""
        self.note_aid(sample.antenna_m)
        time_s = sample.time_s
        if not (publish and self._odometry.is_silent(time_s) and self._imu.is_silent(time_s)):
            return
        if self._fix and 0 <= self._fix.time_s - time_s < LATEST_NS / NS_PER_S:
            return
        self._mapped_s, stamp_ns = time_s, self._stamp_ns(time_s)
        if pose := self._if_sound(self._window.pose(sample)):
            if pose.heading_known:
                self._guide.hold(pose.orientation.tolist())
            else:
                pose = self._guide.steadied(pose)
        self._stand_in(pose, stamp_ns)
        if self._robots:
            self._broadcast(None, self._robots.reading, stamp_ns)

    def stand_in(self, fix: Fix) -> None:
        """Make up for silent sensors: repeat the transform, and give the fix's own pose."""
        if fix is self._fix:
            return
        self._fix = fix
        self._odometry.note_fix(fix.time_s)
        self._imu.note_fix(fix.time_s)
        if not (self.has_begun and self._odometry.is_silent(fix.time_s)):
            return
        if 0 <= self._mapped_s - fix.time_s < LATE_NS / NS_PER_S:
            return
        stamp_ns = self._stamp_ns(fix.time_s)
        imu = None if self._imu.is_silent(fix.time_s) else self._last_imu
        if not (imu and self._window.pose(imu[1])):
            self._follow_fix(fix, stamp_ns)
        if self._robots:
            self._broadcast(None, self._robots.reading, stamp_ns)

    @property
    def _guide(self) -> OdomFrame:
        """The frame of the sensor that was heard last, which holds the heading."""
        if self._robots and self._odometry.time_s >= self._imu.time_s:
            return self._robots
        return self._own

    def _follow_fix(self, fix: Fix, stamp_ns: int) -> None:
        antenna_m, sd_rad = self.given_antenna_m or self._antenna_m, math.inf
        if self._is_aided and math.isfinite(fix.heading_deg):
            self._guide.hold(yaw_quaternion(math.radians(90 - fix.heading_deg)))
            sd_rad = math.radians(fix.heading_sd_deg)
        pose = pose_of_fix(fix, self._guide.held_orientation(), antenna_m, sd_rad)
        # If the heading is a wrong guess, the body may be on the antenna's other side.
        protection_m = fix.protection_m + min(SIGMAS * sd_rad, 2) * math.hypot(*antenna_m[:2])
        self._stand_in(self._if_sound(replace(pose, protection_m=protection_m)), stamp_ns)

    def _stand_in(self, pose: Pose | None, stamp_ns: int) -> None:
        in_map, self._unled_s = self._in_map(pose), -math.inf
        if pose and self._gives_odom:
            self._own.advance(pose, stamp_ns)
            self._correct(in_map, self._own.reading)
            self._publish(pose, self._lagged(in_map), stamp_ns)
            self._broadcast_own(pose, in_map, stamp_ns)
        else:
            self._publish(pose, in_map, stamp_ns)

    def _is_due(self, time_s: float) -> bool:
        """Limit the rate, with slack enough for a jittering IMU that is no faster."""
        if 0 < self._due_s - time_s <= 2 * self._period_s:
            return False
        is_steady = abs(time_s - self._due_s) <= 2 * self._period_s
        self._due_s = self._due_s + self._period_s if is_steady else time_s - self._period_s / 2
        return True

    def _stamp_ns(self, time_s: float) -> int:
        """Return a GPS time by the odometry's clock, which is that of TF, or by the receiver's."""
        feed = self.odometry_feed
        clock = feed.clock if feed and self._robots else self.receivers_clock
        return min(max(clock.stamp_ns(time_s), 0), MAX_STAMP_NS)

    def _note_stamp(self, stamp_ns: int, before_ns: int) -> None:
        """Go on at once after the computer's clock has been set back."""
        if stamp_ns < before_ns:
            self._sent_ns = -1
            for each in filter(None, (self.transform, self._odom_to_body)):
                each.restart()

    def _in_map(self, pose: Pose | None) -> Pose | None:
        datum = self._outputs.datum
        return datum.in_map(pose) if pose and datum else None

    def _publish(self, pose: Pose | None, in_map: Pose | None, stamp_ns: int) -> None:
        self.pose = pose
        if in_map is None:
            self._verdict.note_no_pose(NO_DATUM if pose else self._lack)
        elif not 0 <= self._sent_ns - stamp_ns < LATE_NS:
            self._sent_ns = stamp_ns
            self._outputs.publish_pose(in_map, stamp_ns, self.body_frame)

    def _correct(self, in_map: Pose | None, reading: Reading) -> None:
        """Move the transform on, before the pose that must agree with it is published."""
        if self.transform and self._verdict.withholds:
            self.transform.forget()
        elif self.transform and in_map:
            self.transform.update(in_map, reading)

    def _lagged(self, in_map: Pose | None) -> Pose | None:
        return self.transform.lagged(in_map) if self.transform and in_map else in_map

    def _imus_lagged(self, in_map: Pose | None, time_s: float) -> Pose | None:
        """Carry the odometry's last pose on, as only its readings move the transform."""
        if self._gives_odom or not (self._smooths and self._robots and self.transform and in_map):
            return self._lagged(in_map)
        if self._odometry.is_silent(time_s):
            return in_map
        motion = self._own.motion_since(self._robots.reading.stamp_ns)
        return self.transform.lagged(in_map, Offset(*motion))

    def _broadcast(self, in_map: Pose | None, reading: Reading, stamp_ns: int) -> None:
        """Send the transform, once the pose has been judged."""
        if not self.transform:
            return
        if self._verdict.withholds or not self.transform.is_ready:  # the verdict may be a new one
            self._correct(in_map, reading)
        self.transform.broadcast(stamp_ns)

    def _broadcast_own(self, pose: Pose | None, in_map: Pose | None, stamp_ns: int) -> None:
        if pose and self._odom_to_body:
            self._odom_to_body.broadcast(self._own.reading)
        self._broadcast(in_map, self._own.reading, stamp_ns)

    def _if_sound(self, pose: Pose | None) -> Pose | None:
        if pose is None:
            self._lack = "no fix"
            return None
        vectors = pose.position_m, pose.orientation, pose.twist
        parts = *vectors, pose.covariance, pose.twist_covariance
        finite = np.isfinite(np.concatenate(parts, axis=None)).all()
        variance_m2, max_sd_m = (
            pose.covariance.item(0, 0) + pose.covariance.item(1, 1),
            self._window.settings.max_sd_m,
        )
        if finite and variance_m2 <= max_sd_m**2:
            return pose
        self._lack = "it is not finite"
        if finite:
            self._lack = f"its standard deviation of {variance_m2**0.5:.1f} m is above max_sd_m"
        return None

    def _on_datum(self) -> None:
        self._services.set_datum(self._outputs.datum)
        if self.transform:
            self.transform.forget()
