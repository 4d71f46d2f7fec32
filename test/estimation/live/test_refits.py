"""When the window refits, and what it keeps. The drives are simulated."""

import numpy as np
import pytest

from bce_ros import Epoch, Odometry, Quality, Settings, SlidingWindow
from bce_ros.errors import SingularGraphError
from bce_ros.estimation.graph.chain import Chain
from bce_ros.estimation.methods import Method
from bce_ros.formats.odometry.integration import Integrator


@pytest.fixture
def solved_lengths(monkeypatch):
    """Collects the number of epochs in every chain that is solved."""
    lengths, eliminate = [], Chain.eliminate

    def counted(chain):
        lengths.append(chain.segments[-1].end)
        return eliminate(chain)

    monkeypatch.setattr(Chain, "eliminate", counted)
    return lengths


@pytest.mark.parametrize(("rate_hz", "at_once"), [(1, 2), (5, 1), (10, 1)])
@pytest.mark.slow
def test_a_fast_receivers_epochs_share_the_solves_of_a_refit(
    simulated, solved_lengths, rate_hz, at_once
):
    drive = simulated(duration_s=42, rate_hz=rate_hz, surroundings="suburban")
    window, long_solves, fixes = SlidingWindow(navigation=drive.navigation), [], []
    for epoch in drive.epochs:
        solved_lengths.clear()
        fixes.append(window.update(epoch))
        long_solves.append(sum(length > 22 for length in solved_lengths))
    assert max(long_solves) == at_once
    assert sum(long_solves) == 2 * 4  # at 24, 29, 34 and 39 s
    assert drive.errors_m(fixes[20 * rate_hz :]).max() < 4


def test_the_first_refits_from_scratch_are_shared_out_too(simulated, solved_lengths):
    drive = simulated(duration_s=20, rate_hz=10, surroundings="suburban")
    window, solves = SlidingWindow(navigation=drive.navigation), []
    for epoch in drive.epochs:
        solved_lengths.clear()
        window.update(epoch)
        solves.append(sum(length > 2 for length in solved_lengths))
    assert max(solves) == 2
    assert window.status.refits == 20


def test_the_path_covers_the_whole_window_although_only_its_newest_part_is_solved_again(
    simulated, solved_lengths
):
    drive = simulated(duration_s=100, surroundings="suburban")
    window = SlidingWindow(Settings(window_s=60), drive.navigation)
    for epoch in drive.epochs:
        window.update(epoch)
    path = window.path()
    assert 60 <= np.ptp(path[:, 0]) <= 65
    assert np.diff(path[:, 0]) == pytest.approx(1, abs=0.01)
    assert np.linalg.norm(path[:, 1:] - drive.drive.truth(path[:, 0]).position_m, axis=1).max() < 4
    assert max(solved_lengths) <= 31


def test_other_settings_in_the_middle_of_a_refit_lose_no_fix(simulated):
    drive = simulated(duration_s=42, rate_hz=5, surroundings="suburban")
    window, fixes = SlidingWindow(navigation=drive.navigation), []
    for k, epoch in enumerate(drive.epochs):
        if k in (24 * 5 + 2, 30 * 5 + 1):
            window.configure(Settings(method="cauchy" if k % 5 == 2 else "bce"))
        fixes.append(window.update(epoch))
    assert drive.errors_m(fixes[100:]).max() < 4


def with_odometry(drive):
    """The epochs among the simulated odometry's samples, which come at 10 Hz."""
    rows, integrator = drive.drive.odometry(), Integrator()
    samples = [
        Odometry(t, *integrator.step(t, (speed, 0, 0), rate, None)) for t, speed, rate in rows
    ]
    return sorted([*samples, *drive.epochs], key=lambda each: each.time_s)


