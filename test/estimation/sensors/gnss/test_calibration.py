"""From the graph's covariance to the published one."""

import numpy as np
import pytest

from bce_ros.estimation.sensors.gnss.calibration import Calibration

ELLIPSE = np.array([[[7.0, 2, 1], [2, 1, 0], [1, 0, 5]]])
FACTORS = Calibration(horizontal=4, up=9, velocity=2)


def test_the_calibration_rounds_the_ellipse_and_gives_each_part_its_factor():
    position, velocity = FACTORS.applied(ELLIPSE, ELLIPSE, roughness=1)
    assert position[0] == pytest.approx(np.array([[19, 2, 1.5], [2, 13, 0], [1.5, 0, 45]]))
    assert velocity == pytest.approx(2 * ELLIPSE)


def test_an_open_sky_takes_no_horizontal_factor_and_the_root_of_the_heights():
    position, _ = FACTORS.applied(ELLIPSE, ELLIPSE, roughness=0)
    assert position[0].diagonal() == pytest.approx([4.75, 3.25, 15])
