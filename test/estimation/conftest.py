"""Simulated drives, and the two ways to solve them."""

from functools import cache

import numpy as np
import pytest

from bce_ros import Settings, SlidingWindow, solve_batch
from bce_ros.gnss.navigation import Navigation
from bce_ros.simulation.drive import Drive
from bce_ros.simulation.scenario import Scenario


class Simulated:
    def __init__(self, **scenario):
        self.drive = Drive(Scenario(**scenario))
        self.epochs = list(self.drive.epochs())
        self.navigation = Navigation(self.drive.records())

    def solve(self, live, epochs=None, **settings):
        epochs = self.epochs if epochs is None else epochs
        if not live:
            return solve_batch(epochs, self.navigation, Settings(**settings)).fixes
        window = SlidingWindow(Settings(**settings), self.navigation)
        return [fix for fix in map(window.update, epochs) if fix]

    def errors_m(self, fixes):
        """Distances in three dimensions from the true route."""
        truth = self.drive.truth(np.array([fix.time_s for fix in fixes]))
        return np.linalg.norm([fix.position_m for fix in fixes] - truth.position_m, axis=1)


@pytest.fixture(scope="session")
def simulated():
    return cache(Simulated)


@pytest.fixture(params=[False, True], ids=["batch", "live"])
def live(request):
    return request.param
