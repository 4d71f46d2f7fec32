"""Eliminated switches against GTSAM optimising states and switches together."""

import gtsam
import numpy as np
import pytest
from numpy.testing import assert_allclose

from bce_ros.noise.interface import Residuals
from bce_ros.noise.switchable import Switchable

STATE = 10_000  # its key; the switches have the keys 0, 1, ...
UNKNOWNS = 3


class Regression:
    """Observations y = A x of which a fifth are outliers."""

    def __init__(self, dimension, count=40):
        random = np.random.default_rng(dimension)
        self.sigma = random.uniform(0.5, 2, (count, dimension))
        self.design = random.normal(size=(count, dimension, UNKNOWNS))
        self.observed = self.design @ [5.0, -3, 2] + 0.5 * random.normal(0, self.sigma)
        self.observed[::5] += random.uniform(10, 30, self.observed[::5].shape)
        self.start = np.array([4.5, -2.5, 2.5])

    def residuals(self, state):
        return Residuals(self.observed - self.design @ state, self.sigma)

    def solve(self, noise):
        weighted = self.design.transpose(0, 2, 1) @ noise.information
        gradient = np.einsum("nid,nd->i", weighted, self.observed - noise.mean)
        return np.linalg.solve((weighted @ self.design).sum(axis=0), gradient)

    def joint(self, switches, switch_sd):
        """Return the paper's graph, with one variable per switch, and its initial values."""
        graph, values = gtsam.NonlinearFactorGraph(), gtsam.Values()
        values.insert(STATE, self.start)
        for row, switch in enumerate(switches):

            def switched(_, values, jacobians, row=row):
                s = values.atVector(row)[0]
                residual = self.observed[row] - self.design[row] @ values.atVector(STATE)
                if jacobians is not None:
                    jacobians[0], jacobians[1] = -s * self.design[row], residual[:, None]
                return s * residual

            noise = gtsam.noiseModel.Diagonal.Sigmas(self.sigma[row])
            graph.add(gtsam.CustomFactor(noise, [STATE, row], switched))
            graph.addPriorVector(row, np.ones(1), gtsam.noiseModel.Isotropic.Sigma(1, switch_sd))
            values.insert(row, np.array([switch]))
        return graph, values


@pytest.mark.parametrize(("dimension", "switch_sd"), [(1, 1.0), (2, 0.3), (3, 1.0)])
def test_rounds_reach_the_joint_optimum_of_states_and_switches(dimension, switch_sd):
    problem, model = Regression(dimension), Switchable(switch_sd)
    state, noise = problem.start, None
    for _ in range(300):
        noise = model.assign(problem.residuals(state), noise)
        state = problem.solve(noise)

    params = gtsam.LevenbergMarquardtParams()
    params.setRelativeErrorTol(1e-13)
    params.setAbsoluteErrorTol(1e-13)
    graph, values = problem.joint(np.full(40, 0.5), switch_sd)
    joint = gtsam.LevenbergMarquardtOptimizer(graph, values, params).optimize()

    assert_allclose(state, joint.atVector(STATE), atol=1e-4)
    assert_allclose(noise.switch, [joint.atVector(row)[0] for row in range(40)], atol=1e-4)
    assert noise.component[::5].all()


def test_one_round_is_gtsams_damped_step_on_the_joint_graph():
    problem, model = Regression(2), Switchable(0.7)
    residuals = problem.residuals(problem.start)
    # A round at other residuals leaves the switches away from their optimum.
    noise = model.assign(residuals, model.assign(problem.residuals(problem.start + 0.3)))
    state = problem.solve(noise)
    switches = model.assign(problem.residuals(state), noise).switch

    graph, values = problem.joint(noise.switch, 0.7)
    linear = graph.linearize(values)
    for row, length in enumerate(np.linalg.norm(residuals.whitened, axis=1)):
        linear.add(row, np.array([[length]]), np.zeros(1), gtsam.noiseModel.Unit.Create(1))
    joint = values.retract(linear.optimize())

    assert_allclose(state, joint.atVector(STATE))
    assert_allclose(switches, np.clip([joint.atVector(row)[0] for row in range(40)], 1e-6, 1))


def test_switches_stay_between_zero_and_one_however_the_residuals_jump():
    random, noise = np.random.default_rng(0), None
    for _ in range(20):
        values = random.normal(size=(200, 2)) * 10 ** random.uniform(-3, 7, (200, 1))
        noise = Switchable().assign(Residuals(values, np.ones((200, 2))), noise)
        assert ((noise.switch >= 0) & (noise.switch <= 1)).all()
        assert np.isfinite(noise.mean).all()
        assert (np.linalg.eigvalsh(noise.information) > 0).all()


def test_switches_start_afresh_when_the_group_has_changed():
    before = Switchable().assign(Residuals(np.zeros((3, 1)), np.ones((3, 1))))
    noise = Switchable().assign(Residuals(np.array([[0.0], [3.0]]), np.ones((2, 1))), before)
    assert_allclose(noise.switch, [1, 0.1])  # the minimum of 9 s^2 + (1 - s)^2
