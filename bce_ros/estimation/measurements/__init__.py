"""What is measured: one file for each kind, and the list of them all."""

from bce_ros.estimation.graph.measurement import Measurement
from bce_ros.estimation.measurements.base import Base
from bce_ros.estimation.measurements.clock import Clock
from bce_ros.estimation.measurements.code import Code
from bce_ros.estimation.measurements.code_and_phase import CodeAndPhase
from bce_ros.estimation.measurements.doppler import Doppler
from bce_ros.estimation.measurements.motion import Motion
from bce_ros.estimation.measurements.odometry import OdometryMotion
from bce_ros.estimation.measurements.phase import PhaseChange

# A kind may use the states and first guesses of those before it. The position must be the first
# state: see `graph/chain.py`.
MEASUREMENTS: list[Measurement] = [
    Motion(),
    Clock(),
    Code(),
    Doppler(),
    PhaseChange(),
    CodeAndPhase(),
    OdometryMotion(),
    Base(),
]
