"""Kernels against the paper's tables I and II and GTSAM's m-estimators."""

from importlib.metadata import version

import gtsam
import numpy as np
import pytest
from numpy.testing import assert_allclose

from bce_ros.noise.interface import Residuals
from bce_ros.noise.kernels import L2, Cauchy, Dcs, Huber
from bce_ros.noise.max_mixture import MaxMixture
from bce_ros.noise.switchable import Switchable
from bce_ros.noise.variational import VariationalMixture

ESTIMATORS = gtsam.noiseModel.mEstimator
X = np.array([-40.0, -2.5, -0.3, 0.0, 0.7, 1.0, 1.9, 6.0, 1e4])


@pytest.mark.parametrize(
    ("kernel", "x", "cost", "influence", "weight"),
    [
        (L2(), -3.0, 4.5, -3.0, 1.0),
        (Huber(2.0), 1.0, 0.5, 1.0, 1.0),
        (Huber(2.0), -5.0, 8.0, -2.0, 0.4),
        (Cauchy(2.0), 4.0, 2 * np.log(5), 0.8, 0.2),
        (Dcs(3.0), 1.5, 1.125, 1.5, 1.0),
        (Dcs(3.0), -3.0, 3.0, -0.75, 0.25),
    ],
)
def test_kernel_gives_the_values_of_the_papers_tables(kernel, x, cost, influence, weight):
    x = np.array([x])
    found = np.concatenate([kernel.cost(x), kernel.influence(x), kernel.weight(x)])
    assert_allclose(found, [cost, influence, weight])


@pytest.mark.parametrize("width", [0.5, 1.345, 4.0])
@pytest.mark.parametrize(
    ("ours", "theirs"),
    [(Huber, ESTIMATORS.Huber), (Cauchy, ESTIMATORS.Cauchy), (Dcs, ESTIMATORS.DCS)],
)
def test_weight_and_influence_are_gtsams(ours, theirs, width):
    weights = np.array([theirs.Create(width).weight(x) for x in X])
    assert_allclose(ours(width).weight(X), weights)
    assert_allclose(ours(width).influence(X), X * weights)


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (L2(), ESTIMATORS.Null.Create()),
        (Huber(1.5), ESTIMATORS.Huber.Create(1.5)),
        (Cauchy(1.5), ESTIMATORS.Cauchy.Create(1.5)),
        pytest.param(
            Dcs(1.5),
            ESTIMATORS.DCS.Create(1.5),
            marks=pytest.mark.skipif(
                version("gtsam").startswith(("4.2", "4.3a1")),
                reason="this GTSAM's DCS loss is not the integral of its influence",
            ),
        ),
    ],
)
def test_cost_is_gtsams_loss(ours, theirs):
    assert_allclose(ours.cost(X), [theirs.loss(x) for x in X])


@pytest.mark.parametrize("kernel", [L2(), Huber(1.5), Cauchy(1.5), Dcs(1.5)])
def test_influence_is_the_derivative_of_the_cost(kernel):
    slope = (kernel.cost(X + 1e-5) - kernel.cost(X - 1e-5)) / 2e-5
    assert_allclose(kernel.influence(X), slope, rtol=1e-6, atol=1e-8)


def test_one_weight_from_the_residuals_length_scales_every_axis():
    residuals = Residuals(np.array([[6.0, 0.04]]), np.array([[2.0, 0.01]]))  # 3, 4: length 5
    noise = Huber(1.0).assign(residuals)
    assert_allclose(noise.information[0], np.diag([1 / 4, 1e4]) / 5)
    assert not noise.mean.any()


@pytest.mark.parametrize("dimension", [1, 3])
@pytest.mark.parametrize(
    "model", [L2(), Huber(), Cauchy(), Dcs(), Switchable(), MaxMixture(), VariationalMixture()]
)
def test_every_model_takes_an_empty_group(model, dimension):
    empty = Residuals(np.zeros((0, dimension)), np.ones((0, dimension)))
    fitted = model.fit(empty)
    noise = fitted.assign(empty, fitted.assign(empty))
    assert noise.information.shape == (0, dimension, dimension)
    assert fitted.mixture(empty) is None
