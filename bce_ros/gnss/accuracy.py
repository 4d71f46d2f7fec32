"""How far a satellite's broadcast orbit and clock put its range off: the signal-in-space error."""

from __future__ import annotations

from bce_ros.gnss.ephemeris import KeplerEphemeris
from bce_ros.gnss.generation import is_beidou_3
from bce_ros.gnss.satellites import SATELLITES_PER_SYSTEM, System
from bce_ros.gnss.validity import Ephemeris

# Root mean squares, after Montenbruck, Steigenberger and Hauschild, "Broadcast versus precise
# ephemerides" (GPS Solutions, 2015). Today's Galileo and BeiDou-3 are taken to equal GPS.
RANGE_ERROR_M = {System.GLONASS: 1.9, System.BEIDOU: 1.5}
MODERN_RANGE_ERROR_M = 0.6
PRECISE_RANGE_ERROR_M = 0.3  # what the codes' biases leave, under precise orbits and clocks
# The accuracy that a satellite in good order announces: index 0 (IS-GPS-200 20.3.3.3.1.3), and
# Galileo's usual value.
NOMINAL_ACCURACY_M, NOMINAL_GALILEO_ACCURACY_M = 2.0, 3.12


def range_error_m(record: Ephemeris) -> float:
    """Return its standard deviation. A satellite that announces less accuracy is believed."""
    system = System(record.satellite // SATELLITES_PER_SYSTEM)
    usual_m = MODERN_RANGE_ERROR_M
    if not is_beidou_3(record):
        usual_m = RANGE_ERROR_M.get(system, usual_m)
    nominal_m = NOMINAL_GALILEO_ACCURACY_M if system is System.GALILEO else NOMINAL_ACCURACY_M
    if isinstance(record, KeplerEphemeris) and record.accuracy_m > nominal_m:
        return usual_m * record.accuracy_m / nominal_m
    return usual_m
