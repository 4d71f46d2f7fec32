"""The paper's variational mixture on residuals drawn from known mixtures."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from bce_ros.noise.interface import Residuals
from bce_ros.noise.variational import VariationalMixture

pytestmark = pytest.mark.filterwarnings("error")

# Code and phase in metres: direct signals, reflections and slips.
WEIGHTS = np.array([0.7, 0.2, 0.1])
MEANS = np.array([[0.0, 0.0], [25.0, 0.0], [0.0, 0.19]])
SDS = np.array([[1.7, 0.0017], [8.0, 0.004], [3.0, 0.02]])


def assumed(values, sigma=(2.5, 0.025)):
    return Residuals(values, np.tile(sigma[: values.shape[1]], (len(values), 1)))


def draw(count, weights=WEIGHTS, means=MEANS, sds=SDS):
    random = np.random.default_rng(0)
    labels = random.choice(len(weights), count, p=weights)
    return assumed(random.normal(np.array(means)[labels], np.array(sds)[labels])), labels


def sds_of(mixture):
    return np.sqrt(np.einsum("kii->ki", mixture.covariances))


@pytest.mark.parametrize("subsample", [0, 3000])
def test_known_mixture_of_metres_and_millimetres_is_recovered(subsample):
    residuals, labels = draw(8000)
    model = VariationalMixture(subsample).fit(residuals)
    mixture, noise = model.mixture(residuals), model.assign(residuals)

    assert_allclose(mixture.weights, WEIGHTS, atol=0.02)
    assert (np.abs(mixture.means - MEANS) < 0.15 * SDS).all()
    assert_allclose(sds_of(mixture), SDS, rtol=0.15)
    assert np.mean(noise.component == labels) > 0.98
    assert_array_equal(noise.mean, mixture.means[noise.component])
    assert_allclose(noise.information, np.linalg.inv(mixture.covariances)[noise.component])


def test_modes_that_differ_only_by_millimetres_of_phase_are_told_apart():
    residuals, _ = draw(2000, [0.6, 0.4], [[0, -0.004], [0, 0.004]], [[10, 0.001]] * 2)
    mixture = VariationalMixture().fit(residuals).mixture(residuals)
    assert_allclose(mixture.means[:, 1], [-0.004, 0.004], atol=2e-4)


def test_narrow_and_wide_components_about_one_mean_are_told_apart():
    residuals, _ = draw(2000, [0.8, 0.2], [[0], [0]], [[1], [20]])
    mixture = VariationalMixture().fit(residuals).mixture(residuals)
    assert_allclose(sds_of(mixture)[:, 0], [1, 20], rtol=0.1)


@pytest.mark.parametrize("dimension", [1, 2, 6])
def test_gaussian_residuals_give_one_component(dimension):
    values = np.random.default_rng(0).normal(0, 3, (1000, dimension))
    residuals = Residuals(values, np.ones_like(values))
    mixture = VariationalMixture().fit(residuals).mixture(residuals)
    assert_allclose(mixture.covariances, [np.atleast_2d(np.cov(values.T))], rtol=0.01)


def test_absurd_outliers_do_not_blur_the_millimetres():
    residuals, _ = draw(2000, [1.0], MEANS[:1], SDS[:1])
    residuals.values[:3] = [[3e5, 3e5], [-1e7, -1e7], [0, 2e4]]
    model = VariationalMixture().fit(residuals)
    assert_allclose(sds_of(model.mixture(residuals))[0], SDS[0], rtol=0.1)
    noise = model.assign(residuals)
    offsets = (residuals.values - noise.mean)[:3]
    assert (np.einsum("ni,nij,nj->n", offsets, noise.information[:3], offsets) < 10).all()


def test_refitting_is_repeatable_and_leaves_the_earlier_model_as_it_was():
    residuals, _ = draw(1000)
    moved = assumed(residuals.values + np.array([0.2, 0]))
    model = VariationalMixture().fit(residuals)
    before = model.mixture(residuals).means.copy()

    first, second = model.fit(moved).mixture(moved), model.fit(moved).mixture(moved)

    assert_array_equal(first.covariances, second.covariances)
    assert first.means[0, 0] == pytest.approx(before[0, 0] + 0.2, abs=0.02)
    assert_array_equal(model.mixture(residuals).means, before)
    assert_array_equal(VariationalMixture().fit(residuals).mixture(residuals).means, before)


def test_number_of_components_follows_the_residuals_from_round_to_round():
    clean, _ = draw(1000, [1.0], MEANS[:1], SDS[:1])
    model, sizes = VariationalMixture(), []
    for residuals in (clean, draw(1000)[0], clean):
        model = model.fit(residuals)
        sizes.append(len(model.mixture(residuals).weights))
    assert sizes == [1, 3, 1]


def test_subsample_bounds_the_residuals_that_are_fitted():
    residuals, _ = draw(5000, [1.0], [[0]], [[1]])
    residuals.values[0] = 1e3  # a sample of 50 is unlikely to hold it
    sizes = [len(VariationalMixture(n).fit(residuals).mixture(residuals).weights) for n in (50, 0)]
    assert sizes == [1, 2]


def test_assumed_noise_stays_before_a_fit_and_with_too_few_residuals():
    many, few = draw(200)[0], draw(5)[0]
    for model in (VariationalMixture(), VariationalMixture().fit(many).fit(few)):
        noise = model.assign(few)
        assert_allclose(noise.information, [np.diag([0.16, 1600])] * 5)
        assert not noise.mean.any()
        assert model.mixture(few) is None


def test_residuals_that_are_all_zero_keep_a_finite_weight():
    residuals = assumed(np.zeros((100, 2)))
    information = VariationalMixture().fit(residuals).assign(residuals).information
    assert 1 < information[0, 0, 0] * 2.5**2 < 1e6


def test_given_floor_holds_whatever_was_assumed():
    residuals = assumed(np.zeros((100, 2)), sigma=(250.0, 1e-6))
    mixture = VariationalMixture(narrowest=(0.1, 0.001)).fit(residuals).mixture(residuals)
    assert_allclose(sds_of(mixture), [[0.1, 0.001]], rtol=0.01)
