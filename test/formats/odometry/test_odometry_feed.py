"""nav_msgs/Odometry as drivers fill and stamp it, and the antenna's place from /tf_static."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from bce_ros.formats.notes import Notes
from bce_ros.formats.odometry.clock import OdometryClock
from bce_ros.formats.odometry.feed import OdometryFeed
from bce_ros.formats.odometry.static_frames import StaticFrames
from bce_ros.formats.ros.geometry import twist_message
from bce_ros.formats.ros.odometry_messages import robot_messages, transform_message
from bce_ros.gnss.odometry import Odometry

GPS_S, ROS_S = 1.4e9, 1000.0  # the same instant
NAN = math.nan


def make(_, **fields):
    return SimpleNamespace(**fields)


def ns(ros_s):
    return round(ros_s * 1e9)


def error_s(clock, second, ros_s=ROS_S):
    """Return how far off the GPS time of a prompt sample is."""
    return clock.time_s(ns(ros_s + second)) - GPS_S - second


def test_late_and_jittering_stamps_leave_a_steady_delay_near_the_least():
    clock, errors_s = OdometryClock(), []
    late_s = 0.05 + np.random.default_rng(0).exponential(0.04, 600)
    late_s[0], late_s[300:306] = 0.9, np.arange(6, 0, -1) / 5  # a slow start, and a hold-up
    for k, late in enumerate(late_s):
        clock.note_epoch(GPS_S + k / 5, ns(ROS_S + k / 5 + late), 0)
        errors_s.append(error_s(clock, k / 5))
    assert errors_s[50:] == pytest.approx([-0.05] * 550, abs=0.005)


@pytest.mark.parametrize("jump_s", [-500.0, -1.0, 1.0, 1e6])
def test_a_clock_that_is_set_is_followed_within_three_seconds(jump_s):
    clock = OdometryClock()
    for second in range(23):
        clock.note_epoch(GPS_S + second, ns(ROS_S + second + jump_s * (second >= 20)), 0)
    assert error_s(clock, 22, ROS_S + jump_s) == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("wrong_s", [NAN, 17.0, GPS_S + 604800 * 1024, GPS_S - 100])
def test_one_epoch_with_a_wrong_time_changes_nothing(wrong_s):
    clock = OdometryClock()
    for second, time_s in enumerate([GPS_S, GPS_S + 1, wrong_s]):
        clock.note_epoch(time_s, ns(ROS_S + second), 0)
    assert error_s(clock, 2) == 0


def test_a_drifting_clock_is_followed():
    clock = OdometryClock()
    for second in range(3600):
        clock.note_epoch(GPS_S + second, ns(ROS_S + 1.0002 * second), 0)
    assert error_s(clock, 3600, ROS_S + 0.72) == pytest.approx(0, abs=0.01)


@pytest.mark.parametrize("has_stamp", [False, True])
@pytest.mark.parametrize("wall_s", [ROS_S, ROS_S + 18, 1.7e9])
def test_a_receiver_on_another_clock_is_timed_by_arrival(wall_s, has_stamp):
    clock = OdometryClock()
    for second in range(5):
        clock.note_odometry(ns(ROS_S + second - 0.02), ns(wall_s + second - 0.01))
        clock.note_epoch(GPS_S + second, has_stamp * ns(wall_s + second), ns(wall_s + second))
    assert error_s(clock, 5) == pytest.approx(0, abs=0.02)
    assert clock.apart == (wall_s != ROS_S)


def test_stamps_count_when_the_input_comes_in_bursts():
    clock = OdometryClock()
    for second in range(20):
        clock.note_odometry(ns(ROS_S + second + 5), ns(50 + second / 100))
        clock.note_epoch(GPS_S + second, ns(ROS_S + second), ns(50 + second / 100))
    assert error_s(clock, 20) == 0


def dated(stamps_s, taken_at_once=True):
    """Return the GPS time that a feed gives to each usable message, by the message's number."""
    feed, taken = OdometryFeed("gps", Notes()), []
    feed.clock.note_epoch(GPS_S, ns(ROS_S), 0)
    for k, stamp_s in enumerate(stamps_s):
        sample = Odometry(0, (k, 0, 0), (0, 0, 0, 1))
        feed.add(robot_messages(make, sample, None, ns(ROS_S + stamp_s), "")["odom"], 0)
        taken += feed.take() if taken_at_once else ()
    return {each.position_m[0]: each.time_s - GPS_S for _, each in [*taken, *feed.take()]}


