from itertools import pairwise

import gtsam
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from bce_ros.gnss.frames import ecef_to_geodetic, enu_rotation
from bce_ros.simulation.drive import Drive
from bce_ros.simulation.scenario import Scenario

MOUNTING = {"imu_mounting_deg": (170, -35, 60), "imu_position_m": (1.0, -0.5, 0.3)}
EARTH_RADPS = 7.292115e-5


def drive_of(route, **changes):
    usual = {"duration_s": 71, "imu_rate_hz": 200, "imu_grade": "perfect", "systems": "G"}
    return Drive(Scenario(route=route, surroundings="open", **usual | changes))


def body(drive, time_s):
    """Return the body frame's ECEF positions, and its rotations to ECEF."""
    position_m, angles_rad = drive.true_body(np.asarray(time_s))
    from_enu = Rotation.from_matrix(enu_rotation(ecef_to_geodetic(position_m))).inv()
    return position_m, from_enu * Rotation.from_euler("xyz", angles_rad)


@pytest.mark.parametrize("route", ["city", "hills", "drone", "flight"])
def test_strapdown_integration_in_inertial_space_follows_the_route(route):
    """The check has no Coriolis or centrifugal term, and takes gravitation from GM and J2."""
    drive = drive_of(route, **MOUNTING)
    rows, step_s = np.vstack(list(drive.imu_rows()))[2000:8001], 1 / 200
    position_m, turn = body(drive, rows[[0, 0, 0, -1], 0] + [-1 / 256, 0, 1 / 256, 0])
    position_m = position_m + turn.apply(MOUNTING["imu_position_m"])
    turn = turn * Rotation.from_euler("xyz", MOUNTING["imu_mounting_deg"], degrees=True)
    place_m, axes = position_m[1], gtsam.Rot3(turn[1].as_matrix())
    velocity_mps = 128 * (position_m[2] - position_m[0]) + np.cross([0, 0, EARTH_RADPS], place_m)

    def acceleration(force):
        r = np.linalg.norm(place_m)
        j2 = 1.5 * 1.08263e-3 * (6378137 / r) ** 2 * ([1, 1, 3] - 5 * (place_m[2:] / r) ** 2)
        return axes.rotate(force) - 3.986004418e14 / r**3 * place_m * (1 + j2)

    for row, following in pairwise(rows):
        velocity_mps = velocity_mps + acceleration(row[1:4]) * step_s / 2
        place_m = place_m + velocity_mps * step_s
        axes = axes.retract((row[4:] + following[4:]) * step_s / 2)
        velocity_mps = velocity_mps + acceleration(following[1:4]) * step_s / 2
    earth = Rotation.from_rotvec([0, 0, EARTH_RADPS * 30])
    assert np.linalg.norm(place_m - earth.apply(position_m[3])) < 0.08
    assert ((earth * turn[3]).inv() * Rotation.from_matrix(axes.matrix())).magnitude() < 2e-5


def test_a_car_rolls_along_its_x_axis_and_its_antenna_rides_on_the_body():
    drive = drive_of("hills", antenna_m=(1.0, 0.2, 1.5))
    time_s = drive.truth().time_s
    position_m, turn = body(drive, time_s)
    velocity_mps = 128 * (body(drive, time_s + 1 / 256)[0] - body(drive, time_s - 1 / 256)[0])
    assert abs(turn.inv().apply(velocity_mps)[:, 1:]).max() < 1e-3
    assert abs(turn.inv().apply(drive.truth().position_m - position_m) - (1, 0.2, 1.5)).max() < 1e-6
    assert drive.odometry() == pytest.approx(drive_of("hills").odometry())


def test_a_flight_starts_at_rest_tilts_with_its_thrust_and_does_not_face_its_course():
    drive = drive_of("flight", duration_s=300, imu_rate_hz=20)
    rows = np.vstack(list(drive.imu_rows()))
    assert abs(rows[:80, 1:4] - (0, 0, 9.8006)).max() < 2e-3
    assert np.linalg.norm(rows[:80, 4:], axis=1) == pytest.approx(EARTH_RADPS, abs=1e-5)
    assert abs(rows[:, 4:]).max() < 1.5  # where the laps join too
    fixes = list(drive.true_fixes())
    angles_rad = drive.true_body(np.array([fix.time_s for fix in fixes]))[1]
    assert 15 < np.degrees(abs(angles_rad[:, :2]).max()) < 40
    velocity_mps = np.array([fix.velocity_mps for fix in fixes])
    along_mps = Rotation.from_euler("xyz", angles_rad).inv().apply(velocity_mps)
    assert (np.ptp(along_mps[:, :2], axis=0) > 12).all()
    assert abs(rows[::20, 1:3] + 0.2 * along_mps[:, :2]).max() < 0.01  # sideways, only the drag


def test_a_mems_imu_has_its_noise_and_bias_and_changes_no_other_sensor():
    drive = drive_of("static", imu_grade="mems", imu_rate_hz=100, duration_s=50)
    exact = drive_of("static", imu_rate_hz=100, duration_s=50)
    error = np.vstack(list(drive.imu_rows()))[:, 1:] - np.vstack(list(exact.imu_rows()))[:, 1:]
    assert error.std(axis=0) == pytest.approx([0.02] * 3 + [0.002] * 3, rel=0.05)
    assert 0.02 < np.linalg.norm(error.mean(axis=0)[:3]) < 0.5
    assert 0.001 < np.linalg.norm(error.mean(axis=0)[3:]) < 0.02
    without = drive_of("static", imu_rate_hz=None, duration_s=50)
    assert not list(without.imu())
    codes_m = [next(each.epochs()).observations.code_m.tolist() for each in (drive, without)]
    assert codes_m[0] == codes_m[1]
