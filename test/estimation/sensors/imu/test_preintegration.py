"""The IMU's deltas against closed forms, and its rotations against SciPy's."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from bce_ros import Imu
from bce_ros.estimation.sensors.imu.preintegration import Preintegrated
from bce_ros.estimation.sensors.imu.rotations import UP, levelling, yaws_rad
from bce_ros.estimation.sensors.imu.track import Track
from bce_ros.gnss.frames import degrees_to_ecef
from bce_ros.gnss.gravity import normal_gravity_mps2

START_S, G = 1.3e9, 9.8
ANGLES = st.floats(-3, 3)


def circling(rate_radps, speed_mps, bias=(0,) * 6):
    track, rng = Track(), np.random.default_rng(0)
    true = np.array([0, rate_radps * speed_mps, G, 0, 0, rate_radps])
    for k in range(300):
        x, y, z, *rate = rng.normal(bias, 1e-7) + true
        track.add(Imu(START_S + k / 100, (x, y, z), tuple(rate)))
    return Preintegrated(track)


@settings(max_examples=10)
@given(st.floats(0.05, 0.5), st.floats(0.5, 1.5), st.floats(0.01, 1.0))
def test_a_circle_gives_its_closed_form_between_any_times(rate_radps, first_s, step_s):
    times_s = START_S + np.array([[first_s], [first_s + step_s]])
    deltas, turn = circling(rate_radps, 5.0).between(*times_s), np.exp(1j * rate_radps * step_s)
    changed_mps = 5 * (turn - 1)
    bend_m = 5 * (turn - 1) / (1j * rate_radps) - 5 * (turn + 1) * step_s / 2
    expected = [changed_mps.real, changed_mps.imag, G * step_s, bend_m.real, bend_m.imag, 0]
    assert deltas.motion[0] == pytest.approx(expected, abs=1e-4)
    assert yaws_rad(deltas.rotation) == pytest.approx(rate_radps * step_s, abs=1e-6)


def test_a_bias_is_taken_out_by_its_slopes():
    bias, times_s = np.array([0.1, -0.2, 0.15, 0.01, -0.005, 0.008]), START_S + np.array([[1], [2]])
    clean, biased = (circling(0.3, 5.0, each).between(*times_s) for each in (0 * bias, bias))
    rotation, motion = biased.corrected(bias[None])
    assert np.abs(biased.motion - clean.motion).max() > 0.1
    assert motion == pytest.approx(clean.motion, abs=2e-3)
    assert rotation == pytest.approx(clean.rotation, abs=1e-4)


@given(ANGLES, ANGLES, ANGLES)
def test_levelling_puts_any_direction_up_without_a_turn_about_the_vertical(a, b, c):
    up = Rotation.from_rotvec([a, b, c]).apply(UP)
    assert levelling(up) @ up == pytest.approx(UP, abs=2e-3)
    assert Rotation.from_matrix(levelling(up)).as_rotvec()[2] == pytest.approx(0, abs=1e-9)


def test_gravity_is_that_of_wgs_84_at_the_equator_and_the_pole():
    found = normal_gravity_mps2(degrees_to_ecef([[0, 10, 0], [90, 0, 0]]))
    assert found == pytest.approx([9.7803253359, 9.8321849378], abs=1e-7)
