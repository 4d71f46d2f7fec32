"""A claimed pose as a sensor: the one that was saved before a restart, or a dock's.

The robot may have been moved since. So the claim holds the position only up to a displacement,
which is a state with a wide prior. The graph is then what the measurements alone make it, and a
false claim can neither pull it nor make them look like outliers. The claim enters at the readout,
as integer ambiguities enter a float solution: the fix is conditioned on a displacement of zero,
as far as the estimated displacement allows.

Without a receiver's fix, as in a garage, nothing could show a displacement. The claim is then
alone, and is the position's prior.
"""

from __future__ import annotations

import cmath
import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from bce_ros._native import local_axes
from bce_ros.arrays import Bools, Floats
from bce_ros.estimation.graph.rows import Fixed, Rows, Term
from bce_ros.estimation.graph.sensor import Sensor
from bce_ros.estimation.graph.span import Span
from bce_ros.estimation.graph.trajectory import Marginal, Trajectory
from bce_ros.estimation.sensors.odometry.model import DELAY, ROTATION
from bce_ros.estimation.sensors.odometry.sensor import Odometer
from bce_ros.estimation.sensors.warm.heading import ClaimedHeading, carrier_of
from bce_ros.estimation.states.blocks import Block, Need
from bce_ros.estimation.states.body import (
    OVERCONFIDENCE,
    POSITION,
    UNKNOWN_VARIANCE,
    VELOCITY,
    Body,
)
from bce_ros.estimation.states.values import States
from bce_ros.gnss.memory import Claim
from bce_ros.noise.loop import Solved

# East, north and up, in units of the next. Less lets a false claim pull the measurements.
DISPLACEMENT = Block("displacement", (1.0, 1.0, 0.3), slow=True, linger_s=0.0)
FREE_SD_M = 300.0
SDS_IN_REACH = 2.45  # of a displacement that is bounded: the 95 % circle
# Of the squared displacement over its variance, which is chi-squared with two degrees of freedom:
# where the claim is as likely false as true (99 %), and where it is given up for good.
EVEN_ODDS, REFUTED = 9.2, 25.0
LEAST_GAIN = 0.1  # a claim that removes a smaller share of the variance has done its work
LEAST_SD_M, LEAST_SD_MPS = 0.01, 0.1
TURNED_SD_RAD = math.radians(5.0)  # the least, of a robot that may have been nudged


