"""Simulated headings, map poses and receiver's fixes, and the messages that would carry them."""

import math

import numpy as np
from scipy.signal import lfilter

from bce_ros import Imu
from bce_ros.formats.ros.geometry import numbers_message, uncertain_pose_message
from bce_ros.formats.ros.imu_messages import imu_message
from bce_ros.formats.ros.input_messages import header_message
from bce_ros.formats.ros.output_messages import OUTPUT_TYPES
from bce_ros.formats.spatial import yaw_quaternion
from bce_ros.gnss.frames import ecef_to_geodetic, enu_rotation
from bce_ros.gnss.receiver_fix import ReceiverFix

FIX_SD_M = 1.0


def receiver_fixes(drive):
    """Return a drive's fixes outside its outages, with errors that last for 20 s."""
    truth, keep = drive.truth(), math.exp(-1 / 20 / drive.scenario.rate_hz)
    noise = np.random.default_rng(3).normal(size=truth.position_m.shape)
    noise[1:] *= math.sqrt(1 - keep**2)
    to_enu = enu_rotation(ecef_to_geodetic(truth.position_m[0]))
    places = ecef_to_geodetic(truth.position_m + lfilter([FIX_SD_M], [1, -keep], noise, 0) @ to_enu)
    return [
        ReceiverFix(t, math.degrees(lat), math.degrees(lon), height, (FIX_SD_M,) * 3)
        for t, (lat, lon, height) in zip(truth.time_s.tolist(), places.tolist(), strict=True)
        if not any(0 <= t - drive.start_s - at_s < for_s for at_s, for_s in drive.scenario.outages)
    ]


def fix_message(make, fix, at_ns):
    return make(
        OUTPUT_TYPES["fix"],
        header=header_message(make, at_ns, "gps"),
        status=make("sensor_msgs/msg/NavSatStatus", status=0, service=1),
        latitude=fix.lat_deg,
        longitude=fix.lon_deg,
        altitude=fix.height_m,
        position_covariance=np.diag(np.square(fix.sd_m)).ravel(),
        position_covariance_type=2,
    )


def heading_message(make, heading, at_ns):
    """As ublox_gps's navheading: a yaw anticlockwise from east, and nothing else."""
    message = imu_message(make, Imu(0.0, (0.0, 0.0, 0.0), (0.0, 0.0, 0.0)), at_ns)
    message.header.frame_id = "baseline"
    yaw = yaw_quaternion(math.radians(90 - heading.heading_deg))
    message.orientation = numbers_message(make, "Quaternion", yaw)
    variances = [1000, 1000, math.radians(heading.sd_deg) ** 2]
    message.orientation_covariance = np.diag(variances).ravel()
    message.angular_velocity_covariance[0] = message.linear_acceleration_covariance[0] = -1.0
    return message


def map_pose_message(make, pose, datum, at_ns, frame="map"):
    """The map is small, so its axes are those of east and north everywhere."""
    placed = uncertain_pose_message(
        make, datum.enu(pose.position_m), pose.orientation, pose.covariance
    )
    return make(OUTPUT_TYPES["pose"], header=header_message(make, at_ns, frame), pose=placed)
