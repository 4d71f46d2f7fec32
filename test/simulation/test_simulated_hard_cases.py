"""The hard cases hold what they claim, whatever an estimator makes of it."""

import numpy as np
import pytest

from bce_ros.gnss.model import prepare, sight
from bce_ros.simulation import hard_cases


def residuals(case):
    """Return the ranges, their directions, and their code less the model at the true position."""
    ranges = prepare(case.epochs, case.navigation())
    seen = sight(ranges, case.drive.truth().position_m, case.navigation())
    return ranges, seen, ranges.code_m - seen.range_m - seen.troposphere_m - seen.ionosphere_m


def lasting_m(case):
    """Return each GPS satellite's mean code error in the first and in the last 20 s."""
    ranges, _, off_m = residuals(case)
    table = np.full((len(case.epochs), 500), np.nan)
    table[ranges.epoch, ranges.satellite] = off_m
    table = table[:, :100][:, np.isfinite(table[:, :100]).all(axis=0)]
    table -= np.median(table, axis=1, keepdims=True)
    return table[:20].mean(axis=0), table[-20:].mean(axis=0)


def test_each_satellite_keeps_its_error_under_an_open_sky():
    first_m, last_m = lasting_m(hard_cases.lasting_errors(0))
    assert first_m.std() > 0.3
    assert np.corrcoef(first_m, last_m)[0, 1] > 0.8


def test_a_standing_antenna_keeps_its_reflections():
    first_m, last_m = lasting_m(hard_cases.standing_in_a_street(1))
    assert np.ptp(first_m) > 10
    assert np.corrcoef(first_m, last_m)[0, 1] > 0.8


def test_the_walkers_signals_are_weak_and_their_doppler_understates_the_speed():
    case = hard_cases.slow_and_weak(0)
    ranges, seen, _ = residuals(case)
    assert np.percentile(ranges.cn0_dbhz, [10, 90]) == pytest.approx([20, 30], abs=1.5)
    assert np.isfinite(ranges.phase_m).mean() < 0.15
    velocity_mps = np.gradient(case.drive.truth().position_m, axis=0)[ranges.epoch]
    closing_mps = (seen.direction * velocity_mps).sum(axis=1)
    design = np.column_stack([-closing_mps, np.eye(len(case.epochs))[ranges.epoch]])
    share = np.linalg.lstsq(design, ranges.rate_mps - seen.rate_mps, rcond=None)[0][0]
    assert 0.4 < share < 0.8


def test_the_carried_robot_moves_30_m_that_neither_wheels_nor_satellites_see():
    case = hard_cases.carried(0)
    blind = np.flatnonzero([not len(epoch.observations) for epoch in case.epochs])
    true_m = case.drive.truth().position_m
    assert len(blind) == 36
    assert np.linalg.norm(true_m[blind[0]] - true_m[-1]) == pytest.approx(30, abs=0.1)
    assert true_m[blind[-1]] == pytest.approx(true_m[-1], abs=0.01)
    since_s = case.epochs[blind[0]].time_s
    assert len({each.position_m for each in case.odometry if each.time_s >= since_s}) == 1


def test_the_drifting_codes_agree_on_one_position():
    case = hard_cases.drifting_codes(0)
    ranges, seen, _ = residuals(case)
    added_m = ranges.code_m - prepare(list(case.drive.epochs()), case.navigation()).code_m
    last = ranges.epoch == 130
    offset_m, (misfit_m2,), *_ = np.linalg.lstsq(-seen.direction[last], added_m[last], rcond=None)
    assert np.linalg.norm(offset_m) == pytest.approx(0.3 * 100, abs=0.01)
    assert misfit_m2 < 1e-6
    assert not added_m[ranges.epoch <= 30].any()
