"""The list of all sensors."""

from __future__ import annotations

from bce_ros.estimation.graph.sensor import Rig, Sensor
from bce_ros.estimation.sensors.gnss.base.sensor import BaseStation
from bce_ros.estimation.sensors.gnss.receiver import Receiver
from bce_ros.estimation.sensors.heading import TwoAntennas
from bce_ros.estimation.sensors.imu.sensor import Inertial
from bce_ros.estimation.sensors.map_pose import MapLocaliser
from bce_ros.estimation.sensors.motion import Motion
from bce_ros.estimation.sensors.odometry.sensor import Odometer
from bce_ros.estimation.sensors.receiver_fixes.sensor import ReceiverFixes
from bce_ros.estimation.sensors.warm.calibration import EarlierCalibration
from bce_ros.estimation.sensors.warm.claim import ClaimedPose
from bce_ros.estimation.tuning import Tuning
from bce_ros.gnss.navigation import Navigation
from bce_ros.settings import Settings

# A sensor may build on the guesses, predictions and descriptions of those before it.
SENSORS: list[type[Sensor]] = [
    Motion,
    Receiver,
    ReceiverFixes,
    BaseStation,
    Odometer,
    Inertial,
    MapLocaliser,
    TwoAntennas,
    EarlierCalibration,
    ClaimedPose,
]


def rig_of(
    settings: Settings | None, navigation: Navigation, tuning: Tuning | None, is_live: bool
) -> Rig:
    """Return a new one of each sensor."""
    rig = Rig(settings or Settings(), tuning or Tuning(), navigation, is_live)
    rig.sensors += [kind(rig) for kind in SENSORS]
    for sensor in rig.sensors:
        sensor.is_idle |= bool(sensor.takes or sensor.front_end)
    return rig
