"""Simulated robots that move in every way, with odometry that is off or fails."""

import math
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.interpolate import CubicSpline
from scipy.spatial.transform import Rotation

from bce_ros import Navigation, Odometry, OdometryUse, Settings, SlidingWindow, solve_batch
from bce_ros.gnss.frames import enu_rotation, geodetic_to_ecef
from bce_ros.simulation.drive import Drive
from bce_ros.simulation.routes import PLACE, Route
from bce_ros.simulation.scenario import Scenario

STEP_S, DURATION_S = 0.05, 50
T = np.arange(-2, DURATION_S + 2, STEP_S)
ORIGIN_M, TO_ENU = geodetic_to_ecef(PLACE), enu_rotation(PLACE)
WEAVE = 0.15 * np.sin(T / 3)
SETTLED = np.clip((T - 25) / 2, 0, 1)  # from 0 to 1, halfway through
# Speed forwards and to the left, yaw rate, slope, and the antenna's place.
ROBOTS = {
    "car": (6 + 2 * np.sin(T / 4), 0, WEAVE, 0, (0, 0, 0)),
    "reversing": (3 * np.cos(T / 8), 0, WEAVE, 0, (0, 0, 0)),
    "slalom": (6 + 3 * np.sin(T / 3), 0, 0.35 * np.sin(T / 2.5), 0, (0.8, 0.3, 1)),
    "circling": (3, 0, 0.3, 0, (0, 0, 0)),
    "straight": (0.7, 0, 0, 0, (0, 0, 0)),
    "on the spot": (2 * (1 - SETTLED), 0, 0.6 * SETTLED, 0, (0.8, 0.6, 0.5)),
    "sideways": (0, 1.5, WEAVE, 0, (0, 0, 0)),
    "hill": (4, 0, WEAVE, 0.15 * np.sin(T / 9), (0, 0, 1)),
}


class Robot:
    def __init__(self, name):
        forward, left, rate, slope, self.antenna_m = ROBOTS[name]
        self.yaw = 2.0 + STEP_S * np.cumsum(rate + 0 * T)
        self.facing = Rotation.from_euler("ZY", np.column_stack([self.yaw, -slope + 0 * T]))
        self.body_mps = np.column_stack([forward + 0 * T, left + 0 * T, 0 * T])
        self.base_m = STEP_S * np.cumsum(self.facing.apply(self.body_mps), axis=0)
        antenna_m = ORIGIN_M + (self.base_m + self.facing.apply(self.antenna_m)) @ TO_ENU
        drive = Drive(Scenario(route="static", duration_s=DURATION_S, systems="GE"))
        drive._route = Route(CubicSpline(T, antenna_m))
        self.start_s, self.epochs = drive.start_s, list(drive.epochs())
        self.navigation = Navigation(drive.records())

    def odometry(self, scale=1.0, delay_s=0.0, planar=False):
        """The true poses in a frame that is turned by 130 degrees and starts elsewhere."""
        frame = Rotation.from_euler("z", 130, degrees=True)
        facing, place_m = self.facing, self.base_m
        if planar:
            facing = Rotation.from_euler("z", self.yaw[:, None])
            place_m = STEP_S * np.cumsum(facing.apply(self.body_mps), axis=0)
        poses = zip(T, frame.apply(scale * place_m) + 40, (frame * facing).as_quat(), strict=True)
        return [
            Odometry(self.start_s + t + delay_s, tuple(place), tuple(turn), self.antenna_m)
            for t, place, turn in poses
        ]

    def play(self, samples, epochs=None, **settings):
        """Return the window, a pose before each epoch, each epoch's use, and the bridged fixes."""
        window, epochs = SlidingWindow(Settings(**settings), self.navigation), epochs or self.epochs
        poses, uses, bridged = [], [], []
        for item in sorted([*samples, *epochs], key=lambda each: each.time_s):
            if isinstance(item, Odometry):
                window.add_odometry(item)
                bridged += window.bridge()
            else:
                poses.append(window.pose())
                window.update(item)
                uses.append(window.status.odometry)
        return window, poses, uses, bridged

    def errors(self, poses, delay_s=0.0):
        """Return the poses' level errors in metres, and their yaw's in degrees."""
        rows = [round((pose.time_s - delay_s - self.start_s - T[0]) / STEP_S) for pose in poses]
        off_m = ([pose.position_m for pose in poses] - ORIGIN_M) @ TO_ENU.T - self.base_m[rows]
        turned = Rotation.from_quat([pose.orientation for pose in poses]) * self.facing[rows].inv()
        return off_m[:, :2], np.degrees(np.abs(turned.as_euler("ZYX")[:, 0]))


robot = cache(Robot)