def test_odometry_takes_the_refits_off_a_slow_receivers_epochs(simulated, solved_lengths):
    drive = simulated(duration_s=42, rate_hz=1, surroundings="suburban")
    window, on_the_way, aside = SlidingWindow(navigation=drive.navigation), [], []
    for item in with_odometry(drive):
        (window.add_odometry if isinstance(item, Odometry) else window.update)(item)
        on_the_way += [length for length in solved_lengths if length > 2]
        solved_lengths.clear()
        window.catch_up()
        aside.append(sum(length > 22 for length in solved_lengths))
        solved_lengths.clear()
    assert not on_the_way
    assert (max(aside), sum(aside)) == (1, 2 * 4)
    assert window.status.refits == 20 + 4


@pytest.mark.slow
def test_odometry_at_the_receivers_own_rate_never_takes_the_refit_over(simulated, solved_lengths):
    drive = simulated(duration_s=20, rate_hz=10, surroundings="suburban")
    items = with_odometry(drive)
    jitter_s = np.random.default_rng(1).uniform(-0.02, 0.02, len(items))
    window = SlidingWindow(navigation=drive.navigation)
    for _, item in sorted(zip([each.time_s for each in items] + jitter_s, items, strict=True)):
        (window.add_odometry if isinstance(item, Odometry) else window.update)(item)
        solved_lengths.clear()
        window.catch_up()
        assert not solved_lengths
    assert window.status.refits == 20


def test_no_fix_depends_on_when_the_refit_is_caught_up_with(simulated):
    drive = simulated(duration_s=42, rate_hz=1, surroundings="suburban")
    eager, lazy = (SlidingWindow(navigation=drive.navigation) for _ in range(2))
    for item in with_odometry(drive):
        if isinstance(item, Odometry):
            assert eager.add_odometry(item) and lazy.add_odometry(item)
            eager.catch_up()
        else:
            assert (eager.update(item).position_m == lazy.update(item).position_m).all()


@pytest.mark.parametrize("failure", [SingularGraphError, ZeroDivisionError])
def test_a_refit_that_fails_between_samples_starts_afresh(simulated, monkeypatch, failure):
    def fail(*_):
        monkeypatch.undo()
        raise failure

    drive = simulated(duration_s=42, rate_hz=1, surroundings="suburban")
    window, fixes, raised = SlidingWindow(navigation=drive.navigation), [], []
    for item in with_odometry(drive):
        if not isinstance(item, Odometry):
            fixes.append(window.update(item))
            if len(fixes) == 10:
                monkeypatch.setattr(Method, "evidence", fail)
            continue
        window.add_odometry(item)
        try:
            window.catch_up()
        except ZeroDivisionError:
            raised.append(failure)
    assert raised == [ZeroDivisionError] * (failure is ZeroDivisionError)
    assert window.status.restarts == 1
    assert drive.errors_m(fixes[20:]).max() < 5


@pytest.mark.parametrize("base_distance_m", [None, 100.0])
def test_an_aligned_imu_spares_most_solves_of_a_fast_receiver(
    simulated, solved_lengths, base_distance_m
):
    drive = simulated(
        duration_s=15, rate_hz=10, imu_rate_hz=50, systems="GE", base_distance_m=base_distance_m
    )
    others = [*drive.drive.imu(), *(drive.drive.base_epochs() if base_distance_m else ())]
    window, fixes, is_solved = SlidingWindow(navigation=drive.navigation), [], []
    for item in sorted([*others, *drive.epochs], key=lambda each: each.time_s):
        if not isinstance(item, Epoch):
            window.add(item)
            continue
        window.catch_up()
        solved_lengths.clear()
        fixes.append(window.update(item))
        is_solved.append(2 in solved_lengths)
    assert sum(is_solved[-20:]) == 4
    if base_distance_m:
        assert all(fix.quality is Quality.FIXED and fix.correction_age_s < 1 for fix in fixes[-20:])
        assert drive.errors_m(fixes[-20:]).max() < 0.05
    assert all(fix.satellites and np.isfinite(fix.protection_m) for fix in fixes[-20:])
    steps_m = np.abs(np.diff(drive.errors_m(fixes[-21:])))
    assert (steps_m[~np.array(is_solved[-20:])] < 0.1).all()
