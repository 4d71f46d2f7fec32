"""What two antennas and a localiser on a map would measure along a true route.

Both take times, and the body's roll, pitch and yaw in ENU at each, as `Drive.true_body` gives them.
"""

from __future__ import annotations

import numpy as np
from scipy.signal import lfilter
from scipy.spatial.transform import Rotation

from bce_ros.arrays import Floats
from bce_ros.formats.spatial import ORIGIN, Triple, euler_quaternion
from bce_ros.gnss.aids import Heading, MapPose
from bce_ros.gnss.frames import ecef_to_geodetic, enu_rotation

HEADING_SD_DEG = 0.4  # a baseline of about a metre
POSE_SD_M, POSE_SD_DEG = 0.1, 0.5
LASTING_S = 10.0  # for which half of each error's variance lasts


def headings(
    time_s: Floats, angles_rad: Floats, rng: np.random.Generator, mounting_deg: float = 0.0
) -> list[Heading]:
    """Return the headings of a baseline that has this yaw in the body frame."""
    baseline = Rotation.from_euler("z", mounting_deg, degrees=True).apply([1, 0, 0])
    east, north, _ = Rotation.from_euler("xyz", angles_rad).apply(baseline).T
    found_deg = np.degrees(np.arctan2(east, north)) + HEADING_SD_DEG * _errors(time_s, 1, rng)[:, 0]
    pairs = zip(time_s.tolist(), (found_deg % 360).tolist(), strict=True)
    return [Heading(*each, HEADING_SD_DEG, mounting_deg) for each in pairs]


def map_poses(
    time_s: Floats,
    position_m: Floats,
    angles_rad: Floats,
    rng: np.random.Generator,
    antenna_m: Triple = ORIGIN,
) -> list[MapPose]:
    """Return the poses of a body frame at these ECEF positions, with honest covariances."""
    sd = np.repeat([POSE_SD_M, np.radians(POSE_SD_DEG)], 3)
    off_m, off_rad = np.hsplit(sd * _errors(time_s, 6, rng), 2)
    found_m = position_m + (off_m[:, None] @ enu_rotation(ecef_to_geodetic(position_m)))[:, 0]
    every = zip(time_s.tolist(), found_m, (angles_rad + off_rad).tolist(), strict=True)
    return [MapPose(t, m, euler_quaternion(*a), np.diag(sd**2), antenna_m) for t, m, a in every]


def _errors(time_s: Floats, axes: int, rng: np.random.Generator) -> Floats:
    """Return errors of unit variance at about evenly spaced times."""
    keep = np.exp(-np.ptp(time_s) / len(time_s) / LASTING_S)
    white, driving = rng.normal(size=(2, len(time_s), axes))
    driving[1:] *= np.sqrt(1 - keep**2)
    return np.asarray((white + lfilter([1], [1, -keep], driving, axis=0)) / np.sqrt(2))