class ClaimedPose(Sensor):
    """Has rows only in a live estimate that `begin`s from a claim, at its first epoch."""

    def restart(self) -> None:
        self.is_idle = True
        self._claim: Claim | None = None
        self._heading: ClaimedHeading | None = None
        self._time_s, self._antenna_m = math.nan, np.zeros(3)  # the first epoch, and its place then
        self._speed_mps, self._sd_m, self._turned_s = 0.0, 0.0, math.nan
        self._covariance: Floats | None = None  # of the position and the displacement
        self._is_open = False  # it is beside a receiver, and still tells something of the position
        self.is_alone = self.claims_heading = False
        self.is_doubted = False  # it is likelier false than true
        self.displacement_m = 0.0  # horizontal, as the measurements have it

    def begin(self, claim: Claim, has_fix: bool) -> None:
        """Take a claim for the first epoch, which is a receiver's or not."""
        self._claim, self._is_open, self.is_alone = claim, has_fix, not has_fix
        self.is_idle = False

    @property
    def gives_heading(self) -> bool:
        """Whether the published heading is still the claimed one."""
        return bool(self._heading and self._heading.is_used)

    def locate(self, time_s: Floats) -> Floats:
        if not (self._claim and self.is_alone):
            return super().locate(time_s)
        return np.tile(self._claim.position_m, (len(time_s), 1))

    def predict(self, last: Marginal, origin: Body, body: Body) -> Body:
        is_false = last.time_s == self._turned_s  # the epoch was solved with the heading
        if not (is_false or (self.gives_heading and self._claim and self._claim.reach_m)):
            return body
        if self.is_alone:
            return body
        # Under a false heading, the step since the epoch and the lever arm point anywhere.
        step_m2 = float(np.sum((body.position_m - origin.position_m) ** 2))
        covariance = body.covariance.copy()
        covariance[:2, :2] += np.eye(2) * (step_m2 + math.hypot(*self.rig.antenna_m[:2]) ** 2)
        covariance[5, 5] += UNKNOWN_VARIANCE * is_false
        return replace(body, covariance=covariance)

    def needs(self, span: Span) -> Iterable[Need]:
        is_needed = self._is_open or (self._counts(span) and not self.is_alone)
        return [Need(DISPLACEMENT)] if is_needed else ()

    def orients(self, time_s: Floats) -> Bools:
        known = super().orients(time_s)
        known[:, 2] = self.claims_heading  # alone, nothing else can show the odometry its way
        return known

    def guess(self, span: Span, states: States) -> None:
        if self._claim and math.isnan(self._time_s):
            self._place(self._claim, span, states)
        if self._heading:
            self._heading.guess(span, states)

    def rows(self, span: Span, states: States) -> Iterator[Rows]:
        if self._heading:
            yield from self._heading.rows(span, states)
        if not (self._claim and self._counts(span)):
            return
        layout, first = states.layout, np.zeros(1, dtype=np.int64)
        axes = local_axes(self._antenna_m[None])[0]
        terms: list[Term] = [(layout.own(POSITION), axes)]
        if self.is_alone:
            slow = Fixed(np.full((1, 3), (LEAST_SD_MPS + self._speed_mps) ** -2))
            yield Rows(first, -states[VELOCITY][:1], [(layout.own(VELOCITY), np.eye(3))], slow)
        else:
            terms.append((layout.own(DISPLACEMENT), -FREE_SD_M * np.eye(3)))
        sd_m = np.maximum([[self._sd_m, self._sd_m, self._claim.up_sd_m]], LEAST_SD_M)
        observed_m = (axes @ self._antenna_m)[None]
        yield Rows.linear(states, first, observed_m, terms, Fixed(OVERCONFIDENCE / sd_m**2))

    def review(self, solved: Solved[Trajectory]) -> bool:
        if self._heading:
            self._heading.review(solved)
        if self._is_open:
            self._covariance = solved.state.marginal().covariance_of(POSITION, DISPLACEMENT)
        return False

    def describe(self, span: Span, states: States, fields: dict[str, Any]) -> None:
        if self.is_alone:
            fields["covariance_m2"] = OVERCONFIDENCE * fields["covariance_m2"]
        if not (self._claim and self._is_open and self._covariance is not None):
            return
        axes, frame = local_axes(states[POSITION])[0], np.eye(6) * FREE_SD_M
        frame[:3, :3] = axes
        joint = frame @ self._covariance @ frame.T
        slope = np.linalg.solve(joint[3:, 3:], joint[3:, :3]).T  # of the position by displacement
        unmoved = joint[:3, :3] - slope @ joint[3:, :3]
        free, displacement_m = fields["covariance_m2"][0], FREE_SD_M * states[DISPLACEMENT][0]
        factor = free[:2, :2].trace() / joint[:2, :2].trace()  # as other sensors have calibrated it
        variance = factor * joint[3:5, 3:5].trace() / 2
        self.displacement_m = math.hypot(*displacement_m[:2])
        squares = self.displacement_m**2 / (variance + self._sd_m**2)
        self.is_doubted = squares > EVEN_ODDS
        if self._heading and self.gives_heading and self.is_doubted:  # moved, it was also turned
            self._turned_s = span.time_s[-1]
            self._heading.end(self._turned_s)
            fields["heading_deg"] = fields["heading_sd_deg"] = [math.nan]
        if squares > REFUTED or unmoved[:2, :2].trace() > (1 - LEAST_GAIN) * joint[:2, :2].trace():
            self._is_open = False
            return

        # The position takes the claim as far as it is likely. The covariance takes it only as far
        # as it is vouched for, and otherwise reaches the place that the measurements alone give.
        likely = 1 / (1 + math.exp((squares - EVEN_ODDS) / 2))
        vouched = likely * variance / (variance + (self._claim.reach_m / SDS_IN_REACH) ** 2)
        shift_m = -slope @ displacement_m
        spread = (likely - vouched) ** 2 + vouched * (1 - likely)
        covariance = (1 - vouched) * free + vouched * max(factor, OVERCONFIDENCE) * unmoved
        fields["position_m"] = fields["position_m"] + likely * shift_m @ axes
        fields["covariance_m2"] = (covariance + spread * np.outer(shift_m, shift_m))[None]

    def _counts(self, span: Span) -> bool:
        return not span.continued and span.time_s[0] == self._time_s

    def _place(self, claim: Claim, span: Span, states: States) -> None:
        """Carry the claim from the body frame to the antenna, and on to the first epoch."""
        self._time_s, self._speed_mps = float(span.time_s[0]), claim.speed_mps
        yaw_rad, yaw_sd_rad = claim.yaw_rad, claim.yaw_sd_rad
        ahead_m, left_m, up_m = self.rig.antenna_m
        step_m, unknown_m = complex(ahead_m, left_m), 0.0
        if ROTATION in states.layout:
            now_s = self._time_s + float(np.nan_to_num(states[DELAY][0, 0]))
            then_s = claim.odometry.time_s if claim.odometry else now_s
            seen = self.rig.find(Odometer).track.at(np.array([then_s, now_s]))
            self._speed_mps = max(self._speed_mps, abs(seen.velocity_mps[1]))
            if claim.odometry and seen.breaks[0] == seen.breaks[1]:
                step_m += np.diff(seen.place_m)[0] * cmath.exp(-1j * seen.yaw_rad[0])
                yaw_rad += np.diff(seen.yaw_rad)[0]
            else:
                unknown_m = self._speed_mps * max(abs(now_s - then_s), 1)
        unknown_m += abs(step_m) * (1 if yaw_sd_rad is None else yaw_sd_rad)
        step_m *= cmath.exp(1j * claim.yaw_rad)
        axes = local_axes(np.array([claim.position_m]))[0]
        self._antenna_m = claim.position_m + np.array([step_m.real, step_m.imag, up_m]) @ axes
        self._sd_m = math.hypot(claim.sd_m, unknown_m)
        if yaw_sd_rad is not None and (carrier := carrier_of(self.rig, span, states, yaw_rad)):
            sd_rad = max(yaw_sd_rad, TURNED_SD_RAD * (claim.reach_m > 0 and not self.is_alone))
            self._heading = ClaimedHeading(carrier, self._time_s, yaw_rad, sd_rad)
            self.claims_heading = self.is_alone
