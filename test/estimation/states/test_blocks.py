"""Rotations as states, against SciPy's."""

from importlib.metadata import version

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from bce_ros.estimation.states.body import ATTITUDE

# Near half a turn, the logarithm of GTSAM 4.2 is an approximation.
CLOSE_RAD = 1e-3 if version("gtsam").startswith("4.2") else 1e-6


def vectors(most_rad):
    return st.tuples(*[st.floats(-most_rad, most_rad)] * 3).map(lambda each: np.array([each]))


rotations, steps = vectors(4.0), vectors(1.7)  # a step is less than half a turn


def apart_rad(vector, rotation):
    return (Rotation.from_rotvec(vector) * rotation.inv()).magnitude()[0]


@given(rotations, steps)
def test_a_step_turns_a_rotation_about_the_outer_axes(value, step):
    expected = Rotation.from_rotvec(step) * Rotation.from_rotvec(value)
    assert apart_rad(ATTITUDE.retract(value, step), expected) < CLOSE_RAD


@given(rotations, steps)
def test_local_gives_back_the_step(value, step):
    np.testing.assert_allclose(
        ATTITUDE.local(value, ATTITUDE.retract(value, step)), step, atol=CLOSE_RAD
    )


@given(rotations, rotations)
def test_local_is_the_shortest_step_to_any_other_rotation(value, other):
    step = ATTITUDE.local(value, other)
    assert np.linalg.norm(step) <= np.pi + CLOSE_RAD
    assert apart_rad(ATTITUDE.retract(value, step), Rotation.from_rotvec(other)) < CLOSE_RAD


@given(st.floats(-0.1, 0.1), st.floats(-0.1, 0.1), st.floats(-0.05, 0.05))
def test_a_body_that_faces_west_is_no_special_case(pitch_rad, roll_rad, beyond_rad):
    """There the rotation vector is half a turn long, and changes its sign."""
    west = Rotation.from_euler("ZYX", [[np.pi + beyond_rad, pitch_rad, roll_rad]])
    assert apart_rad(ATTITUDE.retract(west.as_rotvec(), np.zeros((1, 3))), west) < CLOSE_RAD
