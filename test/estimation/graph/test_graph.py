"""The graph's elimination against dense algebra, on random rows over every kind of block."""

import math
from collections import defaultdict
from functools import cache

import numpy as np
import pytest

from bce_ros import Navigation, Settings
from bce_ros.errors import SingularGraphError
from bce_ros.estimation.graph.graph import Graph
from bce_ros.estimation.graph.leave_one_out import LeaveOneOut
from bce_ros.estimation.graph.rows import Learned, Rows
from bce_ros.estimation.graph.sensor import Rig, Sensor
from bce_ros.estimation.graph.span import Span
from bce_ros.estimation.states.blocks import Block, Need
from bce_ros.estimation.tuning import Tuning
from bce_ros.noise.interface import Noise
from bce_ros.noise.kernels import L2

PLACE = Block("place", (5.0, 4.0))
UNLINKED = Block("unlinked", (2.0,), unlinked=True)
CONSTANT = Block("constant", (3.0,), slow=True)
WALKING = Block("walking", (1.0,), slow=True, walk=0.05)
FADING = Block("fading", (1.5,), slow=True, life_s=80.0)
PASSING = Block("passing", (2.5,), slow=True, linger_s=0.0)
SINGLE = UNLINKED, CONSTANT, WALKING, FADING
STEP_S, ROWS = 5.0, 4  # between epochs, and at each
LENGTHS = [1, 2, 3, 12, 31]  # the last two have two and five segments


