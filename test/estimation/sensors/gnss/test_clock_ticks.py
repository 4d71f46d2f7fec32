"""A phone's clock, which steps by 100 ns every few epochs, on a simulated drive."""

from dataclasses import replace

import numpy as np
import pytest

from bce_ros.estimation.sensors.gnss.arcs import join_arcs
from bce_ros.estimation.sensors.gnss.signals import linearise
from bce_ros.evaluation.spoiling import without
from bce_ros.gnss.constants import SPEED_OF_LIGHT_MPS
from bce_ros.gnss.model import prepare

TICK_M = 1e-7 * SPEED_OF_LIGHT_MPS


def stepped(drive, step_m):
    """Return the epochs without phase, and with a step of the clock at every third."""
    epochs = []
    for k, epoch in enumerate(without(drive.epochs, "phase")):
        seen, sum_m = epoch.observations, k // 3 * step_m
        time_s = epoch.time_s + sum_m / SPEED_OF_LIGHT_MPS
        epochs.append(
            replace(epoch, time_s=time_s, observations=seen.but(code_m=seen.code_m + sum_m))
        )
    return epochs


@pytest.fixture
def drive(simulated):
    return simulated(route="city", surroundings="open", duration_s=14, systems="GE")


@pytest.mark.parametrize(
    ("step_m", "unknown_m", "known_m"),
    [(-TICK_M, 0, -TICK_M), (8 * TICK_M, 0, 8 * TICK_M), (45, 45, 0)],
)
def test_whole_ticks_are_known_and_other_steps_loosen_the_clock(drive, step_m, unknown_m, known_m):
    ranges = prepare(stepped(drive, step_m)[2:4], drive.navigation)
    signals = linearise(ranges, drive.drive.truth().position_m[2:4], drive.navigation, 45.0)
    size_m, _, ticks_m = join_arcs(ranges, signals, None, False).clock_jumped_m[-1]
    assert size_m == pytest.approx(unknown_m, abs=2)
    assert ticks_m == pytest.approx(known_m)


def test_ticks_do_not_move_the_fixes(drive, live):
    smooth, ticking = (drive.solve(live, stepped(drive, step_m)) for step_m in (0, -TICK_M))
    moved_m = [a.position_m - b.position_m for a, b in zip(smooth, ticking, strict=True)]
    assert np.abs(moved_m).max() < 0.05
