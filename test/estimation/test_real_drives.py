"""Accuracy and calibration on real drives, against their reference trajectories."""

import statistics
from dataclasses import replace

import numpy as np
import pytest

from bce_ros import Odometry, Settings, SlidingWindow, read_odometry, read_recording, solve_batch
from bce_ros.evaluation.spoiling import with_tunnels, without
from bce_ros.evaluation.state_errors import heading_errors, read_headings
from bce_ros.evaluation.statistics import horizontal_errors, summarise
from bce_ros.formats.solutions.fix_table import FixTable
from bce_ros.formats.solutions.reader import read_times, read_track
from bce_ros.formats.solutions.track import Track

SHORT_URBAN = ["berlin-potsdamer-m8t", "hk-tst-2021-f9p", "hk-tst-2021-mi8"]
LONG_URBAN = ["hk-mongkok-2021-m8t", "hk-mongkok-2021-novatel", "hk-tst-2019-m8t"]
RTKLIB_OPEN_SKY_M = {"kamakura-2021-mosaic": 2.02, "nagoya-static-mosaic": 2.56}


def scored(data, name, live, change=lambda epoch: epoch, **settings):
    (folder,) = data.glob(f"*drives/{name}")
    epochs, navigation = read_recording([folder / "input"]).load()
    epochs = [change(epoch) for epoch in epochs]
    if live:
        fixes = [*filter(None, map(SlidingWindow(Settings(**settings), navigation).update, epochs))]
    else:
        fixes = solve_batch(epochs, navigation, Settings(**settings)).fixes
    reference, times = read_track(folder / "truth.csv"), read_times(folder / "epochs.txt")
    return summarise(horizontal_errors(Track.from_fixes(fixes), reference, times))


@pytest.mark.parametrize(
    ("live", "names", "limit_m"),
    [(False, SHORT_URBAN + LONG_URBAN, 3.3), (True, SHORT_URBAN, 5.0)],
    ids=["batch", "live"],
)
def test_urban_fixes_are_accurate_and_their_covariance_honest(data, live, names, limit_m):
    drives = [scored(data, name, live) for name in names]
    assert statistics.geometric_mean(drive.score for drive in drives) < limit_m
    assert min(drive.solved for drive in drives) >= 98
    assert min(drive.inside for drive in drives) >= 88
    assert statistics.geometric_mean(drive.radius / drive.p95 for drive in drives) <= 2.1


@pytest.mark.parametrize(
    ("name", "own_m", "times"), [("hk-tst-2021-note8", 18.21, 2.0), ("hk-tst-2021-f9p", 3.71, 0.8)]
)
@pytest.mark.slow
def test_live_fixes_stand_up_to_the_receivers_own(data, name, own_m, times):
    drive = scored(data, name, True)
    assert drive.score < times * own_m  # the score of its receiver.csv
    assert drive.inside >= 88
    assert drive.radius < 2.2 * drive.p95


@pytest.mark.parametrize("name", RTKLIB_OPEN_SKY_M)
def test_open_sky_is_no_worse_than_rtklib_with_a_tight_covariance(data, name, live):
    drive = scored(data, name, live)
    assert drive.score < RTKLIB_OPEN_SKY_M[name]
    assert drive.inside >= 85
    assert drive.radius < 3


@pytest.mark.parametrize("prior_scale", [0.01, 100])
@pytest.mark.slow
def test_the_default_method_hardly_depends_on_the_prior(data, prior_scale):
    def score_m(scale):
        drives = [scored(data, name, False, prior_scale=scale) for name in SHORT_URBAN]
        return statistics.geometric_mean(drive.score for drive in drives)

    assert score_m(prior_scale) == pytest.approx(score_m(1), rel=0.1)


@pytest.mark.slow
def test_a_vehicle_with_few_weak_signals_is_not_held_at_a_standstill(data):
    def without_every_fourth_satellite(epoch):
        seen = epoch.observations
        return replace(epoch, observations=seen.take(seen.satellite % 4 != 1))

    drive = scored(data, "hk-tst-2021-mi8", True, without_every_fourth_satellite)
    assert drive.score < 50
    assert drive.inside >= 85


@pytest.mark.slow
def test_a_poor_phase_without_doppler_does_not_hold_a_vehicle_at_a_standstill(data):
    drive = scored(data, "hk-tst-2021-p40pro", True, lambda epoch: without([epoch], "doppler")[0])
    assert drive.score < 60  # held, it falls hundreds of metres behind


