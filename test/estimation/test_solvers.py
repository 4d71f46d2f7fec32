"""The batch solver and the sliding window on simulated drives."""

from dataclasses import replace

import numpy as np
import pytest

from bce_ros import Settings, SlidingWindow, solve_batch
from bce_ros.estimation.readout import horizontal_sd_m
from bce_ros.estimation.results import Outcome
from bce_ros.formats.mending.clock import MILLISECOND_M
from bce_ros.gnss.constants import SPEED_OF_LIGHT_MPS
from bce_ros.gnss.signals import frequency_hz
from bce_ros.settings import METHODS


@pytest.fixture
def drive(simulated):
    return simulated(route="city", surroundings="open", duration_s=40)


def changed(epoch, **columns):
    return replace(epoch, observations=replace(epoch.observations, **columns))


def strongest_gps(epoch, count):
    seen = epoch.observations
    rows = np.argsort(-np.where(seen.satellite < 100, seen.cn0_dbhz, 0))[:count]
    return replace(epoch, observations=seen.take(np.sort(rows)))


def first_is_off(epoch, metres=1000.0):
    code_m = epoch.observations.code_m
    return changed(epoch, code_m=code_m + metres * (np.arange(len(code_m)) == 0))


@pytest.mark.parametrize("model", ["differenced", "paper"])
@pytest.mark.parametrize("method", METHODS)
def test_every_method_follows_the_route_on_either_model(simulated, method, model, live):
    drive = simulated(route="city", surroundings="open", duration_s=14, systems="GE")
    fixes = drive.solve(
        live,
        drive.epochs[: 3 if live and method == "bce-paper" else None],
        method=method,
        model=model,
    )
    assert len(fixes) >= (3 if live and method == "bce-paper" else 14)
    assert drive.errors_m(fixes).max() < 8


@pytest.mark.parametrize(
    ("route", "platform"),
    [("drone", "aerial"), ("drone", "ground"), ("hills", "ground"), ("static", "static")],
)
def test_motion_assumptions_do_not_lead_astray(simulated, route, platform, live):
    drive = simulated(route=route, duration_s=100)
    fixes = drive.solve(live, platform=platform)
    assert len(fixes) == len(drive.epochs)
    assert drive.errors_m(fixes).max() < 8


def test_a_static_antenna_does_not_move(simulated):
    fixes = simulated(route="static", duration_s=100).solve(False, platform="static")
    assert np.ptp([fix.position_m for fix in fixes], axis=0).max() < 0.05


@pytest.mark.parametrize(
    "absent",
    [("doppler_hz",), ("phase_cycles",), ("cn0_dbhz",), ("doppler_hz", "phase_cycles", "cn0_dbhz")],
)
def test_only_the_code_is_needed(drive, absent, live):
    epochs = [
        changed(epoch, **{name: np.full(len(epoch.observations), np.nan) for name in absent})
        for epoch in drive.epochs
    ]
    fixes = drive.solve(live, epochs)
    assert len(fixes) == len(epochs)
    assert drive.errors_m(fixes).max() < 8


@pytest.mark.parametrize("step_m", [MILLISECOND_M, 45.0])
@pytest.mark.parametrize("in_phase", [False, True])
def test_a_clock_step_does_not_move_the_fixes(drive, step_m, in_phase, live):
    def stepped(epoch):
        seen = epoch.observations
        cycles = step_m / SPEED_OF_LIGHT_MPS * frequency_hz(seen.satellite, seen.band, seen.channel)
        epoch = changed(
            epoch, code_m=seen.code_m + step_m, phase_cycles=seen.phase_cycles + in_phase * cycles
        )
        return replace(epoch, time_s=epoch.time_s + step_m / SPEED_OF_LIGHT_MPS)

    fixes = drive.solve(live, [*drive.epochs[:20], *map(stepped, drive.epochs[20:])])
    clean = drive.solve(live)
    moved_m = [
        np.linalg.norm(a.position_m - b.position_m) for a, b in zip(fixes, clean, strict=True)
    ]
    assert max(moved_m) < 0.5


def test_an_unflagged_slip_and_a_satellite_a_kilometre_off_are_ignored(drive, live):
    def spoiled(epoch):
        cycles = epoch.observations.phase_cycles
        return first_is_off(changed(epoch, phase_cycles=cycles + 3 * (np.arange(len(cycles)) == 2)))

    fixes = drive.solve(live, [*drive.epochs[:20], *map(spoiled, drive.epochs[20:])])
    assert np.abs(drive.errors_m(fixes) - drive.errors_m(drive.solve(live))).max() < 0.5


