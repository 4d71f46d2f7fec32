"""Quaternions to and from GTSAM, against scipy."""

import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from bce_ros.formats.spatial import (
    matrix_to_rot3,
    to_pose3,
    to_quaternion,
    to_rot3,
    yaw_of,
    yaw_quaternion,
)


@pytest.mark.parametrize("rotation", list(Rotation.random(8, random_state=0)))
def test_a_quaternion_keeps_its_rotation_and_its_yaw(rotation):
    quaternion, matrix = tuple(rotation.as_quat()), rotation.as_matrix()
    assert to_rot3(quaternion).matrix() == pytest.approx(matrix)
    assert abs(np.dot(to_quaternion(matrix_to_rot3(matrix)), quaternion)) == pytest.approx(1)
    assert yaw_of(quaternion) == pytest.approx(math.atan2(matrix[1, 0], matrix[0, 0]))
    moved = to_pose3((1.0, 2.0, 3.0), quaternion).transformFrom(np.array([4.0, 5.0, 6.0]))
    assert moved == pytest.approx(rotation.apply([4, 5, 6]) + np.array([1, 2, 3]))


def test_a_yaw_turns_anticlockwise_about_z():
    assert yaw_quaternion(2.5) == pytest.approx(Rotation.from_euler("z", 2.5).as_quat())
