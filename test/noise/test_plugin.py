"""adapt_graph against GTSAM's own optimiser and graphs with known noise."""

import runpy
from pathlib import Path

import gtsam
import numpy as np
import pytest
from numpy.testing import assert_allclose

from bce_ros.errors import InputError, SettingsError
from bce_ros.noise.kernels import L2, Cauchy
from bce_ros.noise.plugin import adapt_graph
from bce_ros.noise.switchable import Switchable

NOISE = gtsam.noiseModel
CORRELATED = np.array([[4.0, 1.5, 0.2], [1.5, 1.0, 0.1], [0.2, 0.1, 0.25]])


def optimise(graph, initial):
    return gtsam.LevenbergMarquardtOptimizer(graph, initial, tight()).optimize()


def tight():
    params = gtsam.LevenbergMarquardtParams()
    params.setRelativeErrorTol(1e-12)
    params.setAbsoluteErrorTol(1e-12)
    return params


def chain(noise):
    """Return 12 noisy measurements between four poses, one of them wild, and then a prior."""
    random = np.random.default_rng(0)
    graph, initial = gtsam.NonlinearFactorGraph(), gtsam.Values()
    for index in range(12):
        step = random.normal([10 + 15 * (index == 5), 0, 0.3], [0.3, 0.3, 0.03])
        graph.add(gtsam.BetweenFactorPose2(index % 3, index % 3 + 1, gtsam.Pose2(*step), noise))
    graph.addPriorPose2(0, gtsam.Pose2(), NOISE.Isotropic.Sigma(3, 0.01))
    for key in range(4):
        initial.insert(key, gtsam.Pose2(9.0 * key, key**2, 0.3 * key))
    return graph, initial


def points(errors, noise):
    """Return measurements of a point at the origin with these errors, and a firm prior."""
    graph, initial = gtsam.NonlinearFactorGraph(), gtsam.Values()
    for error in errors:
        graph.addPriorVector(0, error, noise)
    size = errors.shape[1]
    graph.addPriorVector(0, np.zeros(size), NOISE.Isotropic.Sigma(size, 1e-4))
    initial.insert(0, np.ones(size))
    return graph, initial


@pytest.mark.parametrize("kernel", [None, NOISE.mEstimator.Cauchy.Create(0.5)])
def test_l2_gives_gtsams_least_squares_whatever_kernel_the_factors_had(kernel):
    gaussian = NOISE.Gaussian.Covariance(CORRELATED)
    graph, initial = chain(NOISE.Robust.Create(kernel, gaussian) if kernel else gaussian)
    result = adapt_graph(graph, initial, range(12), model=L2(), params=tight())

    plain = chain(gaussian)[0]
    expected = optimise(plain, initial)
    assert result.values.equals(expected, 1e-4)
    assert result.history[-1].error == pytest.approx(plain.error(expected))
    assert_allclose(
        gtsam.Marginals(result.graph, result.values).marginalCovariance(3),
        gtsam.Marginals(plain, expected).marginalCovariance(3),
        rtol=1e-3,
    )


@pytest.mark.parametrize(
    ("model", "kernel"),
    [
        (Cauchy(1.0), NOISE.mEstimator.Cauchy.Create(1.0)),
        (Switchable(1.0), NOISE.mEstimator.GemanMcClure.Create(1.0)),  # the switches' closed form
    ],
)
def test_given_model_reaches_the_optimum_of_gtsams_kernel(model, kernel):
    gaussian = NOISE.Gaussian.Covariance(CORRELATED)
    graph, initial = chain(gaussian)
    result = adapt_graph(graph, initial, range(12), model=model, start=Cauchy(), params=tight())
    expected = optimise(chain(NOISE.Robust.Create(kernel, gaussian))[0], result.values)
    assert result.values.equals(expected, 0.02)
    assert [index for index, component in result.assignments.items() if component] == [5]
    assert result.mixtures == {"factors": None}


@pytest.mark.parametrize("noise", [NOISE.Unit.Create(3), NOISE.Gaussian.Covariance(CORRELATED)])
def test_mixture_is_that_of_observed_minus_modelled_in_the_factors_units(noise):
    errors = np.random.default_rng(0).normal(0, [0.1, 0.2, 0.3], (400, 3))
    errors[:100] = 3 * errors[:100] + [8, 0, 0]
    result = adapt_graph(*points(errors, noise), {"beacon": range(400)})

    mixture = result.mixtures["beacon"]
    assert_allclose(mixture.weights, [0.75, 0.25], atol=0.01)
    assert_allclose(mixture.means, [[0, 0, 0], [8, 0, 0]], atol=0.2)
    assert_allclose(np.diag(mixture.covariances[0]) ** 0.5, [0.1, 0.2, 0.3], rtol=0.15)
    assert result.assignments == {index: int(index < 100) for index in range(400)}
    # Each factor is centred on its component, which leaves about one half per axis.
    assert result.history[-1].error == pytest.approx(400 * 3 / 2, rel=0.15)
    assert result.converged


