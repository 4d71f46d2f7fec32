"""Coefficients that were fitted to the reference trajectories of public drives.

`benchmarks/fit_priors.py` prints the priors, and `benchmarks/fit_covariance.py` the calibration.
The slopes are by the `CONDITIONS` of `noise.py`. Those at zero are left to learning.
"""

from bce_ros.estimation.sensors.gnss.calibration import Calibration
from bce_ros.estimation.sensors.gnss.prior import Prior

PRIORS = {
    "code": Prior(
        odds=(-0.75, -2.67),
        spread=(-1.97, -0.21, 1.37),
        shift=(0.49, 0.94),
        risk=(0.0, 0.0, 0.35, 0.0, 1.64, 0.0, 2.16),
        width=(0.0, 0.0, 0.0, 0.0, -0.24, 0.0, 0.0),
        reach=(0.0, -0.9, 0.0, 0.0, -0.84, 0.0, 0.0),
    ),
    "doppler": Prior(
        odds=(-0.57, -2.4),
        spread=(-1.33, -0.34, 1.34),
        shift=(0.28, 2.0),
        risk=(-1.49, 0.0, 0.79, 0.0, 0.0, 0.0, 0.0),
        width=(0.0, 0.0, 0.0, 0.41, -0.12, 0.0, 0.0),
        reach=(0.0, 0.0, 0.0, 0.62, -0.73, 0.55, 0.0),
    ),
    "phase_change": Prior(
        odds=(-1.25, -3.86),
        spread=(-2.39, -0.94, 1.24),
        shift=(0.35, 1.28),
        risk=(0.0, 0.0, 0.0, 0.0, 0.77, 0.0, 11.21),
        width=(0.0, 0.0, 0.0, 0.19, -0.39, 0.0, 2.47),
        reach=(0.0, 0.0, 0.0, 0.48, -0.26, 0.0, 0.0),
    ),
}
COVARIANCE = Calibration(horizontal=6.8, up=6.0, velocity=5.5)
