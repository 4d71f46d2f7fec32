"""A receiver's own fixes in place of raw signals: simulated ones, and those of real receivers."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from aided import Run, robot

from bce_ros import Navigation, ReceiverFix, Settings, SlidingWindow, solve_batch
from bce_ros.cli.main import main
from bce_ros.evaluation.benchmark.runs import score_file
from bce_ros.gnss.fix import Quality
from bce_ros.simulation.fixes import Spell, receiver_fixes

FIXED = Spell(0, Quality.FIXED, 0.015)
WRONG_INTEGERS = FIXED, FIXED._replace(from_s=30, off_m=(2, 1)), FIXED._replace(from_s=42)


def switching(optimism):
    """An RTK receiver that converges, loses its corrections, and gets them back."""
    return (
        Spell(0, Quality.FLOAT, 0.5, optimism),
        FIXED._replace(from_s=15),
        Spell(30, Quality.FLOAT, 0.6, optimism),
        Spell(38, Quality.SINGLE, 3.0, optimism),
        FIXED._replace(from_s=48),
    )


@cache
def car():
    return robot(duration_s=60, systems="G", imu_rate_hz=25)


def fixes_of(spells, rate_hz=1):
    truth = car().drive.truth(np.arange(car().start_s, car().drive.end_s, 1 / rate_hz))
    return receiver_fixes(truth, spells, np.random.default_rng(0))


def solve(fixes, samples, live=True):
    if not live:
        found = solve_batch(fixes, Navigation(), Settings(), samples=samples)
        return Run(car(), found.fixes, [])
    window, found, faults = SlidingWindow(Settings()), [], []
    for item in sorted([*samples, *fixes], key=lambda each: each.time_s):
        if isinstance(item, ReceiverFix):
            found += filter(None, [window.update(item)])
            faults.append((item.time_s, window.status.faults))
        elif window.add(item):
            found += window.bridge()
    return Run(car(), found, faults)


def assert_bounded(run):
    assert (run.error_m <= [fix.protection_m for fix in run.fixes]).all()


@pytest.mark.parametrize(("optimism", "live"), [(1, True), (20, True), (20, False)])
def test_odometry_carries_centimetres_through_float_and_single_fixes(optimism, live):
    run = solve(fixes_of(switching(optimism)), car().odometry, live)
    assert run.error_m[run.during(16, 30) | run.during(49)].max() < 0.1
    assert run.error_m[run.during(30, 48)].max() < 2.5  # the single fixes have an sd of 3 m
    assert np.percentile(run.heading_deg[run.during(20)], 95) < 2
    assert_bounded(run)


def test_an_imu_takes_the_place_of_odometry():
    run = solve(fixes_of(switching(1)), car().imu)
    assert run.error_m[run.during(30, 32)].max() < 0.2
    assert run.heading_deg[run.during(50)].max() < 2
    assert_bounded(run)


def test_wrong_integers_are_named_and_left_out():
    run = solve(fixes_of(WRONG_INTEGERS, rate_hz=2), car().odometry)
    assert run.error_m.max() < 1.5  # of their 2.2 m
    assert 30 <= min(run.named_s("off the robot's track")) < 31
    assert_bounded(run)


def test_wrong_integers_that_pass_for_a_slip_stay_bounded_and_are_not_called_fixed():
    run = solve(fixes_of(WRONG_INTEGERS), car().odometry)
    assert Quality.FIXED not in np.extract(run.during(30, 42), [f.quality for f in run.fixes])
    assert_bounded(run)


def test_a_slipping_wheel_is_not_blamed_on_good_fixes():
    def spun(sample):
        extra_m = 2.0 * np.clip(sample.time_s - car().start_s - 30, 0, 5)
        return replace(sample, position_m=np.add(sample.position_m, (extra_m, 0, 0)))

    run = solve(fixes_of([FIXED]), [*map(spun, car().odometry)])
    assert run.error_m[run.during(38)].max() < 0.2
    assert_bounded(run)


def test_absurd_fixes_are_left_out_and_odometry_bridges_a_gap(live):
    fixes = fixes_of([FIXED])
    fixes[20] = replace(fixes[20], lat_deg=fixes[20].lat_deg + 1)
    fixes[22] = replace(fixes[22], lat_deg=0.0, lon_deg=0.0)
    fixes[24] = replace(fixes[24], lat_deg=np.nan)
    run = solve([*fixes[:40], *fixes[50:]], car().odometry, live)
    assert run.during(41, 49).sum() >= 7
    assert run.error_m.max() < 1
    assert_bounded(run)


def test_raw_signals_beside_the_fixes_change_nothing(data, tmp_path, capsys):
    drive = data / "drives" / "hk-tst-2021-f9p"
    lines = (drive / "receiver.csv").read_text().splitlines(keepends=True)
    (few := tmp_path / "few.csv").write_text("".join(lines[:20]))
    for name, files in ("alone.csv", []), ("both.csv", [str(drive / "input")]):
        assert main(["solve", *files, "--fixes", str(few), "-o", str(tmp_path / name)]) == 0
    assert (tmp_path / "alone.csv").read_text() == (tmp_path / "both.csv").read_text()
    assert "left out, as the fixes already hold the raw signals" in "".join(capsys.readouterr())


@pytest.mark.slow
@pytest.mark.parametrize("name", ["hk-tst-2021-note8", "hk-tst-2021-pixel4"])
def test_odometry_improves_on_a_real_receivers_fixes(data, tmp_path, name):
    drive, output = data / "more-drives" / name, tmp_path / "out.csv"
    given = ["--fixes", str(drive / "receiver.csv"), "--odometry", str(drive / "odometry.csv")]
    assert main(["solve", *given, "--live", "-o", str(output)]) == 0
    ours = score_file(output, drive)
    assert ours.score < 0.8 * score_file(drive / "receiver.csv", drive).score
    assert ours.inside >= 88
    assert ours.bounded == 100
