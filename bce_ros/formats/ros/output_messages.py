"""Fixes, paths and noise models as ROS messages. `make` is as in `input_messages`."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bce_ros.arrays import Floats
from bce_ros.formats.datum import Datum
from bce_ros.formats.ros.geometry import pose_message, twist_message, uncertain_pose_message
from bce_ros.formats.ros.input_messages import (
    Make,
    gps_time_message,
    gps_time_s,
    header_message,
    stamp_message,
    stamp_ns,
    unix_ns,
)
from bce_ros.formats.spatial import (
    IDENTITY,
    ORIGIN,
    Quaternion,
    Triple,
    euler_quaternion,
    to_rot3,
    yaw_of,
)
from bce_ros.gnss.fix import Fix, LearnedNoise, Quality
from bce_ros.gnss.frames import degrees_to_ecef, ecef_to_geodetic, enu_rotation
from bce_ros.gnss.odometry import Pose
from bce_ros.gnss.satellites import SATELLITES_PER_SYSTEM, System

# By topic name under the node's own namespace.
OUTPUT_TYPES = {
    "fix": "sensor_msgs/msg/NavSatFix",
    "pose": "geometry_msgs/msg/PoseWithCovarianceStamped",
    "odometry": "nav_msgs/msg/Odometry",
    "velocity": "geometry_msgs/msg/TwistWithCovarianceStamped",
    "time_reference": "sensor_msgs/msg/TimeReference",
    "path": "nav_msgs/msg/Path",
    "datum": "sensor_msgs/msg/NavSatFix",
    "noise_model": "bce_ros/msg/NoiseModel",
    "habits": "bce_ros/msg/Habits",
}
LATCHED_TOPICS = ("path", "datum", "noise_model", "habits")
POSE_TOPICS = ("pose", "odometry")

UNKNOWN_VARIANCE = 1e6  # of angles and their rates; finite, so that a filter can invert it

# sensor_msgs/NavSatStatus and NavSatFix. QZSS has no service bit and counts as GPS.
_STATUS_NO_FIX, _STATUS_FIX = -1, 0
# It has two values for fixes with corrections. The higher is kept for centimetres.
_AUGMENTED = {Quality.DIFFERENTIAL: 1, Quality.FLOAT: 1, Quality.FIXED: 2}
_COVARIANCE_UNKNOWN, _COVARIANCE_KNOWN = 0, 3
_SERVICE_BITS = {
    System.GPS: 1,
    System.QZSS: 1,
    System.GLONASS: 2,
    System.BEIDOU: 4,
    System.GALILEO: 8,
}
# On messages without a fix, for consumers that read the covariance and not the status.
_NO_FIX_VARIANCE_M2 = 1e14


@dataclass(frozen=True)
class Frames:
    """The names of the coordinate frames."""

    antenna: str = "gps"
    map: str = "map"


def fix_messages(
    make: Make, fix: Fix, datum: Datum | None, time_ns: int, frames: Frames, with_pose: bool = True
) -> dict[str, Any]:
    """Return a fix's messages by topic. Without a datum there is no pose and no odometry."""
    geodetic = ecef_to_geodetic(fix.position_m)
    at_antenna = header_message(make, time_ns, frames.antenna)
    in_map = header_message(make, time_ns, frames.map)
    to_map = np.eye(3) if datum is None else datum.axes_at(geodetic)[1]
    twist, twist_covariance = _without_rotation(
        to_map, fix.velocity_mps, fix.velocity_covariance_m2ps2
    )
    systems = {System(satellite // SATELLITES_PER_SYSTEM) for satellite in fix.satellites}
    service = sum({_SERVICE_BITS[system] for system in systems})
    status = _AUGMENTED.get(fix.quality, _STATUS_FIX)
    messages = {
        "time_reference": make(
            OUTPUT_TYPES["time_reference"],
            header=at_antenna,
            time_ref=stamp_message(make, unix_ns(fix.time_s)),
            source="gps",
        ),
        "velocity": make(
            OUTPUT_TYPES["velocity"],
            header=in_map,
            twist=twist_message(make, twist, twist_covariance),
        ),
        "fix": _nav_sat_fix(make, at_antenna, geodetic, fix.covariance_m2, status, service),
    }
    if datum is None or not with_pose:
        return messages
    angles_deg = fix.roll_deg, fix.pitch_deg, 90 - fix.heading_deg
    if any(map(math.isfinite, angles_deg)):
        facing = euler_quaternion(*np.radians(np.nan_to_num(angles_deg)).tolist())
        pose = datum.in_map(pose_of_fix(fix, facing))
        if math.isfinite(fix.heading_deg):
            pose.covariance[5, 5] = math.radians(fix.heading_sd_deg) ** 2
    else:
        _, covariance = _without_rotation(to_map, fix.position_m, fix.covariance_m2)
        place = datum.enu(fix.position_m), np.array(IDENTITY), covariance
        pose = Pose(fix.time_s, *place, twist, twist_covariance, heading_known=False)
    return messages | pose_messages(make, pose, time_ns, frames.map, frames.antenna)


def pose_messages(
    make: Make, pose: Pose, time_ns: int, map_frame: str, child_frame: str
) -> dict[str, Any]:
    """Return by topic the messages of a pose that is in the map frame already."""
    header = header_message(make, time_ns, map_frame)
    placed = uncertain_pose_message(make, pose.position_m, pose.orientation, pose.covariance)
    return {
        "pose": make(OUTPUT_TYPES["pose"], header=header, pose=placed),
        "odometry": make(
            OUTPUT_TYPES["odometry"],
            header=header,
            child_frame_id=child_frame,
            pose=placed,
            twist=twist_message(make, pose.twist, pose.twist_covariance),
        ),
    }


def pose_of_fix(
    fix: Fix, facing: Quaternion, antenna_m: Triple = ORIGIN, yaw_sd_rad: float = math.inf
) -> Pose:
    """Return the pose of the body frame under the antenna. Without an sd, `facing` is a guess."""
    to_enu = to_rot3(facing).matrix()
    lever_m = to_enu @ antenna_m
    # If the guess is wrong, the body is anywhere on a circle round the antenna.
    unknown_m2 = np.diag([1.0, 1.0, 0.0]) * (lever_m[:2] @ lever_m[:2]) * min(yaw_sd_rad, 1) ** 2
    _, covariance = _without_rotation(np.eye(3), lever_m, fix.covariance_m2 + unknown_m2)
    if is_known := yaw_sd_rad < math.inf:
        covariance[5, 5] = yaw_sd_rad**2
    return Pose(
        fix.time_s,
        fix.position_m - lever_m @ enu_rotation(ecef_to_geodetic(fix.position_m)),
        np.array(facing),
        covariance,
        *_without_rotation(to_enu.T, fix.velocity_mps, fix.velocity_covariance_m2ps2),
        heading_known=is_known,
    )


def heading_of(orientation: Iterable[float], covariance: Floats) -> tuple[float, float]:
    """Return a pose's heading and its standard deviation in degrees, or NaN if it is unknown."""
    if not (variance := float(np.ravel(covariance)[-1])) < UNKNOWN_VARIANCE:
        return math.nan, math.nan
    return (90 - math.degrees(yaw_of(orientation))) % 360, math.degrees(math.sqrt(variance))


def no_fix_message(make: Make, last: Fix | None, time_ns: int, frames: Frames) -> Any:
    """Return a `NavSatFix` that says no fix. It repeats the last position rather than hold NaN."""
    geodetic = np.zeros(3) if last is None else ecef_to_geodetic(last.position_m)
    header = header_message(make, time_ns, frames.antenna)
    return _nav_sat_fix(make, header, geodetic, _NO_FIX_VARIANCE_M2 * np.eye(3), _STATUS_NO_FIX, 0)


def datum_message(make: Make, datum: Datum, time_ns: int, frames: Frames) -> Any:
    """Return the datum as a `NavSatFix`."""
    header = header_message(make, time_ns, frames.map)
    return _nav_sat_fix(make, header, datum.geodetic, np.zeros((3, 3)), _STATUS_FIX, 0)


def path_message(make: Make, path: Floats, datum: Datum, time_ns: int, frames: Frames) -> Any:
    """Return rows of GPS time and ECEF position as a `Path` whose last pose is at `time_ns`."""
    ages_ns = ((path[-1:, 0] - path[:, 0]) * 1e9).round().astype(np.int64)
    poses = [
        make(
            "geometry_msgs/msg/PoseStamped",
            header=header_message(make, max(time_ns - age_ns, 0), frames.map),
            pose=pose_message(make, position),
        )
        for age_ns, position in zip(ages_ns.tolist(), datum.enu(path[:, 1:]).tolist(), strict=True)
    ]
    return make(OUTPUT_TYPES["path"], header=header_message(make, time_ns, frames.map), poses=poses)


def noise_message(
    make: Make, noise: Iterable[LearnedNoise], method: str, time_s: float, time_ns: int
) -> Any:
    """Return the mixtures learned at the GPS time `time_s` as a `NoiseModel`."""
    return make(
        OUTPUT_TYPES["noise_model"],
        header=header_message(make, time_ns),
        time=gps_time_message(make, time_s),
        method=method,
        mixtures=[_mixture(make, mixture) for mixture in noise],
    )


def habits_message(
    make: Make, habits: Mapping[str, float], useless: Iterable[str], time_s: float, time_ns: int
) -> Any:
    """Return the noise hyperparameters learned at the GPS time `time_s` as `Habits`."""
    return make(
        OUTPUT_TYPES["habits"],
        header=header_message(make, time_ns),
        time=gps_time_message(make, time_s),
        names=list(habits),
        values=np.array(list(habits.values()), dtype=float),
        useless=list(useless),
    )


def fix_from_messages(fix: Any, time_reference: Any, velocity: Any) -> Fix:
    """Return what a subscriber knows from three messages of one stamp: all but the satellites."""
    linear = velocity.twist.twist.linear
    return Fix(
        time_s=gps_time_s(stamp_ns(time_reference.time_ref)),
        position_m=degrees_to_ecef([fix.latitude, fix.longitude, fix.altitude]),
        covariance_m2=np.reshape(fix.position_covariance, (3, 3)),
        velocity_mps=np.array([linear.x, linear.y, linear.z]),
        velocity_covariance_m2ps2=np.reshape(velocity.twist.covariance, (6, 6))[:3, :3],
        satellites=(),
        quality={1: Quality.FLOAT, 2: Quality.FIXED}.get(fix.status.status, Quality.SINGLE),
    )


def _nav_sat_fix(
    make: Make, header: Any, geodetic: Floats, covariance_m2: Floats, status: int, service: int
) -> Any:
    known = status != _STATUS_NO_FIX and covariance_m2.any()
    return make(
        OUTPUT_TYPES["fix"],
        header=header,
        status=make("sensor_msgs/msg/NavSatStatus", status=status, service=service),
        latitude=math.degrees(geodetic[0]),
        longitude=math.degrees(geodetic[1]),
        altitude=float(geodetic[2]),
        position_covariance=covariance_m2.ravel(),
        position_covariance_type=_COVARIANCE_KNOWN if known else _COVARIANCE_UNKNOWN,
    )


def _without_rotation(turn: Floats, vector: Floats, covariance: Floats) -> tuple[Floats, Floats]:
    """Turn a vector and its covariance, and add three angles or their rates that are unknown."""
    whole = UNKNOWN_VARIANCE * np.eye(6)
    whole[:3, :3] = turn @ covariance @ turn.T
    return np.concatenate([turn @ vector, np.zeros(3)]), whole


def _mixture(make: Make, noise: LearnedNoise) -> Any:
    return make(
        "bce_ros/msg/NoiseMixture",
        observables=list(noise.observables),
        units=list(noise.units),
        conditions=[
            make(
                "bce_ros/msg/NoiseCondition",
                quantity=condition.quantity,
                unit=condition.unit,
                low=float(condition.low),
                high=float(condition.high),
            )
            for condition in noise.conditions
        ],
        components=[
            make(
                "bce_ros/msg/NoiseComponent",
                weight=float(weight),
                mean=mean,
                covariance=covariance.ravel(),
            )
            for weight, mean, covariance in zip(
                noise.weights, noise.means, noise.covariances, strict=True
            )
        ],
        count=int(noise.count),
    )
