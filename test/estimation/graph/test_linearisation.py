"""The arrays that stand in for single factors, against numerical derivatives and dense algebra."""

from dataclasses import replace

import numpy as np
import pytest

from bce_ros import Settings
from bce_ros._native import Equations
from bce_ros.errors import SingularGraphError
from bce_ros.estimation.frontend.arcs import join_arcs
from bce_ros.estimation.frontend.signals import linearise, usable
from bce_ros.estimation.graph.chain import STRETCH, Chain
from bce_ros.estimation.graph.graph import Graph
from bce_ros.estimation.graph.held_out import HeldOut
from bce_ros.estimation.graph.measurement import Measurement, extended, started
from bce_ros.estimation.graph.rows import Learned, Rows
from bce_ros.estimation.graph.span import Span
from bce_ros.estimation.graph.states import Layout
from bce_ros.estimation.measurements._signal_noise import CONDITIONS
from bce_ros.estimation.methods import Method
from bce_ros.estimation.tuning import Tuning
from bce_ros.gnss.model import prepare
from bce_ros.noise.interface import Noise
from bce_ros.noise.kernels import L2


def kinds_of(span):
    return Method(span.settings, span.tuning).kinds


def graph_of(drive, paper, shift_m=0.0, states=None, more=()):
    """The graph of five epochs, linearised about the true route moved by `shift_m`."""
    epochs = drive.epochs[20:25]
    time_s = np.array([epoch.time_s for epoch in epochs])
    true_m = drive.drive.truth(time_s).position_m
    ranges = usable(prepare(epochs, drive.navigation), true_m, 15, paper)
    signals = linearise(ranges, true_m + shift_m, drive.navigation, 45.0)
    settings = Settings(model="paper" if paper else "differenced")
    span = Span(time_s, join_arcs(ranges, signals, None, paper, Tuning()), settings, Tuning())
    kinds = [*kinds_of(span), *more]
    layout = extended(kinds, span, Layout())
    if states is None:
        states = started(kinds, span, layout, true_m)
    return Graph(kinds, span, layout, states, settled=False)


def assumed(graph):
    return {name: L2().assign(group) for name, group in graph.start.residuals.items()}


def dense(chain):
    epochs, size, factors = chain.epochs, chain.size, chain.factors(0, chain.epochs)
    hessian, gradient = np.zeros(((epochs + 1) * size,) * 2), np.zeros((epochs + 1) * size)
    for k in range(epochs):
        both = slice(k * size, (k + 2) * size)
        hessian[both, both] += factors.hessian[k]
        gradient[both] += factors.gradient[k]
    return hessian[size:, size:], gradient[size:]


@pytest.fixture
def drive(simulated):
    return simulated(route="hills", duration_s=60)


@pytest.mark.parametrize("paper", [False, True])
def test_residuals_follow_the_nonlinear_model_when_the_position_moves(drive, paper):
    shift_m = np.random.default_rng(0).normal(0, 10, (5, 3))
    linear = graph_of(drive, paper)
    states = linear.start.state.states.copy()
    states[:, linear.layout["position"]] += shift_m
    predicted = graph_of(drive, paper, states=states).start.residuals
    exact = graph_of(drive, paper, shift_m, states).start.residuals
    for name, group in exact.items():
        np.testing.assert_allclose(predicted[name].values, group.values, atol=0.01)
    assert (
        max(
            np.abs(g.values - exact[n].values).max(initial=0)
            for n, g in linear.start.residuals.items()
        )
        > 5
    )


@pytest.mark.parametrize("paper", [False, True])
def test_normal_equations_equal_those_of_numerical_derivatives(drive, paper):
    graph = graph_of(drive, paper)
    states, noise = graph.start.state.states, assumed(graph)

    def whitened(at):
        moved = Graph(kinds_of(graph.span), graph.span, graph.layout, at, False).start.residuals
        parts = [
            g.whitened * np.sqrt(graph.start.residuals[n].share)[:, None] for n, g in moved.items()
        ]
        return np.concatenate([part.ravel() for part in parts])

    steps = np.eye(states.size).reshape(-1, *states.shape)
    jacobian = np.array(
        [(whitened(states - step) - whitened(states + step)) / 2 for step in steps]
    ).T
    with_them = dense(graph.linearise(noise, graph.start))
    without = dense(graph.linearise({}, graph.start))
    expected = jacobian.T @ jacobian, jacobian.T @ whitened(states)
    for total, rest, part in zip(with_them, without, expected, strict=True):
        np.testing.assert_allclose(total - rest, part, atol=1e-5 * np.abs(part).max())


