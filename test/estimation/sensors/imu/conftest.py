"""Simulated vehicles with an IMU."""

from functools import cache
from heapq import merge

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from bce_ros import Epoch, Navigation, Settings, SlidingWindow, solve_batch
from bce_ros.gnss.frames import ecef_to_geodetic, enu_rotation
from bce_ros.simulation.drive import Drive
from bce_ros.simulation.scenario import Scenario


class Run:
    """The fixes of one way of solving, with their errors."""

    def __init__(self, drive, fixes, faults, poses=(), statuses=(), habits=None):
        self.fixes, self.faults, self.poses, self.statuses = fixes, faults, poses, statuses
        self.habits, time_s = habits, np.array([fix.time_s for fix in fixes])
        self.elapsed_s = time_s - drive.start_s
        true_m = drive.truth(time_s).position_m
        off_m = np.array([fix.position_m for fix in fixes]) - true_m
        self.off_m = off_m @ enu_rotation(ecef_to_geodetic(true_m[0]))[:2].T
        self.error_m = np.hypot(*self.off_m.T)
        spread = np.array([fix.covariance_m2[:2, :2] for fix in fixes])
        whitened = np.linalg.solve(np.linalg.cholesky(spread), self.off_m[:, :, None])
        self.inside = (whitened**2).sum(axis=(1, 2)) <= 5.991
        found_deg = [(fix.roll_deg, fix.pitch_deg, 90 - fix.heading_deg) for fix in fixes]
        off_deg = np.abs((found_deg - np.degrees(drive.true_body(time_s)[1]) + 180) % 360 - 180)
        self.tilt_deg, self.heading_deg = off_deg[:, :2].max(axis=1), off_deg[:, 2]
        self.heading_sd_deg = np.array([fix.heading_sd_deg for fix in fixes])

    def names(self, word):
        return any(word in each for each in self.faults)


class Vehicle:
    def __init__(self, **scenario):
        usual = {"duration_s": 70, "surroundings": "open", "systems": "GE", "imu_rate_hz": 50}
        self.drive = Drive(Scenario(**usual | scenario))
        self.epochs, self.records = list(self.drive.epochs()), self.drive.records()
        self.mounted, self.unmounted = (list(self.drive.imu(each)) for each in (True, False))

    def solve(self, live, samples, epochs=None, poses=False, **settings):
        epochs, navigation = epochs or self.epochs, Navigation(self.records)
        if not live:
            found = solve_batch(epochs, navigation, Settings(**settings), samples=samples)
            return Run(self.drive, found.fixes, set(found.faults), habits=found.habits)
        window, fixes, made, statuses = SlidingWindow(Settings(**settings), navigation), [], [], []
        for item in merge(samples, epochs, key=lambda each: each.time_s):
            if isinstance(item, Epoch):
                fixes += filter(None, [window.update(item)])
                statuses.append(window.status)
            elif window.add(item):
                made += filter(None, [poses and window.pose()])
                fixes += window.bridge()
        faults = {each for status in statuses for each in status.faults}
        return Run(self.drive, fixes, faults, made, statuses, window.habits)

    def pose_errors(self, poses):
        """Return each pose's error in ECEF, and its angle from the true attitude in degrees."""
        true_m, angles_rad = self.drive.true_body(np.array([pose.time_s for pose in poses]))
        found = Rotation.from_quat([pose.orientation for pose in poses])
        turn = found * Rotation.from_euler("xyz", angles_rad).inv()
        return [pose.position_m for pose in poses] - true_m, np.degrees(turn.magnitude())


@pytest.fixture(scope="session")
def vehicle():
    return cache(Vehicle)