def between(samples, begin_s, end_s, change):
    start_s = samples[0].time_s - T[0]
    changed = (change(s) if begin_s <= s.time_s - start_s < end_s else s for s in samples)
    return [each for each in changed if each]


@pytest.mark.parametrize(("name", "planar"), [*((name, False) for name in ROBOTS), ("hill", True)])
def test_the_pose_and_the_twist_are_the_bases_however_it_moves(name, planar):
    simulated = robot(name)
    window, poses, uses, _ = simulated.play(simulated.odometry(planar=planar))
    assert not window.status.faults
    off_m, off_deg = simulated.errors(poses[22:])
    assert set(uses[10:]) == {OdometryUse.FUSED}
    assert np.linalg.norm(off_m, axis=1).max() < 3
    assert np.ptp(off_m, axis=0).max() < 0.6  # an antenna taken for the base would make it 2 m
    # A robot's very first turn shows its turn scale, and this one's is abrupt.
    assert np.sort(off_deg)[-1 - (name == "on the spot")] < 2.5
    assert off_deg.max() < 5
    rows = [round((pose.time_s - simulated.start_s - T[0]) / STEP_S) for pose in poses[30:]]
    twists = np.array([pose.twist for pose in poses[30:]])
    assert np.abs(twists[:, :2] - simulated.body_mps[rows, :2]).max() < 0.2


def test_the_scale_and_the_delay_are_learned():
    car = robot("car")
    _, poses, _, _ = car.play(car.odometry(scale=1.1, delay_s=0.3))
    off_m, off_deg = car.errors(poses[30:], delay_s=0.3)
    assert (
        np.linalg.norm(off_m - car.errors(car.play(car.odometry())[1][30:])[0], axis=1).max() < 0.4
    )
    assert off_deg.max() < 1.5


def test_the_heading_is_unknown_until_the_robot_has_moved(simulated):
    drive = simulated(route="static", duration_s=30)
    window = SlidingWindow(navigation=drive.navigation)
    for epoch in drive.epochs[:12]:
        for before_s in 0.75, 0.5, 0.25, 0:
            window.add_odometry(Odometry(epoch.time_s - before_s, (0, 0, 0), (0, 0, 0, 1)))
        assert math.isnan(window.update(epoch).heading_deg)
    assert window.status.odometry is OdometryUse.NO_HEADING
    assert (window.pose().heading_known, window.pose().covariance[5, 5]) == (False, 1e6)


def misread(simulated, speed=lambda mps: mps, turn=lambda radps: radps, stamp_s=0.0, tilt=None):
    """Return odometry that is summed from a wrong speed or yaw rate, or with bad stamps or axes."""
    yaw = STEP_S * np.cumsum(turn(np.diff(simulated.yaw, prepend=2.0) / STEP_S))
    facing = Rotation.from_euler("z", yaw[:, None])
    place_m = STEP_S * np.cumsum(facing.apply(speed(simulated.body_mps)), axis=0)
    frame = Rotation.from_euler("xy", tilt or (0, 0), degrees=True)
    poses = zip(T, frame.apply(place_m).tolist(), (frame * facing).as_quat().tolist(), strict=True)
    return [
        Odometry(simulated.start_s + t + stamp_s, tuple(place), tuple(turn), simulated.antenna_m)
        for t, place, turn in poses
    ]


STEADY_FAULTS = {
    "turns are too large": {"turn": lambda radps: 1.5 * radps},
    "turns are too small": {"turn": lambda radps: 0.5 * radps},
    "turns are mirrored": {"turn": np.negative},
    "yaw rate has a bias": {"turn": lambda radps: radps + 0.023},
    "stamps are early": {"stamp_s": -2.0},
    "stamps are late": {"stamp_s": 2.0},
    "frame is tilted": {"tilt": (25, -35)},
    "speed stays positive in reverse": {"speed": np.abs},
}


def with_fault(name):
    simulated = robot("reversing" if "reverse" in name else "slalom")
    return simulated, misread(simulated, **STEADY_FAULTS[name])


@pytest.mark.parametrize("name", STEADY_FAULTS)
def test_a_steady_fault_is_named_and_corrected(name):
    simulated, samples = with_fault(name)
    window, poses, _, _ = simulated.play(samples)
    (named,) = (each for each in window.status.faults if "arrives late" not in each)
    assert name in named
    late = poses[30:44]
    off_m, off_deg = simulated.errors(late, STEADY_FAULTS[name].get("stamp_s", 0.0))
    assert all(pose.heading_known for pose in late)
    assert np.linalg.norm(off_m, axis=1).max() < 3
    assert off_deg.max() < 3