def chain_of(hessian, gradient):
    def fill(factors):
        rows = slice(factors.first, factors.first + len(factors.gradient))
        factors.hessian[:], factors.gradient[:] = hessian[rows], gradient[rows]

    return Chain(len(gradient), gradient.shape[1] // 2, fill)


@pytest.mark.parametrize("epochs", [1, 2, 3, STRETCH, STRETCH + 1, 2 * STRETCH + 5])
def test_step_and_covariances_equal_those_of_the_dense_system(epochs):
    rng = np.random.default_rng(1)
    roots = rng.normal(size=(epochs, 8, 8))
    chain = chain_of(roots @ roots.transpose(0, 2, 1), rng.normal(size=(epochs, 8)))
    hessian, gradient = dense(chain)
    posterior, covariance = chain.eliminate(), np.linalg.inv(hessian)
    np.testing.assert_allclose(posterior.step.ravel(), covariance @ gradient)
    np.testing.assert_allclose(posterior.last_information, np.linalg.inv(covariance[-4:, -4:]))
    marginals = {k: each for at, part in posterior.marginals() for k, each in enumerate(part, at)}
    slopes = rng.normal(size=(epochs, 8))
    equations = Equations(np.arange(epochs), np.zeros(epochs), [(np.arange(8), slopes)])
    (variances,) = posterior.variances([equations])
    padded = np.pad(covariance, (4, 0))
    for k in range(epochs):
        pair = padded[4 * k : 4 * k + 8, 4 * k : 4 * k + 8]
        np.testing.assert_allclose(marginals[k], pair[4:, 4:], atol=1e-10)
        assert variances[k, 0] == pytest.approx(slopes[k] @ pair @ slopes[k])


@pytest.mark.parametrize("epochs", [1, 2, 3])
def test_an_undetermined_chain_is_an_error_of_ours(epochs):
    with pytest.raises(SingularGraphError):
        chain_of(np.zeros((epochs, 4, 4)), np.ones((epochs, 4))).eliminate()


def test_the_marginal_prior_stands_for_the_epochs_that_left(drive):
    whole = graph_of(drive, paper=True)
    solved = whole.solve(assumed(whole), whole.start).state
    signals = whole.span.signals.take(whole.span.signals.epoch >= 2)
    signals = replace(signals, epoch=signals.epoch - 2)
    span = replace(whole.span, time_s=whole.span.time_s[2:], signals=signals, continued=True)
    start = whole.start.state.states[2:]
    rest = Graph(kinds_of(span), span, whole.layout, start, False, solved.marginalised(2))
    states = rest.solve(assumed(rest), rest.start).state.states
    np.testing.assert_allclose(states, solved.states[2:], atol=1e-4, rtol=0)


def test_a_held_out_residual_is_that_of_a_solve_without_its_observation(drive):
    graph = graph_of(drive, paper=False)
    noise = assumed(graph)
    held_out = HeldOut(graph).solve(noise, graph.start).residuals
    for name, group in graph.start.residuals.items():
        others = Noise.reweighted(group, 1.0 * (np.arange(len(group.values)) != 7))
        without = graph.solve({**noise, name: others}, graph.start).residuals[name]
        assert held_out[name].held_out[7] == pytest.approx(without.values[7], abs=1e-5)


class Beacon(Measurement):
    """An exact distance to a place nearby, which is far from linear, in the code's noise group."""

    linear = False

    def __init__(self, place_m, distance_m):
        self.place_m, self.distance_m = place_m, distance_m

    def rows(self, span, layout, states):
        line_m = states[:, layout["position"]] - self.place_m
        away = line_m / np.linalg.norm(line_m, axis=1, keepdims=True)
        noise = Learned(
            "code", np.full((len(span), 1), 1e-3), np.zeros((len(span), len(CONDITIONS)))
        )
        observed_m = self.distance_m + away @ self.place_m
        yield Rows(np.arange(len(span)), observed_m, [(layout.own("position"), away)], noise)


def test_rows_are_linearised_again_and_share_their_group_with_another_kind(drive):
    plain = graph_of(drive, paper=False)
    true_m = plain.start.state.states[:, :3]
    place_m = true_m[0] + [5, -5, 5]
    distance_m = np.linalg.norm(true_m - place_m, axis=1)
    states = plain.start.state.states.copy()
    states[:, :3] += [3, 3, 0]
    graph = graph_of(drive, False, states=states, more=[Beacon(place_m, distance_m)])
    assert (
        len(graph.start.residuals["code"].values) == len(plain.start.residuals["code"].values) + 5
    )

    solved, misses_m = graph.start, []
    for _ in range(6):
        solved = graph.solve(assumed(graph), solved)
        reached_m = np.linalg.norm(solved.state.states[:, :3] - place_m, axis=1)
        misses_m.append(np.abs(reached_m - distance_m).max())
    assert misses_m[-1] < 0.005 < 0.1 < misses_m[0]
