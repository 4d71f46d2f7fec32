"""The limit on the rate at which map to odom moves the robot."""

import math
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from bce_ros.formats.odometry.feed import Reading
from bce_ros.gnss.odometry import Pose
from bce_ros.nodes.estimator.smoothing import Correction, Offset, Smoothing

LIMIT = Smoothing(rate_mps=0.5, max_lag_m=3.0)
FAR_M = np.array([3000.0, -4000.0, 0.0])  # from the origin of odom, as after an hour's drive


def pose_at(position_m, yaw_deg=0.0, pitch_deg=0.0):
    turn = Rotation.from_euler("zy", [yaw_deg, pitch_deg], degrees=True).as_quat()
    return Pose(
        0.0, np.array(position_m, float), turn, np.eye(6), np.zeros(6), np.eye(6), True, 5.0
    )


def reading_at(time_s, position_m=FAR_M):
    return Reading(round(time_s * 1e9), "odom", "base_link", tuple(position_m), (0, 0, 0, 1), True)


def placed(correction, position_m=FAR_M):
    return correction.turn.matrix() @ position_m + correction.shift_m


def settled(smoothing=LIMIT, planar=False):
    correction = Correction(smoothing, planar, ahead_s=0.5)
    assert correction.follow(pose_at((0, 0, 0)), reading_at(0)) is None
    return correction


def test_a_correction_is_spread_at_the_rate_and_its_lag_counts_as_an_error():
    correction, pose = settled(), pose_at((0.6, 0.8, 0))
    for tenth in range(1, 26):
        assert correction.follow(pose, reading_at(tenth / 10)) is None
        lag_m, lagged = max(1 - 0.05 * tenth, 0), correction.lagged(pose)
        assert placed(correction) == pytest.approx((1 - lag_m) * pose.position_m, abs=1e-9)
        assert lagged.protection_m == pytest.approx(5 + lag_m)
        assert lagged.covariance[:2, :2].trace() == pytest.approx(2 + lag_m**2)


def test_a_turn_is_about_the_robot_and_limited_too():
    correction, pose = settled(), pose_at((0, 0, 0), yaw_deg=10)
    correction.follow(pose, reading_at(0.1))
    assert placed(correction) == pytest.approx(np.zeros(3), abs=1e-9)
    assert correction.turn.yaw() == pytest.approx(0.05 / 2)  # 5 cm, at 2 m from the robot
    lag_rad = math.radians(10) - 0.025
    assert correction.lagged(pose).covariance[5, 5] == pytest.approx(1 + lag_rad**2)


@pytest.mark.parametrize(
    ("pose", "at_once", "size"),
    [
        (pose_at((4, 0, 0)), False, (4, 0)),
        (pose_at((0, 0, 0), yaw_deg=90), False, (0, math.pi / 2)),
        (pose_at((1, 0, 0)), True, (1, 0)),
    ],
)
def test_a_large_correction_or_one_that_may_not_wait_is_one_jump(pose, at_once, size):
    correction = settled()
    jump = correction.follow(pose, reading_at(0.1), at_once)
    assert (jump.distance_m, jump.angle_rad) == pytest.approx(size, abs=1e-9)
    assert placed(correction) == pytest.approx(pose.position_m, abs=1e-9)
    assert correction.lagged(pose) is pose
    assert correction.follow(pose, reading_at(0.2)) is None


def test_a_pause_does_not_save_up_for_a_large_step():
    correction = settled()
    correction.follow(pose_at((2, 0, 0)), reading_at(60))
    assert placed(correction)[0] == pytest.approx(0.1)


def test_a_pose_between_readings_goes_on_from_the_transform_whatever_the_estimate_does():
    correction = settled()
    correction.follow(pose_at((0, 0, 0), yaw_deg=90), reading_at(0.1))
    ahead = Offset(np.array([0.3, 0, 0]), np.zeros(3))
    carried = correction.carried(pose_at((3, 4.3, 0), yaw_deg=93), ahead)
    assert carried.position_m == pytest.approx((0, 0.3, 0), abs=1e-9)
    assert carried.orientation == pytest.approx(pose_at((0, 0, 0), yaw_deg=90).orientation)
    assert carried.protection_m == pytest.approx(5 + 5)


def test_without_a_limit_nothing_lags_or_counts_as_a_jump():
    correction, pose = settled(Smoothing(0.0, 3.0)), pose_at((40, 0, 0), yaw_deg=90)
    assert correction.follow(pose, reading_at(0.1)) is None
    assert placed(correction) == pytest.approx(pose.position_m, abs=1e-9)


def test_a_planar_transform_does_not_lag_in_height_or_tilt():
    correction, pose = settled(planar=True), pose_at((0, 0, 9), pitch_deg=20)
    assert correction.follow(pose, reading_at(0.1)) is None
    assert correction.lagged(pose) is pose


ERRORS = st.tuples(*[st.floats(-2, 2)] * 3, st.floats(-10, 10), st.floats(-3, 3))


@settings(derandomize=True, max_examples=20, deadline=None)
@given(st.lists(ERRORS, min_size=2, max_size=8), st.floats(0, 20))
def test_only_a_jump_moves_the_robot_further_now_or_when_the_transform_applies(errors, speed_mps):
    correction, states = Correction(LIMIT, False, ahead_s=0.5), []
    for tenth, (*off_m, yaw_deg, pitch_deg) in enumerate(errors):
        driven_m = np.array([speed_mps * tenth / 10, 0, 0])
        pose = pose_at(driven_m + off_m, yaw_deg, pitch_deg)
        jump = correction.follow(pose, reading_at(tenth / 10, FAR_M + driven_m))
        states.append((correction.turn.matrix(), correction.shift_m, FAR_M + driven_m, jump))
        lagged = correction.lagged(pose)
        assert lagged.position_m == pytest.approx(placed(correction, FAR_M + driven_m), abs=1e-9)
        assert Rotation.from_quat(lagged.orientation).as_matrix() == pytest.approx(states[-1][0])
    for (turn, shift_m, *_), (next_turn, next_shift_m, robot_m, jump) in pairwise(states):
        points_m = robot_m + np.array([[0, 0, 0], [0, 2, 0], [speed_mps * 0.5 + 2, 0, 0]])
        moved_m = points_m @ (next_turn - turn).T + next_shift_m - shift_m
        assert jump or np.linalg.norm(moved_m, axis=1).max() < 0.05 + 1e-9
