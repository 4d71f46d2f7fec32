"""What is known of the odometry's calibration, and the faults that it amounts to."""

from __future__ import annotations

from collections.abc import Container, Iterator
from functools import cached_property

import numpy as np

from bce_ros._native import OdometryCalibration, TrackSamples
from bce_ros.arrays import Floats
from bce_ros.estimation.graph.sensor import Relocalisation
from bce_ros.estimation.graph.trajectory import Marginal
from bce_ros.estimation.sensors.odometry.model import CALIBRATION, extra_lever_m
from bce_ros.estimation.sensors.odometry.search import Cell
from bce_ros.estimation.states.body import POSITION
from bce_ros.estimation.states.values import States
from bce_ros.frozen import frozen

PRIOR_SD = np.concatenate([block.sd for block in CALIBRATION])
DRAGGED_M = 5.0  # by which a wrong calibration may have moved the position
UNSEEN_RADPS = 0.06  # the turning that the fault test allows for beside a dead gyro
# Beyond the calibration's doubt, a distance may be off by: this much, this share of it, the change
# of the speed times this time, and this much and that share for each radian of a turn.
SLACK_M, SLACK, SLACK_S, TURN_SLACK_M, TURN_SLACK = 0.05, 0.02, 0.1, 1.0, 0.1
# An error is named once it exceeds this by so many sds. Sound odometry stays below.
NAMED, NAMED_SDS = Cell(delay_s=0.3, turn_scale=0.1, bias_radps=0.008), 5.0


@frozen
class Calibration:
    """The states of `CALIBRATION` in a row, with their sds."""

    values: Floats
    sd: Floats

    @staticmethod
    def of(cell: Cell) -> Calibration:
        """Return a first guess, as uncertain as the priors."""
        turn_error = cell.turn_scale - 1 if cell.turn_scale else 0.0
        return Calibration(np.array([0, cell.delay_s, 0, turn_error, cell.bias_radps, 0]), PRIOR_SD)

    @staticmethod
    def at(last: Marginal) -> Calibration:
        """Return the graph's estimate."""
        values = np.concatenate([last.states[block][0] for block in CALIBRATION])
        return Calibration(values, last.covariance_of(*CALIBRATION).diagonal() ** 0.5)

    @cached_property
    def cell(self) -> Cell:
        """The part that the search covers."""
        _, delay_s, _, turn_error, bias_radps, _ = self.values.tolist()
        return Cell(delay_s, 1 + turn_error, bias_radps)

    def for_the_test(
        self, antenna_m: complex, is_dead: bool, is_aligned: bool
    ) -> OdometryCalibration:
        """Return it as the fault test takes it.

        The graph learns the turn scale only with a heading, so the test must find one without.
        """
        scale_error, _, _, turn_error, bias_radps, bias_radpm = self.values.tolist()
        scale_sd, delay_sd_s, _, turn_sd, bias_sd_radps, _ = self.sd.tolist()
        turn_scale = 1 + turn_error
        return OdometryCalibration(
            scale=1 + scale_error,
            scale_sd=scale_sd,
            delay_sd_s=delay_sd_s,
            turn_scale=turn_scale,
            turn_scale_sd=turn_sd * is_aligned,
            turning_radps=turn_scale * bias_radps,
            turning_radpm=turn_scale * bias_radpm,
            turning_sd_radps=UNSEEN_RADPS if is_dead else abs(turn_scale) * bias_sd_radps,
            lever_m=complex(extra_lever_m(antenna_m, np.array(0.0), np.array(turn_scale))),
        )

    def drift_rad(self, time_s: Floats, seen: TrackSamples) -> Floats:
        """Return how far the odometry's frame has turned at each time, since the first."""
        turn_scale, bias_radps, bias_radpm = self.cell.turn_scale, *self.values[-2:]
        false_rad = bias_radps * (time_s - time_s[0]) + bias_radpm * seen.forward_m
        drift_rad = (turn_scale - 1) * seen.yaw_rad - turn_scale * false_rad
        return drift_rad - drift_rad[0]

    def distances_m(self, first: TrackSamples, last: TrackSamples) -> tuple[Floats, Floats]:
        """Return the straight distances between the track's samples, and their slack."""
        is_known = first.valid & last.valid & (first.breaks == last.breaks) & (last.ahead_s < 0.25)
        distance_m = np.abs(last.place_m - first.place_m) * (1 + self.values[0])
        distance_m[~is_known] = np.nan
        change_mps = np.abs(np.abs(last.velocity_mps) - np.abs(first.velocity_mps))
        slack_m = SLACK_M + (SLACK + self.sd[0]) * distance_m + (SLACK_S + self.sd[1]) * change_mps
        turn_rad = np.abs(last.yaw_rad - first.yaw_rad)
        return distance_m, slack_m + turn_rad * (TURN_SLACK_M + TURN_SLACK * distance_m)

    def write(self, states: States) -> None:
        """Make it the guess for all epochs."""
        values = iter(self.values)
        for block in CALIBRATION:
            states[block] = [next(values) for _ in block.sd]

    def relocalisation(self, old: Marginal) -> Relocalisation:
        """Return the move of a live estimate to this calibration."""
        shift = np.append(np.zeros(3), self.values - Calibration.at(old).values)
        sd = np.append(np.full(3, DRAGGED_M), self.sd)
        return Relocalisation(0, (POSITION, *CALIBRATION), shift, np.diag(sd**2))

    def faults(self, named: Container[str]) -> Iterator[str]:
        """Name its gross errors. One that is `named` already needs no margin."""
        delay_s, turn_scale, bias_radps = self.cell
        _, delay_sd_s, _, turn_sd, bias_sd_radps, _ = self.sd.tolist()
        side = "late" if delay_s > 0 else "early"
        size = "mirrored" if turn_scale < 0 else "too small" if turn_scale > 1 else "too large"
        each_axis = zip(
            (
                f"the odometry's stamps are {side}, and are corrected",
                f"the odometry's turns are {size}, and are corrected",
                "the odometry's yaw rate has a bias, which is corrected",
            ),
            np.abs([delay_s, turn_scale - 1, bias_radps]) - NAMED,
            (delay_sd_s, turn_sd, bias_sd_radps),
            strict=True,
        )
        return (text for text, over, sd in each_axis if over > NAMED_SDS * sd * (text not in named))
