"""Our own odom frame, and how a silent sensor is told from a late one."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from bce_ros import Pose
from bce_ros.nodes.estimator.cadence import Cadence
from bce_ros.nodes.estimator.odom_frames import OwnOdom

STEP_NS = 10**7


def pose_of(turn, twist=(0,) * 6):
    return Pose(
        0.0, np.zeros(3), turn.as_quat(), np.eye(6), np.array(twist, float), np.eye(6), True
    )


def turn_of(odom):
    return Rotation.from_quat(odom.reading.orientation)


def test_a_loop_through_the_vertical_gives_its_circle_whatever_the_maps_heading():
    odom, places_m = OwnOdom("odom", "base_link"), []
    for k in range(401):  # 4 s for a whole loop, nose up first
        loop = Rotation.from_euler("y", -np.pi * k / 200)
        heading = Rotation.from_euler("z", 1.0 + k // 100)  # as corrections would make it jump
        odom.advance(pose_of(heading * loop, (np.pi, 0, 0, 0, -np.pi / 2, 0)), k * STEP_NS)
        assert (turn_of(odom) * loop.inv()).magnitude() < 1e-6
        places_m.append(odom.reading.position_m)
    expected_m = [(0, 0, 0), (2, 0, 2), (0, 0, 4), (-2, 0, 2), (0, 0, 0)]
    assert np.array(places_m[::100]) == pytest.approx(np.array(expected_m), abs=1e-3)


@pytest.mark.parametrize("roll_deg", [10, 180])
def test_it_starts_with_the_tilt_and_follows_a_step_of_it_smoothly(roll_deg):
    odom = OwnOdom("odom", "base_link")
    odom.advance(pose_of(Rotation.from_euler("x", roll_deg, degrees=True)), 0)
    tilts_deg = []
    for k in range(1, 500):
        tilts_deg.append(np.degrees(np.arccos(turn_of(odom).as_matrix()[2, 2].clip(-1, 1))))
        odom.advance(pose_of(Rotation.identity()), k * STEP_NS)
    assert tilts_deg[0] == pytest.approx(roll_deg)
    assert abs(np.diff(tilts_deg)).max() < 0.011 * roll_deg
    assert tilts_deg[-1] < 0.01 * roll_deg


def test_an_unknown_heading_is_replaced_and_the_tilt_is_kept():
    odom, tilt = OwnOdom("odom", "base_link"), Rotation.from_euler("xy", [0.3, -0.2])
    odom.advance(pose_of(tilt), 0)
    odom.hold((Rotation.from_euler("z", 2.0) * tilt).as_quat().tolist())
    unknown = replace(pose_of(Rotation.from_euler("z", -1.0) * tilt), heading_known=False)
    steadied = Rotation.from_quat(odom.steadied(unknown).orientation)
    assert steadied.as_euler("xyz") == pytest.approx([0.3, -0.2, 2.0])


@pytest.mark.parametrize("fixes_hz", [1, 10])
@pytest.mark.parametrize(("samples_hz", "late_s"), [(50, 0.0), (50, 1.5), (1, 0.7)])
def test_a_late_sensor_is_silent_only_once_it_has_stopped(fixes_hz, samples_hz, late_s):
    samples = [(t + late_s, t) for t in np.arange(0, 10, 1 / samples_hz)]  # arrival, and time
    fixes = [(t + 0.001, None) for t in np.arange(0, 20, 1 / fixes_hz)]
    cadence, silent_s = Cadence(), []
    for now_s, time_s in sorted(samples + fixes):
        if time_s is not None:
            cadence.note_sample(time_s)
            continue
        cadence.note_fix(now_s)
        silent_s += [now_s] * bool(now_s > 3 and cadence.is_silent(now_s))
    assert 10 + late_s < silent_s[0] < 13.1