def test_a_live_fix_depends_on_past_epochs_only(drive):
    early, every = drive.solve(True, drive.epochs[:23]), drive.solve(True)
    np.testing.assert_array_equal([f.position_m for f in early], [f.position_m for f in every[:23]])


def test_the_window_holds_a_bounded_number_of_frames_at_any_rate(simulated):
    drive = simulated(route="city", duration_s=25, rate_hz=10, systems="GE")
    window = SlidingWindow(Settings(window_s=8, refit_period_s=2), drive.navigation)
    assert all(map(window.update, drive.epochs))
    assert 8 <= len(window.path()) <= 11


def test_the_covariance_is_wider_in_a_canyon(simulated, live):
    def sd_m(surroundings):
        drive = simulated(route="city", surroundings=surroundings, duration_s=40, systems="GE")
        return np.median([horizontal_sd_m(fix) for fix in drive.solve(live)])

    assert sd_m("canyon") > 1.2 * sd_m("open")


def test_the_covariance_grows_without_satellites_until_there_is_no_fix(drive):
    window = SlidingWindow(Settings(max_sd_m=20), drive.navigation)
    epochs = [
        *drive.epochs[:15],
        *(strongest_gps(e, 1) for e in drive.epochs[15:35]),
        *drive.epochs[35:],
    ]
    fixes = [window.update(epoch) for epoch in epochs]
    sd_m = [horizontal_sd_m(fix) for fix in fixes[14:35] if fix]
    assert len(sd_m) > 2
    assert sd_m == sorted(sd_m)
    assert fixes[34] is None
    assert drive.errors_m(fixes[36:]).max() < 8


@pytest.mark.parametrize(
    ("satellites", "outcome"), [(4, Outcome.TOO_FEW_SATELLITES), (6, Outcome.INCONSISTENT)]
)
def test_no_first_fix_is_given_that_no_spare_satellite_confirms(drive, satellites, outcome):
    window = SlidingWindow(navigation=drive.navigation)
    epoch = strongest_gps(drive.epochs[0], satellites)
    offsets_m = 3000 * np.cos(2.0 * np.arange(satellites))
    assert window.update(changed(epoch, code_m=epoch.observations.code_m + offsets_m)) is None
    assert window.status.outcome is outcome


def test_an_estimate_that_the_data_contradicts_starts_afresh(simulated, drive):
    elsewhere = simulated(route="static", duration_s=100)
    window = SlidingWindow(navigation=drive.navigation)
    fixes = [window.update(epoch) for epoch in [*drive.epochs, *elsewhere.epochs[40:50]]]
    assert drive.errors_m([fixes[39]])[0] < 8 < 100 < elsewhere.errors_m([fixes[39]])[0]
    assert window.status.restarts == 1
    assert elsewhere.errors_m([fix for fix in fixes[40:] if fix]).max() < 8


def test_changing_the_method_keeps_the_estimate(drive):
    window = SlidingWindow(navigation=drive.navigation)
    for epoch in drive.epochs[:20]:
        window.update(epoch)
    window.configure(Settings(method="cauchy"))
    assert all(map(window.update, drive.epochs[20:]))
    assert (window.status.restarts, window.noise, len(window.path())) == (0, (), 40)


def test_batch_sorts_its_epochs_and_counts_what_it_leaves_out(drive):
    undated = replace(drive.epochs[0], time_s=12.0)
    solution = solve_batch([*drive.epochs[::-1], drive.epochs[3], undated], drive.navigation)
    assert solution.outcomes == {Outcome.FIX: 40, Outcome.OUT_OF_ORDER: 1, Outcome.BAD_TIME: 1}


def test_batch_without_a_position_gives_no_fix_and_says_why(drive):
    solution = solve_batch([strongest_gps(epoch, 3) for epoch in drive.epochs], drive.navigation)
    assert (solution.fixes, solution.outcomes) == ([], {Outcome.TOO_FEW_SATELLITES: 40})
    assert solve_batch([], drive.navigation).fixes == []


def test_batch_reports_its_progress_up_to_the_end(drive):
    shares = []
    solve_batch(drive.epochs, drive.navigation, progress=shares.append)
    assert len(shares) >= 5
    assert shares == sorted(shares)
    assert shares[0] <= 0.2 < 0.8 <= shares[-1] <= 1
