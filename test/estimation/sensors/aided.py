"""Simulated robots with two antennas or a localiser on a map."""

from dataclasses import replace
from functools import cache

import numpy as np

from bce_ros import Navigation, Odometry, Settings, SlidingWindow, solve_batch
from bce_ros.formats.odometry.integration import Integrator
from bce_ros.gnss.frames import ecef_to_geodetic, enu_rotation
from bce_ros.gnss.receiver_fix import AnyEpoch
from bce_ros.simulation import aids
from bce_ros.simulation.drive import Drive
from bce_ros.simulation.scenario import Scenario


class Robot:
    """Times are seconds into the drive."""

    def __init__(self, **scenario):
        usual = {"duration_s": 45, "surroundings": "suburban", "systems": "GE"}
        self.drive = drive = Drive(Scenario(**usual | scenario))
        self.start_s, self.antenna_m = drive.start_s, drive.scenario.antenna_m
        self.epochs = [each for each in drive.epochs() if len(each.observations)]
        self.records, self.imu, integrator = drive.records(), list(drive.imu()), Integrator()
        self.odometry = [
            Odometry(t, *integrator.step(t, (speed, 0, 0), rate, None), self.antenna_m)
            for t, speed, rate in drive.odometry()
        ]
        self.to_enu = enu_rotation(ecef_to_geodetic(drive.truth().position_m[0]))

    def times_s(self, rate_hz):
        """Stamped a little after the receiver's epochs, as on arrival."""
        return np.arange(self.start_s + 0.02, self.drive.end_s, 1 / rate_hz)

    def headings(self, rate_hz=5, mounting_deg=0.0):
        time_s, rng = self.times_s(rate_hz), np.random.default_rng(1)
        return aids.headings(time_s, self.drive.true_body(time_s)[1], rng, mounting_deg)

    def poses(self, rate_hz=5):
        time_s, rng = self.times_s(rate_hz), np.random.default_rng(2)
        return aids.map_poses(time_s, *self.drive.true_body(time_s), rng, self.antenna_m)

    def moved(self, poses, shift_m):
        """Return poses that are off by a function of the time, east, north and up."""
        return [
            replace(p, position_m=p.position_m + shift_m(p.time_s - self.start_s) @ self.to_enu)
            for p in poses
        ]

    def solve(self, samples, live=True, late_s=lambda sample: 0.0, epochs=None, **settings):
        epochs, navigation = self.epochs if epochs is None else epochs, Navigation(self.records)
        if not live:
            found = solve_batch(epochs, navigation, Settings(**settings), samples=samples)
            return Run(self, found.fixes, [(self.start_s, found.faults)])
        window, fixes, faults = SlidingWindow(Settings(**settings), navigation), [], []
        for item in sorted([*samples, *epochs], key=lambda each: each.time_s + late_s(each)):
            if isinstance(item, AnyEpoch):
                fixes += filter(None, [window.update(item)])
            elif window.add(item):
                fixes += window.bridge()
                window.catch_up()
            faults.append((item.time_s, window.status.faults))
        assert window.status.restarts == 0
        return Run(self, fixes, faults)


robot = cache(Robot)


class Run:
    """The fixes of one solve, with their errors."""

    def __init__(self, robot, fixes, faults):
        time_s = np.array([fix.time_s for fix in fixes])
        self.fixes, self.time_s = fixes, (time_s - robot.start_s).round(2)
        self.faults = [(at_s - robot.start_s, text) for at_s, texts in faults for text in texts]
        off_m = [fix.position_m for fix in fixes] - robot.drive.truth(time_s).position_m
        self.off_m = off_m @ robot.to_enu.T
        self.error_m = np.hypot(*self.off_m[:, :2].T)
        self.sd_m = np.sqrt([fix.covariance_m2[:2, :2].trace() for fix in fixes])
        true_deg = 90 - np.degrees(robot.drive.true_body(time_s)[1][:, 2])
        self.heading_deg = abs(([fix.heading_deg for fix in fixes] - true_deg + 180) % 360 - 180)

    def named_s(self, words):
        """Return the times at which a fault held these words."""
        return [at_s for at_s, text in self.faults if words in text]

    def during(self, first_s, end_s=np.inf):
        return (first_s <= self.time_s) & (self.time_s < end_s)
