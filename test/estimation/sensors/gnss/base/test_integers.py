"""LAMBDA against exhaustive search and a published example."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bce_ros.estimation.sensors.gnss.base.integers import log_densities, nearest_integers


def distances(integers, values, covariance):
    off = integers - values
    return np.einsum("...i,ij,...j->...", off, np.linalg.inv(covariance), off)


def test_the_example_of_de_jonge_and_tiberius():
    covariance = np.array([[6.290, 5.978, 0.544], [5.978, 6.292, 2.340], [0.544, 2.340, 6.288]])
    values = np.array([5.45, 3.10, 2.97])
    best = nearest_integers(values, covariance)[0]
    assert best.tolist() == [5, 3, 4]
    assert distances(best, values, covariance) == pytest.approx(0.218, abs=0.001)


@given(st.integers(0, 2**32), st.integers(1, 4))
def test_the_two_nearest_are_those_of_an_exhaustive_search(seed, size):
    rng = np.random.default_rng(seed)
    root = rng.normal(size=(size, 2))
    covariance, values = root @ root.T / 4 + 0.02 * np.eye(size), rng.normal(0, 1e6, size)
    every = np.rint(values) + np.array(list(product(range(-7, 8), repeat=size)))
    expected = distances(every, values, covariance)
    found = nearest_integers(values, covariance)
    assert found[:2].tolist() == every[expected.argsort()[:2]].tolist()


def like_gnss(rng, size, position_sd):
    directions = rng.normal(size=(size, 3)) * position_sd
    return directions @ directions.T + 0.05**2 * np.eye(size)


def test_thirty_ambiguities_that_rounding_gets_wrong_are_found():
    rng = np.random.default_rng(0)
    covariance, true = like_gnss(rng, 30, 3.0), rng.integers(-1000, 1000, 30)
    values = rng.multivariate_normal(true, covariance)
    assert (np.rint(values) != true).sum() > 20
    assert nearest_integers(values, covariance)[0].tolist() == true.tolist()


def test_the_densities_are_the_true_chances_of_the_integers():
    rng = np.random.default_rng(1)
    covariance, right, claimed = like_gnss(rng, 7, 1.0), [], []
    for values in rng.multivariate_normal([0] * 7, covariance, 400):
        found = nearest_integers(values, covariance)
        densities = np.exp(log_densities(found - values, covariance[None])[0])
        right.append(not found[0].any())
        claimed.append(densities[0] / densities.sum())
    assert 0.3 < np.mean(claimed) < 0.97
    assert np.mean(right) == pytest.approx(np.mean(claimed), abs=0.05)


def test_values_without_integers_seldom_give_evidence_of_any():
    rng = np.random.default_rng(2)
    covariance = like_gnss(rng, 9, 1.0)
    offsets = [nearest_integers(v, covariance)[0] - v for v in rng.uniform(0, 99, (400, 9))]
    evidence = log_densities(np.array(offsets), covariance[None])
    assert np.mean(evidence > 3) < np.exp(-3)


@pytest.mark.parametrize("spoilt", [-70.0, 0.0, np.nan])
def test_a_matrix_that_is_no_covariance_gives_no_integers(spoilt):
    covariance = np.full((25, 25), 0.5) + np.eye(25)
    covariance[3, 3] = spoilt
    assert not len(nearest_integers(np.linspace(0, 9, 25), covariance))