@pytest.mark.parametrize("taken_at_once", [True, False])
@pytest.mark.parametrize("back_s", [0.5, 1.5])
def test_a_clock_that_is_set_back_costs_two_samples_and_their_times_go_on(back_s, taken_at_once):
    times_s = dated([k / 10 - back_s * (k >= 20) for k in range(50)], taken_at_once)
    assert times_s == pytest.approx({k: k / 10 for k in range(50) if k not in (20, 21)}, abs=1e-6)


@pytest.mark.parametrize("wrong_s", [-1.0, 1.0])
def test_one_wrong_stamp_is_not_taken_for_a_step_of_the_clock(wrong_s):
    times_s = dated([k / 10 + wrong_s * (k == 20) for k in range(50)])
    assert times_s[49] == pytest.approx(4.9, abs=1e-6)


def fed(poses, twist=(0,) * 6):
    """Return the feed and what it makes of messages at 10 Hz, whose covariances are NaN."""
    feed, nonsense = OdometryFeed("gps", Notes()), np.full(36, NAN)
    feed.clock.note_epoch(GPS_S, ns(ROS_S), 0)
    for k, pose in enumerate(poses):
        message = robot_messages(make, Odometry(0, *pose), None, ns(ROS_S + k / 10), "")["odom"]
        message.twist, message.pose.covariance = twist_message(make, twist, nonsense), nonsense
        feed.add(message, 0)
    return list(feed.take())


@pytest.mark.parametrize(
    "blank", [((0, 0, 0), (0, 0, 0, 1)), ((0, 0, 0), (0, 0, 0, 0)), ((NAN,) * 3, (NAN,) * 4)]
)
def test_a_twist_without_a_pose_is_summed(blank):
    reading, sample = fed([blank] * 101, (0, 2, NAN, NAN, NAN, math.pi / 20))[-1]
    radius_m = 2 / (math.pi / 20)  # sideways, to the left, round a quarter circle
    assert sample.position_m == pytest.approx((-radius_m, radius_m, 0), abs=1e-3)
    assert (sample.time_s, reading.has_pose) == (GPS_S + 10, False)


def test_a_twist_goes_the_way_that_an_orientation_without_a_position_points():
    turns = Rotation.from_euler("z", [[0.0]] + [[90.0]] * 100, degrees=True).as_quat()
    _, sample = fed([((0, 0, 0), turn) for turn in turns], (1, 0, 0, 0, 0, 0))[-1]
    assert sample.position_m == pytest.approx((0, 10, 0), abs=0.1)


@pytest.mark.parametrize("twist", [(0,) * 6, (NAN,) * 6, (50, 0, 0, 0, 0, 1)])
def test_a_pose_that_moves_is_taken_whatever_the_twist(twist):
    poses = [((5.0 + k, 2.0, 1.0), (0.6, 0.0, 0.0, 0.8)) for k in range(4)]
    taken = fed([*poses, ((NAN, 0, 0), (0, 0, 0, 1))], twist)[1:]
    assert [(sample.position_m, sample.orientation) for _, sample in taken] == poses[1:]
    assert all(reading.has_pose for reading, _ in taken)


@settings(derandomize=True, max_examples=25, deadline=None)
@given(st.integers(0, 10**6))
def test_the_antenna_is_found_up_one_branch_and_down_another(seed):
    rng, frames = np.random.default_rng(seed), StaticFrames()
    shifts_m, turns = rng.normal(size=(3, 3)), Rotation.from_quat(rng.normal(size=(3, 4)))
    links = ("body", "/base"), ("body", "mast"), ("/mast", "gps")
    for link, shift_m, turn in zip(links, shifts_m, turns.as_quat(), strict=True):
        assert frames.place_m("gps", "base") is None
        frames.add(transform_message(make, 0, link, shift_m, turn))
    in_body_m = shifts_m[1] + turns[1].apply(shifts_m[2])
    assert frames.place_m("gps", "base") == pytest.approx(
        turns[0].inv().apply(in_body_m - shifts_m[0])
    )


def test_a_loop_or_nan_among_the_frames_gives_no_place():
    frames = StaticFrames()
    for link, x_m in (("a", "gps"), 1), (("gps", "a"), 1), (("base", "a"), NAN):
        frames.add(transform_message(make, 0, link, (x_m, 0, 0)))
    assert frames.place_m("gps", "base") is None
