"""Each satellite's lasting errors, on simulated drives under an open sky."""

from dataclasses import replace

import numpy as np
import pytest

from bce_ros import Navigation, SlidingWindow, solve_batch
from bce_ros.gnss.accuracy import range_error_m
from bce_ros.gnss.ephemeris import KeplerEphemeris
from bce_ros.gnss.validity import SATELLITE_IDS
from bce_ros.simulation.drive import Drive
from bce_ros.simulation.scenario import Scenario


def solve(epochs, navigation, live):
    if not live:
        solution = solve_batch(epochs, navigation)
        return solution.fixes[-1], solution.habits
    window = SlidingWindow(navigation=navigation)
    return [window.update(epoch) for epoch in epochs][-1], window.habits


def with_offsets(epochs, offsets_m):
    """Return the epochs with a steady error in each satellite's codes."""
    tables = (each.observations for each in epochs)
    tables = (seen.but(code_m=seen.code_m + offsets_m[seen.satellite]) for seen in tables)
    return [replace(e, observations=seen) for e, seen in zip(epochs, tables, strict=True)]


def horizontal_variance(fix):
    return np.trace(fix.covariance_m2[:2, :2])


@pytest.fixture(scope="module")
def drive():
    return Drive(Scenario(surroundings="open", systems="GE", duration_s=120))


def test_worse_orbits_are_learned_and_widen_the_ellipse(drive, live):
    epochs, navigation = list(drive.epochs()), Navigation(drive.records())
    offsets_m = np.random.default_rng(0).normal(0, 2, SATELLITE_IDS)
    usual, usual_habits = solve(epochs, navigation, live)
    worse, worse_habits = solve(with_offsets(epochs, offsets_m), navigation, live)
    assert worse_habits["orbit_error_scale"] > 1.5 * usual_habits["orbit_error_scale"]
    assert horizontal_variance(worse) > 1.2 * horizontal_variance(usual)


def test_a_longer_drive_does_not_average_them_away(drive, live):
    epochs, navigation = list(drive.epochs()), Navigation(drive.records())
    short, long = (solve(epochs[:count], navigation, live)[0] for count in (30, 120))
    assert horizontal_variance(long) > 0.4 * horizontal_variance(short)  # noise would give 0.25


def test_a_satellite_that_announces_a_poor_accuracy_pulls_less(drive):
    epochs, records = list(drive.epochs())[:20], list(drive.records())
    satellite = int(epochs[0].observations.satellite[epochs[0].observations.cn0_dbhz.argmax()])
    off = with_offsets(epochs, 2.0 * (np.arange(SATELLITE_IDS) == satellite))

    def pull_m(accuracy_m):
        navigation = Navigation(
            replace(each, accuracy_m=accuracy_m)
            if isinstance(each, KeplerEphemeris) and each.satellite == satellite
            else each
            for each in records
        )
        here, there = (solve(each, navigation, live=False)[0] for each in (epochs, off))
        return np.linalg.norm(here.position_m - there.position_m)

    assert pull_m(32.0) < 0.2 * pull_m(2.0)


@pytest.mark.parametrize("accuracy_m", [0.0, 2.0, np.nan])
def test_a_missing_accuracy_counts_as_the_usual_one(drive, accuracy_m):
    record = next(each for each in drive.records() if isinstance(each, KeplerEphemeris))
    assert range_error_m(replace(record, accuracy_m=accuracy_m)) == 0.6
