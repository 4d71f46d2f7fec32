"""From the graph's covariance to the published one."""

import numpy as np
import pytest

from bce_ros.estimation.sensors.gnss.calibration import FEATURES, Calibration


def test_the_calibration_rounds_the_ellipse_and_gives_each_part_its_factor_and_floor():
    constant = np.eye(len(FEATURES))[0]
    calibration = Calibration(*(np.outer(np.log(v), constant) for v in ([4, 9, 2], [1, 2, 3])))
    ellipse = np.array([[[7.0, 2, 1], [2, 1, 0], [1, 0, 5]]])
    position, velocity = calibration.applied(np.zeros((1, 2)), ellipse, ellipse)
    assert position[0] == pytest.approx(np.array([[20, 2, 1.5], [2, 14, 0], [1.5, 0, 47]]))
    assert velocity[0] == pytest.approx(2 * ellipse[0] + 3 * np.eye(3))