@pytest.mark.parametrize("name", [name for name in STEADY_FAULTS if "too" not in name])
def test_a_recordings_steady_fault_is_corrected_from_its_start(name):
    simulated, samples = with_fault(name)
    solution = solve_batch(simulated.epochs, simulated.navigation, odometry=samples)
    (named,) = solution.faults
    assert name in named
    fixes = solution.fixes[2:-2]
    true_deg = 90 - np.degrees(
        np.interp([f.time_s - simulated.start_s for f in fixes], T, simulated.yaw)
    )
    assert np.abs(([fix.heading_deg for fix in fixes] - true_deg + 180) % 360 - 180).max() < 3


@pytest.mark.parametrize("dies_s", [-2, 15])
def test_a_dead_gyro_is_named_and_gives_no_heading(dies_s):
    car = robot("slalom")
    window, poses, _, _ = car.play(misread(car, turn=lambda radps: radps * (dies_s > T)))
    assert window.status.faults[-1].startswith("the odometry does not turn with the robot")
    assert not any(pose.heading_known for pose in poses[40:])
    assert np.linalg.norm(car.errors(poses[40:])[0], axis=1).max() < 4


@pytest.mark.parametrize("late_s", [0.7, 1.5])
def test_odometry_that_arrives_late_is_fused_and_each_sample_has_its_pose(late_s):
    car = robot("slalom")
    window, poses = SlidingWindow(navigation=car.navigation), []
    arrivals = [(s.time_s + late_s, s) for s in car.odometry()[::2]]
    for _, item in sorted([*arrivals, *((e.time_s, e) for e in car.epochs)], key=lambda p: p[0]):
        if not isinstance(item, Odometry):
            window.update(item)
        elif window.add(item) and 20 < item.time_s - car.start_s < 45:
            poses.append(window.pose())
    assert window.status.faults == ("the odometry arrives late, and is extrapolated",)
    off_m, off_deg = car.errors(poses)
    assert all(pose.heading_known for pose in poses)
    assert np.linalg.norm(off_m, axis=1).max() < 3
    assert off_deg.max() < 3


def test_a_sample_with_an_absurd_time_is_refused():
    car = robot("car")
    samples = car.odometry()[:100]
    window, *_ = car.play(samples, car.epochs[:3])
    assert not window.add_odometry(replace(samples[-1], time_s=1e308))
    assert not window.bridge()
    assert window.pose().time_s == samples[-1].time_s


def restarted(sample, first):
    back = Rotation.from_quat(first.orientation).inv()
    place_m = back.apply(np.subtract(sample.position_m, first.position_m))
    turn = (back * Rotation.from_quat(sample.orientation)).as_quat()
    return replace(sample, position_m=tuple(place_m), orientation=tuple(turn))


@pytest.mark.parametrize("fault", ["stops", "restarts", "nan", "stuck"])
def test_faulty_odometry_is_left_out_and_then_used_again(fault):
    car = robot("car")
    samples = car.odometry()
    at = samples[round((20 - T[0]) / STEP_S)]
    end_s, change = {
        "stops": (28, lambda _: None),
        "restarts": (99, lambda sample: restarted(sample, at)),
        "nan": (28, lambda sample: replace(sample, position_m=(math.nan, 0, 0))),
        "stuck": (28, lambda sample: replace(at, time_s=sample.time_s)),
    }[fault]
    _, poses, uses, _ = car.play(between(samples, 20, end_s, change))
    off_m, off_deg = car.errors(poses[36:])
    assert set(uses[20:28]) - {OdometryUse.FUSED, OdometryUse.NO_HEADING}
    assert set(uses[36:]) == {OdometryUse.FUSED}
    assert np.linalg.norm(off_m, axis=1).max() < 3
    assert off_deg.max() < 3


def test_a_tunnel_is_bridged_with_a_growing_covariance(live):
    car = robot("car")
    epochs = [*car.epochs[:25], *car.epochs[45:]]
    if live:
        bridged = car.play(car.odometry(), epochs)[3][:20]
    else:
        fixes = solve_batch(epochs, car.navigation, odometry=car.odometry()).fixes
        bridged = [fix for fix in fixes if not fix.satellites]
    assert [round(fix.time_s - car.start_s) for fix in bridged] == list(range(25, 45))
    rows = [round((fix.time_s - car.start_s - T[0]) / STEP_S) for fix in bridged]
    off_m = ([fix.position_m for fix in bridged] - ORIGIN_M) @ TO_ENU.T - car.base_m[rows]
    assert np.linalg.norm(off_m[:, :2] - off_m[0, :2], axis=1).max() < 0.02 * 120
    variances = [np.trace(fix.covariance_m2[:2, :2]) for fix in bridged]
    assert not live or variances == sorted(variances)
