"""Coefficients that were fitted to the reference trajectories of public drives.

`scripts/fit_priors.py` prints the mixtures. Their rows are direct, reflected and blunder, and their
columns a one and the `CONDITIONS` of `measurements/_signal_noise.py`. `scripts/fit_covariance.py`
prints the calibration.
"""

import numpy as np

from bce_ros.estimation.calibration import Calibration
from bce_ros.noise.anchored import Shape

CODE = Shape(
    odds=np.array([[0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0], [-0.91, -0.38, -0.49, 0.84, -0.32, 0.57, -0.74, 0.0, 0.72, 0.32], [-2.57, -1.48, -1.4, 1.63, -0.61, 0.21, -0.84, 0.0, 1.64, 0.32]]),
    spread=np.array([[-1.05, 0.74, -0.52, 0.21, -0.13, 0.0, -0.05, 0.0, 0.23, 0.16], [0.05, 0.61, -0.68, 0.24, -0.17, -0.17, -0.07, 0.0, 0.31, -0.04], [1.2, 0.1, -0.92, 0.23, -0.11, -0.74, -0.09, 0.0, 0.19, -0.18]]),
    shift=np.array([0.0, 0.61, 1.24]),
)
DOPPLER = Shape(
    odds=np.array([[0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0], [-1.37, -0.55, -0.11, 0.32, 0.14, 0.96, -0.17, 0.22, 0.76, 0.43], [-3.27, -1.45, -0.49, 0.95, 0.19, 0.75, -0.24, 0.53, 1.16, 0.32]]),
    spread=np.array([[-1.2, 0.08, -0.04, 0.07, 0.28, -0.33, 0.27, -0.04, 0.86, 0.42], [-0.23, 0.11, -0.08, 0.47, 0.22, -0.31, 0.13, -0.04, 1.08, 0.11], [1.28, 0.33, -0.27, 0.74, 0.6, -1.21, 0.54, -0.38, -0.5, 0.27]]),
    shift=np.array([0.0, 0.45, 1.17]),
)
PHASE_CHANGE = Shape(
    odds=np.array([[0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0], [-1.75, -0.26, 0.0, 0.0, 0.4, 0.07, 0.05, -0.14, 0.72, 1.72], [-3.12, -0.78, 0.27, 0.0, 0.23, 1.77, 0.39, 0.32, 1.1, 2.94]]),
    spread=np.array([[-2.05, -0.29, 0.4, 0.0, 0.12, -0.28, 0.27, -0.01, 0.5, 0.4], [-0.55, -0.54, -0.27, 0.0, 0.21, -0.18, -0.4, 0.26, 0.5, 0.08], [1.06, -0.03, -0.25, 0.0, 0.27, -0.28, 0.21, 0.01, 0.67, 0.3]]),
    shift=np.array([0.0, 0.39, 0.83]),
)
COVARIANCE = Calibration(
    factor=np.array([[1.4, 0, 0, 0, 1, 0, 0, 0, 0, 0]] * 3),
    floor=np.array([[0.2] + [0] * 9, [1.8] + [0] * 9, [-6] + [0] * 9]),
)
