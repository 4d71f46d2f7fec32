"""The default mixture and the starting kernels, on residuals drawn from known distributions."""

from dataclasses import replace

import numpy as np
import pytest

from bce_ros.noise.anchored import AnchoredMixture, Learning, Shape
from bce_ros.noise.independent import Independent
from bce_ros.noise.interface import Residuals
from bce_ros.noise.starting import AnnealedCauchy, LowerEnvelope

PRIOR = Shape(
    odds=np.array([[0.0, 0], [-1, 0], [-4, 0]]),
    spread=np.array([[0.0, 0], [1, 0], [4, 0]]),
    shift=np.array([0.0, 0.5, 0.5]),
)
LEARNING = Learning(
    narrowest=0.001,
    prior_count=150,
    slope_count=150,
    prior_reach=2,
    most_fitted=2000,
    steps=2,
    widening=1.5,
    largest_shift=1.5,
    tail_dof=3,
)


def residuals(values, condition=0.0, sigma=1.0, **held_out):
    values = np.asarray(values, dtype=float)[:, None]
    conditions = np.broadcast_to(condition, len(values))[:, None]
    return Residuals(values, np.full_like(values, sigma), conditions, **held_out)


def fitted(group, rounds=40):
    model = AnchoredMixture(PRIOR, LEARNING)
    for _ in range(rounds):
        model = model.fit(group)
    return model


def drawn(reflected_share, count=3000):
    rng = np.random.default_rng(0)
    reflected = rng.random(count) < reflected_share
    return np.where(reflected, rng.normal(10, 8, count), rng.normal(0, 1.5, count))


@pytest.mark.parametrize("sigma", [0.1, 1, 10])
def test_a_known_mixture_is_recovered_whatever_was_assumed(sigma):
    group = residuals(drawn(0.3), sigma=sigma)
    mixture = fitted(group).mixture(group)
    assert mixture.weights[0] == pytest.approx(0.7, abs=0.05)
    assert mixture.means[:2, 0] == pytest.approx([0, 10], rel=0.2)
    assert np.sqrt(mixture.covariances[:2].ravel()) == pytest.approx([1.5, 8], rel=0.15)


def test_windows_that_are_too_small_for_the_prior_add_up_when_remembered():
    def direct_weight(**memory):
        model = AnchoredMixture(PRIOR, replace(LEARNING, steps=1, prior_reach=10, **memory))
        for window in drawn(0.6).reshape(60, 50):
            model = model.fit(residuals(window, sigma=2))
        return model.mixture(residuals([0])).weights[0]

    assert direct_weight() > 0.6  # the prior has 0.72
    assert direct_weight(remembered_share=1) == pytest.approx(0.4, abs=0.1)


def test_only_a_residual_of_the_wider_components_is_discounted():
    group = residuals([1000.0, 0.0])
    plain, discounted = (
        AnchoredMixture(PRIOR, replace(LEARNING, discount=each)).assign(group).information.ravel()
        for each in (0, 1)
    )
    assert discounted / plain == pytest.approx([0.5, 0.9], abs=0.02)


def test_the_weights_follow_the_conditions():
    condition = np.resize([-1.0, 1.0], 3000)
    model = fitted(residuals(drawn(np.where(condition > 0, 0.1, 0.6)), condition))
    direct = [model.mixture(residuals([0], each)).weights[0] for each in (-1, 1)]
    assert direct == pytest.approx([0.4, 0.9], abs=0.06)


def test_the_first_mean_stays_at_zero_when_all_residuals_are_offset():
    group = residuals(drawn(0) + 3)
    assert fitted(group).mixture(group).means[0, 0] == 0


def test_the_doubt_about_the_solution_is_not_taken_for_noise():
    noise = drawn(0)
    held_out = noise + np.random.default_rng(1).normal(0, 2, len(noise))
    group = residuals(noise / 2, held_out=held_out[:, None], doubt=np.full((len(noise), 1), 4.0))
    mixture = fitted(group).mixture(group)
    square = mixture.covariances.ravel() + mixture.means.ravel() ** 2
    assert np.sqrt(mixture.weights[:2] @ square[:2]) == pytest.approx(1.5, rel=0.15)


def test_a_blunder_of_any_size_has_next_to_no_pull():
    values = np.array([1.0, 1e3, -1e9])
    noise = fitted(residuals(drawn(0.3))).assign(residuals(values))
    pull = np.abs(noise.information.ravel() * (values - noise.mean.ravel()))
    assert list(noise.component) == [0, 2, 2]
    assert pull[0] > 0.2 > 0.01 > pull[1] > pull[2]


def test_independent_dimensions_multiply():
    values = np.column_stack([drawn(0.3), drawn(0)])
    group = Residuals(values, np.ones_like(values), np.zeros((len(values), 1)))
    model = Independent((fitted(group.axis(0)), fitted(group.axis(1))))
    mixture, information = model.mixture(group), model.assign(group).information
    assert mixture.weights.sum() == pytest.approx(1)
    assert mixture.weights[:3].sum() == pytest.approx(0.7, abs=0.05)
    assert np.sqrt(mixture.covariances[0]) == pytest.approx(1.5 * np.eye(2), abs=0.2)
    assert not information[:, 0, 1].any()


def test_only_the_lower_envelope_finds_the_direct_signals_among_a_majority_of_reflections():
    rng = np.random.default_rng(0)
    observed = np.concatenate([rng.normal(0, 1, 35), rng.uniform(20, 60, 65)])

    def location(kernel):
        estimate = observed.mean()
        for _ in range(30):
            group = residuals(observed - estimate)
            weights = kernel.fit(group).assign(group).information.ravel()
            estimate = np.average(observed, weights=weights)
        return estimate

    envelope = LowerEnvelope(0.25, late_weight=0.25, corner=4, blunder_scales=5)
    assert abs(location(envelope)) < 1 < 20 < location(AnnealedCauchy(0.25))


def test_large_errors_are_expected_on_the_side_that_they_lean_to():
    lean = np.random.default_rng(1).choice([-1.0, 1.0], 3000)
    model = fitted(residuals(lean * drawn(0.3), lean=lean))
    expected, unexpected = model.log_density(residuals([-12, -12], lean=np.array([-1.0, 1.0])))
    assert expected > unexpected + 2


def test_a_model_follows_noise_that_grows_a_hundredfold():
    model = fitted(residuals(drawn(0.0)))
    noisy = residuals(100 * drawn(0.0))
    for _ in range(5):
        model = model.fit(noisy)
    assert np.median(model.assign(noisy).information) ** -0.5 == pytest.approx(150, rel=0.4)
