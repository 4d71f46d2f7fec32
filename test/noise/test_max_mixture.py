"""The static max-mixture against scipy's densities."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import multivariate_normal

from bce_ros.noise.interface import Residuals
from bce_ros.noise.max_mixture import MaxMixture


@pytest.mark.parametrize("sigma", [[2.5], [2.5, 0.025]])
def test_each_observation_takes_the_component_of_greatest_weighted_density(sigma):
    values = np.random.default_rng(0).normal(0, 3, (500, len(sigma))) * sigma
    residuals = Residuals(values, np.tile(sigma, (500, 1)))
    covariances = np.array([np.diag(sigma) ** 2, np.diag(sigma) ** 2 * 100])
    densities = [multivariate_normal(cov=cov).pdf(values) for cov in covariances]
    likeliest = np.argmax([0.9 * densities[0], 0.1 * densities[1]], axis=0)

    model = MaxMixture().fit(residuals)
    noise = model.assign(residuals)

    assert set(likeliest) == {0, 1}
    assert_array_equal(noise.component, likeliest)
    assert_allclose(noise.information, np.linalg.inv(covariances)[likeliest])
    assert_allclose(model.mixture(residuals).covariances, covariances)