def test_the_habits_tell_a_steered_clock_and_a_phones_doppler_from_a_ublox(data):
    def habits(name):
        return solve_batch(*read_recording([data / name / "input"]).load()).habits

    ublox = habits("drives/hk-tst-2021-f9p")
    phone, steered = (habits(f"more-drives/hk-tst-2021-{n}") for n in ("note8", "novatel"))
    # Against the reference, their Doppler errors correlate by 0.14, 0.76 and 0.
    assert steered["doppler_correlation_moving"] < 0.2
    assert ublox["doppler_correlation_moving"] < 0.3 < 0.6 < phone["doppler_correlation_moving"]
    assert steered["drift_walk_mps"] > 3 * ublox["drift_walk_mps"]


def test_the_codes_skew_tells_a_street_from_an_open_sky(data):
    def skew(*names):
        return solve_batch(*read_recording([data / n for n in names]).load()).habits["code_skew"]

    in_a_park = skew("android/pseudoranges_log_2016_08_22_14_45_50.txt", "android/hour2350.16n")
    assert in_a_park < 0.2 < 0.5 < skew("drives/hk-tst-2021-mi8/input")
    assert (
        skew("drives/nagoya-static-mosaic/input") < 0.2 < 0.5 < skew("drives/hk-tst-2021-f9p/input")
    )


def fused(folder, odometry, change=list):
    epochs, navigation = read_recording([folder / "input"]).load()
    epochs = change(epochs)
    window, fixes = SlidingWindow(navigation=navigation), []
    for item in read_odometry(odometry).among(epochs):
        if isinstance(item, Odometry):
            window.add_odometry(item)
        elif fix := window.update(item):
            fixes.append(fix)
    reference, times = read_track(folder / "truth.csv"), read_times(folder / "epochs.txt")
    return fixes, summarise(horizontal_errors(Track.from_fixes(fixes), reference, times))


@pytest.mark.slow
def test_the_first_signals_after_a_tunnel_do_not_outvote_the_odometry(data):
    def through_a_tunnel(epochs):
        start_s = epochs[0].time_s + 333.5  # it ends among five signals, most of them reflected
        return [e for e in with_tunnels(epochs, [start_s]) if e.time_s < start_s + 80]

    folder = data / "more-drives/hk-tst-2021-p40pro"
    assert fused(folder, folder / "odometry.csv", through_a_tunnel)[1].p95 < 25  # else 50


def rows_of(folder):
    return np.loadtxt(folder / "odometry.csv", delimiter=",", skiprows=1)


def score_with(folder, rows, tmp_path):
    header = (folder / "odometry.csv").read_text().partition("\n")[0]
    np.savetxt(tmp_path / "own.csv", rows, ["%d", *["%.5f"] * 3], ",", header=header, comments="")
    return fused(folder, tmp_path / "own.csv")[1].score


@pytest.mark.slow
def test_a_slip_that_weak_signals_prove_late_is_left_out_from_its_start(data, tmp_path):
    rows = rows_of(folder := data / "more-drives/hk-tst-2021-pixel4")
    since_s = rows[:, 1] - (rows[0, 1] + 0.75 * np.ptp(rows[:, 1]))
    rows[(since_s >= 0) & (since_s < 20), 2:] = 0  # stuck, as the car sets off
    assert score_with(folder, rows, tmp_path) < scored(data, folder.name, True).score


@pytest.mark.slow
def test_odometry_that_comes_back_without_a_heading_does_not_hold_the_vehicle_back(data, tmp_path):
    rows = rows_of(folder := data / "drives/hk-tst-2021-mi8")
    since_s = rows[:, [1]] - (rows[0, 1] + np.array([0.2, 0.5, 0.75]) * np.ptp(rows[:, 1]))
    rows = rows[~((since_s >= 0) & (since_s < 60)).any(axis=1)]
    assert score_with(folder, rows, tmp_path) < 1.2 * scored(data, folder.name, True).score


@pytest.mark.parametrize("fault", ["a gyro's bias", "unequal wheels"])
@pytest.mark.slow
def test_a_false_turning_is_no_twist_after_each_long_stop(data, tmp_path, fault):
    rows = rows_of(folder := data / "more-drives/hk-mongkok-2021-m8t-gej")
    if fault == "a gyro's bias":
        rows[:, 3] += 0.005
    else:
        rows[:, 3] += 0.003 * rows[:, 2]
        rows[np.abs(np.convolve(rows[:, 2], np.ones(11) / 11, "same")) < 0.05, 2:] = 0
    assert score_with(folder, rows, tmp_path) < 3.0


def test_odometry_lowers_a_phones_error_and_gives_its_heading(data):
    folder = data / "drives/hk-tst-2021-mi8"
    fixes, drive = fused(folder, folder / "odometry.csv")
    assert drive.score < 5
    assert drive.inside >= 88
    heading = heading_errors(FixTable.from_fixes(fixes), read_headings(folder / "heading.csv"))
    assert len(heading.error) >= 0.9 * len(fixes)
    assert np.percentile(np.abs(heading.error), 95) < 4.5
    assert heading.inside.mean() >= 0.88
