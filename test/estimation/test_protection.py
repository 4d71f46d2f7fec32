"""The protection level on simulated drives: sound, with faults, and without satellites."""

import math
from dataclasses import replace
from functools import cache
from operator import attrgetter

import numpy as np
import pytest

from bce_ros import Epoch, Quality, Settings, SlidingWindow, solve_batch
from bce_ros.estimation.protection import Threats
from bce_ros.evaluation.statistics import horizontal_errors
from bce_ros.formats.solutions.reader import read_track
from bce_ros.formats.solutions.track import Track
from bce_ros.formats.solutions.writer import write_solution
from bce_ros.gnss.navigation import Navigation
from bce_ros.settings import METHODS
from bce_ros.simulation.drive import Drive
from bce_ros.simulation.hard_cases import HardCase, drifting_codes, poses
from bce_ros.simulation.routes import Leg, one_way_route
from bce_ros.simulation.scenario import Scenario

ROUTE = Leg(5, 8), Leg(10, 8), Leg(6, 6, 90), Leg(4, 10), Leg(35, 10)
TUNNEL_S = 30, 25


@cache
def drive(**changes):
    scenario = Scenario(surroundings="open", systems="GE", seed=1, **changes)
    return Drive(scenario, one_way_route(ROUTE))


def live(case, settings=None):
    """Return the fixes, and the pose at each sample of the odometry."""
    window, fixes, found = SlidingWindow(settings, case.navigation()), [], []
    for item in sorted([*case.odometry, *case.epochs], key=attrgetter("time_s")):
        if isinstance(item, Epoch):
            fixes += filter(None, [window.update(item)])
        else:
            window.add(item)
            found += filter(None, [window.pose()])
            fixes += window.bridge()
    return fixes, found


def errors_of(fixes, case):
    track = Track.from_fixes(fixes)
    return horizontal_errors(track, case.drive.truth(track.time_s))


def with_wheels(made, from_s, until_s, speed):
    measured = made.odometry()
    since_s = measured[:, 0] - made.start_s
    during = (since_s >= from_s) & (since_s < until_s)
    measured[during, 1] = speed(measured[during, 1])
    return HardCase(made, list(made.epochs()), poses(measured))


def test_without_a_threat_two_gaussian_errors_in_a_thousand_pass_it():
    errors_m = np.random.default_rng(0).normal(0, 2.0, (400_000, 2))
    passed = np.hypot(*errors_m.T) > Threats().level_m(4.0 * np.eye(3))
    assert passed.mean() == pytest.approx(2e-3, rel=0.15)


def test_it_goes_by_the_major_axis_whichever_way_that_points():
    turn = np.array([[0.6, -0.8], [0.8, 0.6]])
    assert Threats().level_m(turn @ np.diag([9.0, 1.0]) @ turn.T) == pytest.approx(3 * 3.5, 1e-3)


@pytest.mark.parametrize(
    "method", [pytest.param(m, marks=[pytest.mark.slow] * (m == "bce-paper")) for m in METHODS]
)
def test_every_method_bounds_its_errors_live_and_in_batch(method):
    case, settings = HardCase(drive(), list(drive().epochs())[:6]), Settings(method=method)
    for fixes in (
        live(case, settings)[0],
        solve_batch(case.epochs, case.navigation(), settings).fixes,
    ):
        errors = errors_of(fixes, case)
        assert (errors.distance_m < errors.protection_m).all()
        assert errors.protection_m.max() < 30


def test_it_grows_in_a_tunnel_to_cover_a_slip_and_the_codes_show_it_afterwards():
    start_s, length_s = TUNNEL_S
    case = with_wheels(drive(outages=(TUNNEL_S,)), start_s, start_s + length_s, lambda v: 1.08 * v)
    fixes, _ = live(case)
    errors = errors_of(fixes, case)
    reckoned = np.array([fix.quality is Quality.DEAD_RECKONING for fix in fixes])
    assert errors.distance_m[reckoned].max() > 15
    after = np.flatnonzero(reckoned)[-1] + 1  # the ellipse has shrunk, and the error has not
    assert errors.distance_m[after] > 2 * errors.radius_m[after]
    assert (errors.distance_m < errors.protection_m).all()
    assert (np.diff(errors.protection_m[reckoned])[2:] > 0).all()


def test_in_batch_it_is_widest_amid_a_tunnel():
    case = with_wheels(drive(outages=(TUNNEL_S,)), 0, 0, abs)
    fixes = solve_batch(case.epochs, case.navigation(), odometry=case.odometry).fixes
    widest_s = max(fixes, key=attrgetter("protection_m")).time_s - case.drive.start_s
    assert widest_s == pytest.approx(TUNNEL_S[0] + TUNNEL_S[1] / 2, abs=4)


def test_poses_between_fixes_are_bounded_when_a_wheel_starts_to_spin():
    case = with_wheels(drive(), 20.05, 30, lambda v: v + 10)
    case = replace(
        case,
        epochs=case.epochs[:25],
        odometry=[s for s in case.odometry if s.time_s < case.epochs[25].time_s],
    )
    found = [each for each in live(case)[1] if each.time_s > case.drive.start_s + 15]
    track = Track(
        *(np.array([getattr(p, n) for p in found]) for n in ("time_s", "position_m", "covariance"))
    )
    distance_m = horizontal_errors(track, case.drive.truth(track.time_s)).distance_m
    assert distance_m.max() > 6
    assert (distance_m < [each.protection_m for each in found]).all()


def test_a_fixed_position_has_decimetres():
    made = drive(base_distance_m=1e3)
    epochs = list(made.epochs())[:15]
    fixes = solve_batch(epochs, Navigation(made.records()), base=made.base_epochs()).fixes
    bounds_m = [fix.protection_m for fix in fixes if fix.quality is Quality.FIXED]
    assert 0.1 < min(bounds_m) <= max(bounds_m) < 0.3


@pytest.mark.slow
def test_it_covers_codes_that_drift_off():
    errors = errors_of(live(case := drifting_codes(0))[0], case)
    assert (errors.distance_m < errors.protection_m).all()


@pytest.mark.parametrize("suffix", ["csv", "geojson"])
def test_a_file_gives_it_back_and_leaves_an_unknown_one_unknown(tmp_path, suffix):
    first, second = list(drive().true_fixes())[:2]
    write_solution(tmp_path / f"a.{suffix}", [replace(first, protection_m=12.345), second])
    known_m, unknown_m = read_track(tmp_path / f"a.{suffix}").protection_m
    assert known_m == 12.345 and math.isnan(unknown_m)
