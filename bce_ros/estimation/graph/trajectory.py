"""A graph's states with the rows about them, and what they say of one epoch."""

from __future__ import annotations

from collections.abc import Mapping

from bce_ros.arrays import Floats, Ints
from bce_ros.estimation.graph.chain import Chain
from bce_ros.estimation.graph.elimination import Normal
from bce_ros.estimation.graph.group import Group
from bce_ros.estimation.graph.posterior import Posterior
from bce_ros.estimation.graph.rows import Rows
from bce_ros.estimation.graph.span import Span
from bce_ros.estimation.states.blocks import Block
from bce_ros.estimation.states.values import States
from bce_ros.frozen import frozen


@frozen
class Marginal:
    """All that the data up to an epoch says of its states, as a Gaussian."""

    time_s: float
    states: States  # its mean
    columns: Ints  # of their layout, that the matrices have
    information: Floats
    covariance: Floats
    slow_s: float  # the time for which its slow states stand

    def covariance_of(self, *blocks: Block) -> Floats:
        """Return the joint covariance of these blocks."""
        at = self.columns.searchsorted(self.states.layout.both(blocks, ()))
        return self.covariance[at[:, None], at]


@frozen
class Trajectory:
    """The states of a span, and the step that led to them, if any."""

    span: Span
    states: States
    settled: bool  # whether observations have moved every state, or some are still a guess
    residuals: Mapping[Rows, Floats]  # of all rows, at these states
    groups: Mapping[str, Group]  # the rows whose noise is learned
    prior: Normal  # of a step from here
    solved: tuple[Chain, Posterior] | None = None

    @property
    def posterior(self) -> Posterior:
        """The Gaussian over the step that led here."""
        assert self.solved, "the graph has not been solved"
        return self.solved[1]

    def marginal(self, epoch: int = -1) -> Marginal:
        """Return what the observations up to that epoch, or up to the last, say of its states."""
        assert self.solved, "the graph has not been solved"
        (chain, found), states = self.solved, self.states.at(epoch)
        if epoch != -1:
            found = chain.until(epoch).eliminate()
            states = chain.states.at(epoch).retracted(found.step.at(epoch))
        time_s, last = self.span.time_s.item(epoch), found.last
        return Marginal(time_s, states, last.columns, *found.last_epoch, last.time_s)
