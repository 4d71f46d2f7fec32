"""Coefficients that were fitted to the reference trajectories of public drives.

`benchmarks/fit_priors.py` prints the mixtures. Their rows are direct, reflected and blunder, and
their columns a one and the `CONDITIONS` of `noise.py`. `benchmarks/fit_covariance.py` prints the
calibration.
"""

import numpy as np

from bce_ros.estimation.sensors.gnss.calibration import Calibration
from bce_ros.noise.anchored import Shape

CODE = Shape(
    odds=np.array(
        [
            [0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0],
            [-0.91, -0.38, -0.55, 0.79, -0.32, 0.52, -0.75, 0.76],
            [-2.59, -1.5, -1.44, 1.58, -0.59, 0.08, -0.84, 1.64],
        ]
    ),
    spread=np.array(
        [
            [-1.03, 0.74, -0.5, 0.2, -0.13, 0.03, -0.04, 0.27],
            [0.07, 0.6, -0.69, 0.24, -0.17, -0.13, -0.06, 0.33],
            [1.2, 0.12, -0.9, 0.25, -0.11, -0.7, -0.08, 0.16],
        ]
    ),
    shift=np.array([0.0, 0.64, 1.26]),
)
DOPPLER = Shape(
    odds=np.array(
        [
            [0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0],
            [-1.03, -0.46, -0.26, 0.43, 0.24, 0.36, 0.12, 0.0],
            [-2.92, -1.46, -0.64, 1.43, 0.17, 0.4, 0.05, 0.0],
        ]
    ),
    spread=np.array(
        [
            [-1.11, 0.03, 0.0, 0.11, 0.3, -0.24, 0.28, 0.0],
            [0.02, -0.16, -0.09, 0.46, 0.3, -0.53, 0.13, 0.0],
            [1.27, 0.43, -0.31, 0.61, 0.6, -0.88, 0.57, 0.0],
        ]
    ),
    shift=np.array([0.0, 0.39, 1.25]),
)
PHASE_CHANGE = Shape(
    odds=np.array(
        [
            [0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0],
            [-1.63, -0.51, -0.08, 0.0, 0.25, -0.24, 0.07, 1.59],
            [-2.89, -1.07, 0.07, 0.0, 0.1, 1.38, 0.56, 3.04],
        ]
    ),
    spread=np.array(
        [
            [-1.99, -0.3, 0.39, 0.0, 0.15, -0.28, 0.29, 0.46],
            [-0.45, -0.48, -0.3, 0.0, 0.4, -0.24, -0.28, 0.67],
            [1.2, -0.27, -0.32, 0.0, 0.34, -0.54, 0.37, 0.54],
        ]
    ),
    shift=np.array([0.0, 0.36, 0.85]),
)
COVARIANCE = Calibration(
    factor=np.array(
        [[0.89, 0.0, 0.06, 0.24, 0.61], [3.45, 0.0, -0.2, 0.0, 0.39], [0.48, 0.0, -0.35, 0.4, 0.56]]
    ),
    floor=np.array(
        [[0.03, 0.3, 0.0, 0.0, 0.0], [1.42, 0.3, 0.0, 0.0, 0.0], [-4.08, 0.3, 0.0, 0.0, 0.0]]
    ),
)
