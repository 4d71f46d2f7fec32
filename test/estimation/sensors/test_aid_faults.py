"""What the estimator makes of a simulated heading or map pose that lies."""

from dataclasses import replace

import numpy as np
import pytest
from aid_messages import receiver_fixes
from aided import robot

EAST = np.array([1.0, 0, 0])
MODES = pytest.mark.parametrize("live", [True, False], ids=["live", "batch"])


def turned(headings, wrong):
    return [replace(each, heading_deg=wrong(each.heading_deg)) for each in headings]


@pytest.mark.slow
@MODES
@pytest.mark.parametrize(
    ("wrong", "words"),
    [
        (lambda deg: deg + 180, "antennas are swapped"),
        (lambda deg: deg + 90, "points across the robot"),
        (lambda deg: 90 - deg, "is mirrored"),
        (lambda deg: np.degrees(deg) % 360, "is erratic"),
    ],
    ids=["swapped", "across", "mirrored", "unit"],
)
def test_a_wrong_heading_is_named_and_costs_the_position_nothing(wrong, words, live):
    car = robot()
    run = car.solve(car.odometry + turned(car.headings(), wrong), live)
    assert run.named_s(words)
    assert run.heading_deg[run.during(15)].max() < 3
    assert run.error_m.mean() < car.solve(car.odometry, live).error_m.mean() + 0.3


@pytest.mark.slow
@MODES
def test_a_heading_that_jumps_for_five_seconds_is_not_followed(live):
    car = robot()
    headings = [
        replace(each, heading_deg=each.heading_deg + 40 * (15 < each.time_s - car.start_s < 20))
        for each in car.headings()
    ]
    run = car.solve(car.odometry + headings, live)
    assert run.named_s("has jumped")
    assert run.heading_deg[run.during(1)].max() < 3


@pytest.mark.slow
@MODES
def test_a_localiser_that_is_lost_for_ten_seconds_is_left_out(live):
    car = robot()
    run = car.solve(
        car.odometry + car.moved(car.poses(), lambda s: 15 * EAST * (20 < s < 30)), live
    )
    assert run.named_s("the map pose is left out")
    assert run.error_m[run.during(3)].max() < 1.5


def test_one_wrong_marker_does_not_shut_out_those_that_follow():
    car = robot(route="static", duration_s=30)
    markers = car.moved(car.poses(rate_hz=0.2), lambda s: 5 * EAST * (4 < s < 6))[1:]
    fixes = [replace(each, sd_m=(2.0,) * 3) for each in receiver_fixes(car.drive)]
    run = car.solve(car.odometry + markers, epochs=fixes)
    assert run.error_m[run.during(7, 10)].min() > 3  # the fixes could not refute it
    assert run.error_m[run.during(17)].max() < 1


def test_indoors_the_protection_level_forgets_the_reflections_at_the_door():
    car = robot(route="static", surroundings="canyon", duration_s=22, outages=((12, 10),))
    run = car.solve(car.odometry + car.poses())
    level_m = np.array([fix.protection_m for fix in run.fixes])
    assert (run.error_m < level_m).all()
    assert level_m[run.during(16)].max() < 2 < level_m[run.during(8, 12)].min()
