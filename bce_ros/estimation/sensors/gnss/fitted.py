"""Coefficients that were fitted to the reference trajectories of public drives.

`benchmarks/fit_priors.py` prints the priors, and `benchmarks/fit_covariance.py` the calibration.
The slopes are by the `CONDITIONS` of `noise.py`. Those at zero are left to learning.
"""

from bce_ros.estimation.sensors.gnss.calibration import Calibration
from bce_ros.estimation.sensors.gnss.prior import Prior

PRIORS = {
    "code": Prior(
        odds=(-0.8, -2.7),
        spread=(-1.91, -0.21, 1.36),
        shift=(0.52, 0.96),
        risk=(0.0, 0.0, 0.35, 0.0, 1.6, 0.0, 2.13),
        width=(0.0, 0.0, 0.0, 0.0, -0.24, 0.0, 0.0),
        reach=(0.0, -0.89, 0.0, 0.0, -0.83, 0.0, 0.0),
    ),
    "doppler": Prior(
        odds=(-0.57, -2.4),
        spread=(-1.32, -0.34, 1.34),
        shift=(0.28, 2.0),
        risk=(-1.49, 0.0, 0.79, 0.0, 0.0, 0.0, 0.0),
        width=(0.0, 0.0, 0.0, 0.45, -0.13, 0.0, 0.0),
        reach=(0.0, 0.0, 0.0, 0.63, -0.74, 0.55, 0.0),
    ),
    "phase_change": Prior(
        odds=(-1.29, -3.98),
        spread=(-2.39, -0.93, 1.28),
        shift=(0.38, 1.31),
        risk=(0.0, 0.0, 0.0, 0.0, 0.83, 0.0, 11.15),
        width=(0.0, 0.0, 0.0, 0.2, -0.4, 0.0, 2.46),
        reach=(0.0, 0.0, 0.0, 0.46, -0.28, 0.0, 0.0),
    ),
}
COVARIANCE = Calibration(horizontal=6.5, up=7.1, velocity=5.0)
