"""Simulated cases in which an estimator is easily wrong and sure of itself.

Each builder takes a seed, which chooses the buildings and all errors.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from bce_ros.arrays import Floats
from bce_ros.formats.odometry.integration import Integrator
from bce_ros.gnss.frames import enu_rotation
from bce_ros.gnss.model import prepare, sight
from bce_ros.gnss.navigation import Navigation
from bce_ros.gnss.observations import Epoch
from bce_ros.gnss.odometry import Odometry
from bce_ros.gnss.validity import SATELLITE_IDS
from bce_ros.simulation.drive import Drive
from bce_ros.simulation.routes import PLACE, Leg, one_way_route
from bce_ros.simulation.scenario import Grade, Scenario

# Small antennas, and receivers that go on tracking weak reflections.
PHONE = Grade(0.5, 0.5, 15.0, antenna_loss_db=6.0, weakest_cn0_dbhz=15.0)
WATCH = Grade(0.5, 2.0, 50.0, antenna_loss_db=18.0, weakest_cn0_dbhz=18.0, scattered_cn0_dbhz=25.0)

WALK = Leg(90, 1.4), Leg(6, 1, 90), Leg(54, 1.2)
ROLL = Leg(3, 1), Leg(17, 1), Leg(6, 1, 90), Leg(14, 1), Leg(3, 0), Leg(2, 0)
LIFT = Leg(2, 0), Leg(2, 1), Leg(28, 1), Leg(2, 0), Leg(2, 0)  # 30 m in 36 s
PARKED_S = 90.0
PATROL = Leg(30, 1), Leg(6, 1, 90), Leg(50, 1), Leg(6, 1, 90), Leg(58, 1)
DRIFT_FROM_S, DRIFT_MPS = 30.0, 0.3


@dataclass(frozen=True)
class HardCase:
    """An estimator's input, and the drive that knows the truth."""

    drive: Drive
    epochs: list[Epoch]
    odometry: Sequence[Odometry] = ()

    def navigation(self) -> Navigation:
        """Return the drive's ephemerides."""
        return Navigation(self.drive.records())


def lasting_errors(seed: int) -> HardCase:
    """A drive under an open sky, where nearly all error is the satellites' and stays for hours."""
    drive = Drive(
        Scenario(route="hills", surroundings="open", systems="GR", duration_s=60, seed=seed)
    )
    return HardCase(drive, list(drive.epochs()))


def standing_in_a_street(seed: int) -> HardCase:
    """A phone at rest between high walls, whose reflections change only as the satellites move."""
    scenario = Scenario(
        route="static", surroundings="canyon", systems="GEC", duration_s=120, seed=seed
    )
    drive = Drive(scenario, grade=PHONE)
    return HardCase(drive, list(drive.epochs()))


def slow_and_weak(seed: int) -> HardCase:
    """A walker's watch: 20 to 30 dB-Hz, hardly any phase, and a Doppler that understates speed."""
    drive = Drive(
        Scenario(surroundings="open", systems="GE", seed=seed), one_way_route(WALK), WATCH
    )
    return HardCase(drive, list(drive.epochs()))


def carried(seed: int) -> HardCase:
    """A robot is carried 30 m during an outage, with its wheels still, and then stays parked.

    Its receiver gives no phase, with which the case is easier.
    """
    start_s, length_s = (sum(leg.duration_s for leg in legs) for legs in (ROLL, LIFT))
    scenario = Scenario(
        surroundings="open", systems="GE", outages=((start_s, length_s),), seed=seed
    )
    drive = Drive(scenario, one_way_route([*ROLL, *LIFT, Leg(PARKED_S, 0)]))
    measured = drive.odometry()
    measured[measured[:, 0] >= drive.start_s + start_s, 1] = 0.0
    epochs = [_changed(e, phase_cycles=np.nan * e.observations.code_m) for e in drive.epochs()]
    return HardCase(drive, epochs, poses(measured))


def drifting_codes(seed: int) -> HardCase:
    """All codes agree on a position that drifts off. Doppler, phase and wheels stay true."""
    drive = Drive(Scenario(surroundings="open", systems="GE", seed=seed), one_way_route(PATROL))
    epochs, navigation = list(drive.epochs()), Navigation(drive.records())
    bearing_rad = np.random.default_rng(seed).uniform(0, 2 * np.pi)
    along = np.array([np.sin(bearing_rad), np.cos(bearing_rad), 0.0]) @ enu_rotation(PLACE)
    ranges = prepare(epochs, navigation)
    offset_m = DRIFT_MPS * np.maximum(ranges.time_s - drive.start_s - DRIFT_FROM_S, 0)
    direction = sight(ranges, drive.truth().position_m, navigation).direction
    nearer_m = np.zeros((len(epochs), SATELLITE_IDS))
    nearer_m[ranges.epoch, ranges.satellite] = offset_m * (direction @ along)
    for k, epoch in enumerate(epochs):
        seen = epoch.observations
        epochs[k] = _changed(epoch, code_m=seen.code_m - nearer_m[k, seen.satellite])
    return HardCase(drive, epochs, poses(drive.odometry()))


HARD_CASES: dict[str, Callable[[int], HardCase]] = {
    "lasting": lasting_errors,
    "standing": standing_in_a_street,
    "walker": slow_and_weak,
    "carried": carried,
    "drifting": drifting_codes,
}


def _changed(epoch: Epoch, **columns: Floats) -> Epoch:
    return replace(epoch, observations=epoch.observations.but(**columns))


def poses(measured: Floats) -> list[Odometry]:
    """Return the poses that rows of time, speed and yaw rate add up to."""
    integrator = Integrator()
    return [
        Odometry(time_s, *integrator.step(time_s, (speed_mps, 0.0, 0.0), yaw_rate_radps))
        for time_s, speed_mps, yaw_rate_radps in measured.tolist()
    ]