class Random(Sensor):
    """Linear rows. Each has one `PASSING` block: of a few epochs, or one that comes back."""

    def __init__(self, rig, epochs):
        super().__init__(rig)
        rng, count = np.random.default_rng(epochs), epochs * ROWS
        self.epoch, row = np.divmod(np.arange(count), ROWS)
        self.label = np.where(row == 0, 100 + self.epoch // 14 % 2, (self.epoch + 2 * row) // 5)
        self.before = rng.normal(size=(count, 2)) * (self.epoch > 0)[:, None]
        self.own, self.others = rng.normal(size=(count, 2)), rng.normal(size=(5, count))
        self.observed, self.sigma = rng.normal(0, 3, count), rng.uniform(0.5, 2, count)
        self.share = rng.uniform(0.3, 1, count)

    def _during(self, span):
        first = round(span.time_s[0] / STEP_S)
        use = np.flatnonzero(
            (self.epoch >= first + span.continued) & (self.epoch < first + len(span))
        )
        return use, self.epoch[use] - first

    def needs(self, span):
        use, epoch = self._during(span)
        return [*map(Need, (PLACE, *SINGLE)), Need(PASSING, self.label[use], epoch)]

    def rows(self, span, states):
        (use, epoch), layout = self._during(span), states.layout
        columns = [*map(layout.own, SINGLE), layout.own(PASSING, self.label[use])]
        terms = [(layout.previous(PLACE), self.before[use]), (layout.own(PLACE), self.own[use])]
        terms += zip(columns, self.others[:, use], strict=True)
        noise = Learned("random", self.sigma[use, None], share=self.share[use])
        yield Rows.linear(states, epoch, self.observed[use], terms, noise)


class Dense:
    """The same problem as one matrix, with a column for each value that a state takes."""

    def __init__(self, sensor, span):
        self.column = defaultdict(lambda: len(self.column))
        observations = [self._observation(sensor, span, i) for i in range(len(sensor.epoch))]
        equations = [*observations, *self._priors(span)]
        self.design = np.zeros((len(equations), len(self.column)))
        for row, (slopes, _) in zip(self.design, equations, strict=True):
            row[list(slopes)] = list(slopes.values())
        self.weight = np.array([1 / variance for _, variance in equations])
        self.observed = np.pad(sensor.observed, (0, len(equations) - len(observations)))

    def solved(self, without=()):
        """Return the mean and the covariance, with some rows left out."""
        weighted = self.design.T * self.weight
        weighted[:, list(without)] = 0
        covariance = np.linalg.inv(weighted @ self.design + 1e-12 * np.eye(len(weighted)))
        return covariance @ weighted @ self.observed, covariance

    def places(self, epoch):
        return [self.column[PLACE, epoch, axis] for axis in range(2)]

    def _observation(self, sensor, span, row):
        k, label = sensor.epoch[row], sensor.label[row]
        s, seen = span.segment[k], span.segment[sensor.epoch[sensor.label == label]]
        arrival = max(each for each in seen if each <= s and each - 1 not in seen)
        keys = (UNLINKED, k), CONSTANT, (WALKING, s), (FADING, s), (PASSING, label, arrival)
        slopes = dict(zip([self.column[key] for key in keys], sensor.others[:, row], strict=True))
        slopes.update(zip(self.places(k), sensor.own[row], strict=True))
        if k:
            slopes.update(zip(self.places(k - 1), sensor.before[row], strict=True))
        return slopes, sensor.sigma[row] ** 2 / sensor.share[row]

    def _priors(self, span):
        column, begin_s = self.column, span.time_s[np.unique(span.segment, return_index=True)[1]]
        yield from (({at: 1}, sd**2) for at, sd in zip(self.places(0), PLACE.sd, strict=True))
        yield {column[CONSTANT]: 1}, CONSTANT.sd[0] ** 2
        for key, at in column.items():
            if isinstance(key, tuple) and (
                key[0] in (UNLINKED, PASSING) or key in ((WALKING, 0), (FADING, 0))
            ):
                yield {at: 1}, key[0].sd[0] ** 2
        for s, elapsed_s in enumerate(np.diff(begin_s), 1):
            keep = math.exp(-elapsed_s / FADING.life_s)
            yield {column[WALKING, s]: 1, column[WALKING, s - 1]: -1}, WALKING.walk**2 * elapsed_s
            fading = {column[FADING, s]: 1, column[FADING, s - 1]: -keep}
            yield fading, FADING.sd[0] ** 2 * (1 - keep**2)


def rig_with(kind, *arguments):
    rig = Rig(Settings(), Tuning(), Navigation(), is_live=False)
    rig.sensors.append(kind(rig, *arguments))
    return rig


def assumed(graph):
    return {name: L2().assign(group) for name, group in graph.start.residuals.items()}


@cache
def problem(epochs):
    rig, span = rig_with(Random, epochs), Span(STEP_S * np.arange(epochs))
    return rig, Graph(rig, span, [], settled=False), Dense(rig.sensors[0], span)


def solution(graph):
    return graph.solve(assumed(graph), graph.start)


def assert_close(actual, expected):
    np.testing.assert_allclose(actual, expected, rtol=1e-4, atol=1e-4)


def test_the_longest_problem_has_blocks_that_leave_and_one_that_comes_back():
    _, graph, dense = problem(LENGTHS[-1])
    passing = [key[1:] for key in dense.column if isinstance(key, tuple) and key[0] is PASSING]
    assert {(100, 0), (101, 2), (100, 4)} <= set(passing)
    assert len(solution(graph).state.marginal().columns) < graph.start.state.states.layout.size


@pytest.mark.parametrize("epochs", LENGTHS)
def test_the_optimum_is_that_of_the_dense_system(epochs):
    _, graph, dense = problem(epochs)
    solved, (mean, _) = solution(graph), dense.solved()
    states = solved.state.states
    assert_close(states[PLACE], mean[[dense.places(k) for k in range(epochs)]])
    for block in WALKING, FADING:
        assert_close(states[block][:, 0], mean[[dense.column[block, s] for s in states.segment]])
    residuals = dense.observed - dense.design @ mean
    assert_close(solved.residuals["random"].values[:, 0], residuals[: epochs * ROWS])


@pytest.mark.parametrize("epochs", LENGTHS)
def test_a_step_from_other_states_reaches_the_optimum_too(epochs):
    """The prior of an unlinked block lies about the states that the step starts from."""
    _, graph, dense = problem(epochs)
    first = solution(graph)
    second = graph.solve(assumed(graph), first).state.states
    observed = dense.observed.copy()
    for k, value in enumerate(first.state.states[UNLINKED][:, 0]):
        prior = np.flatnonzero(dense.design[:, dense.column[UNLINKED, k]])[-1]
        observed[prior] = value if k else 0
    mean = dense.solved()[1] @ (dense.design.T * dense.weight) @ observed
    assert_close(second[PLACE], mean[[dense.places(k) for k in range(epochs)]])


@pytest.mark.parametrize("epochs", LENGTHS)
def test_the_marginals_are_those_of_the_dense_system(epochs):
    _, graph, dense = problem(epochs)
    now, (_, covariance) = solution(graph).state, dense.solved()
    expected = [covariance[np.ix_(dense.places(k), dense.places(k))] for k in range(epochs)]
    assert_close(now.posterior.marginals(now.states.layout[PLACE]), expected)
    last = [*dense.places(epochs - 1), dense.column[FADING, now.span.segment[-1]]]
    assert_close(now.marginal().covariance_of(PLACE, FADING), covariance[np.ix_(last, last)])


@pytest.mark.parametrize("epochs", LENGTHS)
def test_leave_one_out_residuals_and_variances_are_those_of_a_solve_without_the_row(epochs):
    _, graph, dense = problem(epochs)
    found = LeaveOneOut(graph).solve(assumed(graph), graph.start).residuals["random"]
    for row, slopes in enumerate(dense.design[: epochs * ROWS]):
        mean, covariance = dense.solved(without=[row])
        if slopes @ covariance @ slopes * dense.weight[row] > 999:  # no other row checks it
            assert 0 < found.doubt[row, 0] < slopes @ covariance @ slopes
            continue
        assert_close(found.held_out[row, 0], dense.observed[row] - slopes @ mean)
        assert_close(found.doubt[row, 0], slopes @ covariance @ slopes)


@pytest.mark.parametrize("epoch", [0, 6, 7, 15, 29])
def test_an_earlier_epochs_marginal_rests_on_the_rows_up_to_it(epoch):
    rig, graph, dense = problem(LENGTHS[-1])
    marginal, at = solution(graph).state.marginal(epoch), dense.places(epoch)
    later = np.flatnonzero(rig.sensors[0].epoch > epoch)
    mean, covariance = dense.solved(without=later)
    assert_close(marginal.states[PLACE][0], mean[at])
    assert_close(marginal.covariance_of(PLACE), covariance[np.ix_(at, at)])


def test_a_marginal_as_the_prior_stands_for_the_epochs_that_left():
    rig, graph, _ = problem(LENGTHS[-1])
    whole, segment = solution(graph).state, graph.start.state.span.segment
    last = int(segment.searchsorted(segment[-1])) - 1  # of the segments that leave
    span = Span(whole.span.time_s[last:], continued=True)
    rest = solution(Graph(rig, span, [], settled=False, prior=whole.marginal(last))).state
    assert_close(rest.states[PLACE], whole.states[PLACE][last:])
    assert_close(*(each.marginal().covariance_of(PLACE, *SINGLE) for each in (rest, whole)))


def test_a_state_that_nothing_determines_is_an_error_of_ours():
    _, graph, _ = problem(3)
    residuals = graph.start.residuals["random"]
    with pytest.raises(SingularGraphError):
        graph.solve({"random": Noise.reweighted(residuals, np.zeros(3 * ROWS))}, graph.start)


class Cube(Sensor):
    """Puts the first axis at 2 by rows that are far from linear, in the other's noise group."""

    linear = False

    def rows(self, span, states):
        x = states[PLACE][:, 0]
        terms = [(states.layout.own(PLACE)[:1], 1 + 3 * x**2)]
        noise = Learned("random", np.full((len(span), 1), 0.1))
        yield Rows(np.arange(len(span)), 10 - x - x**3, terms, noise)


def test_rows_are_linearised_again_and_share_their_group_with_another_sensors():
    rig = rig_with(Random, 3)
    rig.sensors.append(Cube(rig))
    graph = Graph(rig, Span(STEP_S * np.arange(3)), [], settled=False)
    solved, misses = graph.start, []
    for _ in range(10):
        solved = graph.solve(assumed(graph), solved)
        x = solved.state.states[PLACE][:, 0]
        misses.append(np.abs(x - 2).max())
        assert_close(solved.residuals["random"].values[3 * ROWS :, 0], 10 - x - x**3)
    assert misses[-1] < 0.005 < 0.1 < misses[0]
