"""The manual's example of a new kind of measurement, run as it is printed."""

import re
from pathlib import Path

import numpy as np
import pytest

from bce_ros import Settings, SlidingWindow, ecef_to_geodetic, solve_batch
from bce_ros.estimation.measurements import MEASUREMENTS

PAGE = Path(__file__).resolve().parents[3] / "docs" / "architecture.md"


@pytest.fixture
def level_m(simulated):
    """List the example, with its lake 2 m above the simulated antenna, and return that height."""
    drive = simulated(route="static", duration_s=30)
    true_m = drive.drive.truth(np.array([drive.epochs[0].time_s])).position_m[0]
    height_m = float(ecef_to_geodetic(true_m)[2]) + 2
    code = re.search(r"## Add a measurement.*?```python\n(.*?)```", PAGE.read_text(), re.S)[1]
    names = {}
    exec(code.replace("100.0", repr(height_m)), names)
    MEASUREMENTS.append(names["KnownHeight"]())
    yield height_m
    MEASUREMENTS.pop()


@pytest.mark.parametrize("method", ["bce", "huber"])
def test_a_listed_measurement_holds_the_height(simulated, level_m, live, method):
    fixes = simulated(route="static", duration_s=30).solve(live, method=method)
    heights_m = ecef_to_geodetic([fix.position_m for fix in fixes[10:]])[:, 2]
    assert np.abs(heights_m - level_m).max() < 0.3


def test_its_noise_is_learned_and_reported(simulated, level_m):
    drive = simulated(route="static", duration_s=30)
    window = SlidingWindow(Settings(), drive.navigation)
    assert all(map(window.update, drive.epochs))
    for noise in window.noise, solve_batch(drive.epochs, drive.navigation).noise:
        assert [each.units for each in noise if each.observables == ("height",)] == [("m",)]