def test_groups_of_different_dimension_each_get_their_own_mixture():
    random = np.random.default_rng(0)
    graph, initial = gtsam.NonlinearFactorGraph(), gtsam.Values()
    initial.insert(0, gtsam.Pose3())
    initial.insert(1, gtsam.Point3(10, 0, 0))
    graph.addPriorPose3(0, gtsam.Pose3(), NOISE.Isotropic.Sigma(6, 1e-3))
    graph.addPriorPoint3(1, gtsam.Point3(10, 0, 0), NOISE.Isotropic.Sigma(3, 1e-3))
    for _ in range(100):
        graph.add(gtsam.GPSFactor(0, random.normal(0, 4, 3), NOISE.Unit.Create(3)))
        graph.add(gtsam.RangeFactor3D(0, 1, random.normal(10, 0.05), NOISE.Unit.Create(1)))

    groups = {"gps": np.arange(2, 202, 2), "range": range(3, 202, 2)}
    mixtures = adapt_graph(graph, initial, groups).mixtures

    assert_allclose(np.diag(mixtures["gps"].covariances[0]) ** 0.5, 4, rtol=0.2)
    assert_allclose(mixtures["range"].covariances ** 0.5, [[[0.05]]], rtol=0.2)


def test_callers_graph_and_values_are_left_unchanged():
    graph, initial = chain(NOISE.Unit.Create(3))
    result = adapt_graph(graph, initial, range(12), model=Cauchy(), max_rounds=2)
    untouched_graph, untouched_initial = chain(NOISE.Unit.Create(3))
    assert graph.equals(untouched_graph, 1e-12)
    assert initial.equals(untouched_initial, 1e-12)
    assert len(result.history) == 2
    assert not result.converged


@pytest.mark.parametrize(
    ("groups", "message"),
    [
        ({}, "no factors"),
        ({"loops": []}, "'loops' lists no factors"),
        ([99], "factor 99, which the graph lacks"),
        ([-1], "factor -1, which the graph lacks"),
        ([1], "factor 1, which the graph lacks"),
        ({"a": [0], "b": [0]}, "factor 0 is listed twice"),
        ([0.0], "holds a float"),
        (3, "must list factor indices"),
        ([0, 13], r"mixes residuals of dimensions \[1, 3\]"),
        ([14], "factor 14 .* hard constraint"),
    ],
)
def test_bad_groups_are_named(groups, message):
    graph, initial = chain(NOISE.Unit.Create(3))
    graph.remove(1)
    graph.add(gtsam.RangeFactorPose2(0, 1, 10.0, NOISE.Unit.Create(1)))
    graph.addPriorPose2(0, gtsam.Pose2(), NOISE.Constrained.All(3))
    with pytest.raises(InputError, match=message):
        adapt_graph(graph, initial, groups)


@pytest.mark.parametrize(
    ("value", "message"),
    [
        (None, "factor 2 needs the variable 3"),
        (gtsam.Pose3(), "factor 2 fails at the initial values"),
        (gtsam.Pose2(np.nan, 0, 0), "factor 2 has no finite error"),
    ],
)
def test_bad_initial_values_are_named(value, message):
    graph, initial = chain(NOISE.Unit.Create(3))
    initial.erase(3)
    if value is not None:
        initial.insert(3, value)
    with pytest.raises(InputError, match=message):
        adapt_graph(graph, initial, [0])


@pytest.mark.parametrize("option", [{"max_rounds": 0}, {"model": "dcs"}, {"start": Cauchy}])
def test_bad_options_are_named(option):
    with pytest.raises(SettingsError, match=next(iter(option))):
        adapt_graph(*chain(NOISE.Unit.Create(3)), [0], **option)


def test_example_recovers_the_pose_graph_from_a_robust_start_despite_a_wrong_covariance():
    example = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "pose_graph.py"))
    errors_m = example["errors_m"](0.1)
    assert errors_m["BCE from DCS"] < 0.1
    assert errors_m["DCS"] > 0.3
    assert errors_m["least squares"] > 1
