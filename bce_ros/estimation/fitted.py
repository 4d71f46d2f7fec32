"""Coefficients that were fitted to the reference trajectories of public drives.

`scripts/fit_priors.py` prints the mixtures. Their rows are direct, reflected and blunder, and their
columns a one and the `CONDITIONS` of `measurements/_signal_noise.py`. `scripts/fit_covariance.py`
prints the calibration.
"""

import numpy as np

from bce_ros.estimation.calibration import Calibration
from bce_ros.noise.anchored import Shape

CODE = Shape(
    odds=np.array(
        [
            [0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0],
            [-1.04, -0.52, -0.41, 0.89, -0.3, 0.58, -0.82, 0.0, 0.56, 0.22],
            [-2.17, -1.57, -1.34, 1.28, -0.55, 0.07, -0.9, 0.0, 1.4, 0.33],
        ]
    ),
    spread=np.array(
        [
            [-1.03, 0.84, -0.58, 0.2, -0.16, 0.02, -0.03, 0.0, 0.4, 0.26],
            [0.08, 0.66, -0.71, 0.2, -0.14, -0.11, -0.05, 0.0, 0.31, -0.03],
            [1.15, 0.13, -0.91, 0.24, -0.1, -0.66, -0.1, 0.0, 0.18, -0.08],
        ]
    ),
    shift=np.array([0.0, 0.58, 1.27]),
)
DOPPLER = Shape(
    odds=np.array(
        [
            [0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0],
            [-1.77, -0.53, -0.03, 0.56, 0.13, 1.1, 0.02, 0.27, 1.06, 0.46],
            [-3.99, -1.45, -0.52, 1.23, 0.45, 0.61, -0.15, 0.5, 0.98, 0.29],
        ]
    ),
    spread=np.array(
        [
            [-1.23, 0.03, -0.04, 0.09, 0.26, -0.32, 0.29, -0.03, 1.02, 0.57],
            [-0.09, 0.11, -0.06, 0.45, 0.17, -0.34, 0.14, -0.04, 1.09, 0.11],
            [2.31, 0.36, -0.2, 0.21, 0.32, -1.12, 0.17, -0.56, -0.4, 0.07],
        ]
    ),
    shift=np.array([0.0, 0.54, 1.62]),
)
PHASE_CHANGE = Shape(
    odds=np.array(
        [
            [0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0],
            [-1.24, -0.11, 0.32, 0.0, 0.18, 0.09, 0.25, -0.17, 0.63, 1.15],
            [-2.5, -0.68, 0.3, 0.0, 0.36, 1.64, 0.12, 0.24, 1.07, 3.12],
        ]
    ),
    spread=np.array(
        [
            [-2.24, -0.28, 0.52, 0.0, 0.05, -0.3, 0.4, 0.06, 0.75, 0.6],
            [-1.25, -0.15, 0.12, 0.0, 0.14, -0.24, 0.21, 0.22, 0.67, 0.82],
            [0.73, 0.0, -0.23, 0.0, 0.23, -0.15, 0.38, 0.2, 0.7, 0.46],
        ]
    ),
    shift=np.array([0.0, 0.17, 0.4]),
)
COVARIANCE = Calibration(
    factor=np.array([[1.4, 0, 0, 0, 1, 0, 0, 0, 0, 0]] * 3),
    floor=np.array([[0.2] + [0] * 9, [1.8] + [0] * 9, [-6] + [0] * 9]),
)
