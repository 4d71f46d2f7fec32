"""The robot's odometry as a sensor. It draws the antenna's path in a frame of its own."""

from __future__ import annotations

import cmath
import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from bce_ros._native import TrackSamples, dots, local_axes
from bce_ros.arrays import Bools, Floats, Planars
from bce_ros.estimation.graph.rows import Observable, Rows
from bce_ros.estimation.graph.sensor import Relocalisation, Rig, Sensor
from bce_ros.estimation.graph.span import Span
from bce_ros.estimation.graph.trajectory import Marginal, Trajectory
from bce_ros.estimation.results import OdometryUse
from bce_ros.estimation.sensors.odometry import rows
from bce_ros.estimation.sensors.odometry.calibration import Calibration
from bce_ros.estimation.sensors.odometry.faults import LATE_S, Backlog, Faults, Heard
from bce_ros.estimation.sensors.odometry.gross import GrossErrors
from bce_ros.estimation.sensors.odometry.model import DELAY, REST_MPS, ROTATION, attitudes
from bce_ros.estimation.sensors.odometry.prediction import BLOCKS, KNOWN_VARIANCE, predicted
from bce_ros.estimation.sensors.odometry.rates import TimedRates, independent_rates
from bce_ros.estimation.sensors.odometry.search import Cell
from bce_ros.estimation.sensors.odometry.track import Track
from bce_ros.estimation.states.blocks import Need
from bce_ros.estimation.states.body import ATTITUDE, POSITION, VELOCITY, Body
from bce_ros.estimation.states.values import States
from bce_ros.gnss.odometry import Odometry
from bce_ros.noise.interface import NoiseModel
from bce_ros.noise.loop import Solved

MARGIN_S = 10.0  # of samples before a span, for the delay and the rates
UNUSED_S = 7200.0  # no window is this long, so older samples go even if no epoch ever comes
# A rotation is first guessed as the one that turns the odometry's velocities into the graph's, over
# about this long: live, and to both sides in a recording. Longer is late after a twist.
GUESS_MEMORY_S, GUESS_REACH_S = 3.0, 10.0
LEAST_GUESS = 0.5  # of those velocities' products over that time, in m^2/s, for one without a test
SURE_COURSE_RAD = math.radians(1.5)  # a course with a smaller sd needs no gyro to be a heading

_NEEDS = tuple(map(Need, (ATTITUDE, *BLOCKS)))


class Odometer(Sensor):
    """Has rows for the steps on which the fault test found the odometry sound."""

    takes = Odometry
    _faults: Faults
    _turns: rows.Turns
    _retested: bool

    def __init__(self, rig: Rig) -> None:
        self._track = Track(rig.is_live)
        super().__init__(rig)

    def restart(self) -> None:
        self._gross = GrossErrors(self.rig.is_live)
        self._epoch_s, self._late_s = -math.inf, math.nan
        self._named: tuple[str, ...] = ()
        self._begin(Cell())
        self._is_new = False

    def add(self, sample: Odometry) -> bool:
        settings, end_s = self.rig.settings, self._track.end_s
        given_m = settings.antenna_x_m, settings.antenna_y_m, settings.antenna_z_m
        antenna_m = given_m if any(given_m) else sample.antenna_m
        if not self._track.add(sample, antenna_m):
            return False
        self.rig.antenna_m = antenna_m
        if sample.time_s < end_s:
            self.restart()
        if sample.time_s - self._calibration.cell.delay_s < self._epoch_s - LATE_S:
            self._late_s = self._epoch_s
        if sample.time_s // 60 != end_s // 60 and self.rig.is_live:
            self._track.forget_before(sample.time_s - UNUSED_S)
        return True

    @property
    def track(self) -> Track:
        """The antenna's path as the samples give it."""
        return self._track

    def covers(self, time_s: Floats) -> Bools:
        if not self._track.last or not self._faults.trusted:
            return super().covers(time_s)
        return self._seen(time_s).valid

    def predict(self, last: Marginal, origin: Body, body: Body) -> Body:
        if not self._track.last:
            return body
        verdict = self._faults.at(last.time_s)
        verdict = verdict._replace(aligned=verdict.aligned and self._turns.give_heading)
        return predicted(self._track, verdict, self.rig.antenna_m, last, origin, body)

    def observe(self, span: Span, near: States) -> None:
        if not self._track.last:
            return
        rates = independent_rates(self.rig, span, near[POSITION])
        is_live, cell, tilted = self.rig.is_live, None, False
        if rates:
            tilted = self._level(span, near)
            if not is_live:  # the search must know where the robot reversed
                self._test(span, rates, near)
            self._epoch_s = span.time_s[-1]
            self._gross.hear(*rates)
            cell = self._gross.found(self._track, self._faults, self._calibration.cell)
        if cell or (tilted and is_live):
            self._begin(cell or Cell())
        if cell or is_live or not rates:
            self._test(span, rates, near)

    def distances_m(self, start_s: Floats, end_s: Floats) -> tuple[Floats, Floats] | None:
        if not self._track.last:
            return None
        return self._calibration.distances_m(self._seen(start_s), self._seen(end_s))

    def groups(self) -> dict[str, tuple[Observable, ...]]:
        return {rows.OBSERVABLE.name: (rows.OBSERVABLE,)}

    def needs(self, span: Span) -> Iterable[Need]:
        return _NEEDS if self._faults else ()

    def orients(self, time_s: Floats) -> Bools:
        known = super().orients(time_s)
        if self._faults and self._turns.give_heading:
            measured = self._seen(time_s).ahead_s < rows.FURTHEST_AHEAD_S
            known[:, 2] = self._faults.verdicts(time_s).aligned & measured
        return known

    def facing(self, span: Span, states: States) -> Floats | None:
        if not self._faults:
            return None
        products = self._products(span.time_s, states)
        yaw_rad = np.angle(products) + self._seen(span.time_s).yaw_rad
        return np.where(np.abs(products) > REST_MPS**2, yaw_rad, math.nan)

    def guess(self, span: Span, states: States) -> None:
        if self._faults and self._is_new and not self.rig.is_live:
            self._calibration.write(states)
            self._is_new = False
        if self._faults and len(new := np.flatnonzero(np.isnan(states[ROTATION][:, 0]))):
            states[ROTATION][new, 0] = rotation_rad = self._faults.guess_rad(span.time_s[new])
            delay_s = states[DELAY][new, 0]
            seen = self._track.at(span.time_s[new] + np.where(np.isnan(delay_s), 0.0, delay_s))
            states[ATTITUDE][new] = attitudes(seen, rotation_rad)

    def rows(self, span: Span, states: States) -> Iterable[Rows]:
        if not self._faults:
            return ()
        verdicts = self._faults.verdicts(span.time_s)
        levelled = self.rig.orients(span.time_s)[:, 0]
        headed = any(each.claims_heading for each in self.rig.active)
        return rows.rows(span, states, self._track, verdicts, self._turns, levelled, headed)

    def relocalisation(
        self, solved: Solved[Trajectory], models: Mapping[str, NoiseModel]
    ) -> Relocalisation | None:
        if not self._is_new or ROTATION not in solved.state.states.layout:
            return None
        self._is_new = False
        return self._calibration.relocalisation(solved.state.marginal(0))

    def review(self, solved: Solved[Trajectory]) -> bool:
        span, states = solved.state.span, solved.state.states
        if not self._faults or ROTATION not in states.layout:
            return False
        last = solved.state.marginal()
        self._calibration = Calibration.at(last)
        self._turns = self._turns._replace(scale=self._calibration.cell.turn_scale)
        self._rotation_sd_rad = last.covariance_of(ROTATION)[0, 0] ** 0.5
        self._named = tuple(self._calibration.faults(self._named))
        if not self.rig.is_live:  # a recording is tested again, now that the calibration is known
            if retest := not self._retested:
                self._faults, self._retested = Faults(), True
                self.observe(span, states)
                states[ROTATION][:, 0] = self._faults.guess_rad(span.time_s)
            return retest
        if self._faults.is_aligned:  # then the graph's velocity only repeats the odometry's
            self._guess = 0j
        elif len(span) > 1:
            step_s = float(span.step_s[0])
            self._guess *= math.exp(-step_s / GUESS_MEMORY_S)
            self._guess += min(step_s, 1) * self._products(span.time_s[-1:], last.states)[0]
        return False

    def health(self, time_s: float, body: Body | None) -> dict[str, Any]:
        if not self._track.last:
            use = OdometryUse.NONE
        elif not math.isfinite(time_s) or not self._seen(np.array([time_s])).valid[0]:
            use = OdometryUse.INTERRUPTED
        elif body and self._faults and not self._faults.at(body.time_s).sound:
            use = OdometryUse.CONTRADICTED
        else:
            use = (
                OdometryUse.FUSED
                if body and math.isfinite(body.heading_deg[0])
                else OdometryUse.NO_HEADING
            )
        return {"odometry": use}

    def faults(self) -> Iterator[str]:
        yield from self._named
        if self._gross.is_dead:
            yield "the odometry does not turn with the robot, so only its speed is used"
        if self._track.is_tilted:
            yield "the odometry's frame is tilted, and is levelled"
        if self._faults.lacks_sign:
            yield "the odometry's speed stays positive in reverse, so the satellites give its sign"
        if self._epoch_s - self._late_s < MARGIN_S:
            yield "the odometry arrives late, and is extrapolated"

    def newest_s(self, states: States) -> tuple[float, float] | None:
        end_s, delay_s = self._track.end_s, states[DELAY][0, 0] if DELAY in states.layout else 0.0
        return (end_s, end_s - delay_s) if self._track.last else None

    def forget_before(self, time_s: float) -> None:
        self._track.forget_before(time_s - MARGIN_S)
        self._faults.forget_before(time_s)

    def _begin(self, cell: Cell) -> None:
        """Start from a calibration, with no verdict and no heading."""
        self._calibration, self._is_new = Calibration.of(cell), True  # until the graph has it
        self._faults, self._backlog, self._retested = Faults(), Backlog(), False
        self._turns, self._rotation_sd_rad = rows.Turns(), math.inf
        self._guess = 0j  # its angle is that guess

    def _seen(self, time_s: Floats) -> TrackSamples:
        """Return the track at these times of the receiver."""
        return self._track.at(time_s + self._calibration.cell.delay_s)

    def _level(self, span: Span, near: States) -> bool:
        """Show the track the solved epochs' climb. Return whether it has been tilted anew."""
        solved = slice(int(span.continued) if self.rig.is_live else None)
        if not (self._track.has_height and len(time_s := span.time_s[solved])):
            return False
        up = local_axes(near[POSITION][solved])[:, 2]
        return self._track.level(time_s, dots(up, near[VELOCITY][solved]))

    def _test(self, span: Span, rates: TimedRates | None, near: States) -> None:
        """Give verdicts on the epochs that a span counts."""
        is_live, cell, dead = self.rig.is_live, self._calibration.cell, self._gross.is_dead
        # Until a gyro has shown that it is alive, it may be dead. In a tunnel it is all there is.
        doubted = self._track.is_frozen and is_live and rates is not None
        gives_heading = not dead and (not doubted or self._rotation_sd_rad < SURE_COURSE_RAD)
        self.revisions += self._turns.are_doubted and not doubted
        self._turns = rows.Turns(cell.turn_scale, dead, doubted, gives_heading)

        time_s = span.time_s[span.continued :]
        seen = self._seen(time_s)
        heard = None
        if rates:
            heard = Heard(
                *rates, seen if rates.time_s[-1] == time_s[-1] else self._seen(rates.time_s)
            )
        if heard and is_live:
            heard = self._backlog.reached(heard, self._seen)
        drift_rad = self._calibration.drift_rad(span.time_s, self._seen(span.time_s))
        drift_rad = drift_rad[span.continued :]
        if is_live:
            self._guess *= cmath.exp(1j * drift_rad[0])
        guess = np.array([self._guess]) if is_live else self._summed(time_s, near, drift_rad)
        least = 0 if heard else math.inf if rates else LEAST_GUESS
        proposed_rad = np.full((len(time_s), 2), math.nan)
        if ROTATION in near.layout:  # live, that of the epoch before
            proposed_rad[:, 0] = near[ROTATION][: len(time_s), 0] + drift_rad * is_live
        proposed_rad[:, 1] = np.where(np.abs(guess) > least, np.angle(guess), math.nan)
        learning = self._faults.is_aligned if is_live else ROTATION in near.layout
        known = self._calibration.for_the_test(self._track.antenna_m, dead, learning)
        withdrawals = self._faults.withdrawals
        self._faults.test(
            time_s, seen.valid, heard, known, proposed_rad, drift_rad, self._is_told(time_s)
        )
        self.revisions += self._faults.withdrawals - withdrawals

    def _is_told(self, time_s: Floats) -> bool:
        """Return whether another sensor vouches for a heading that has set the live rotation."""
        headed = self.rig.is_live and any(each.claims_heading for each in self.rig.active)
        is_set = self._rotation_sd_rad**2 < KNOWN_VARIANCE
        return headed and is_set and bool(self.rig.orients(time_s)[0, 2])

    def _products(self, time_s: Floats, states: States) -> Planars:
        """Return the graph's velocities times the conjugates of the odometry's."""
        east, north, _ = (local_axes(states[POSITION]) @ states[VELOCITY][:, :, None])[:, :, 0].T
        seen = self._seen(time_s)
        sign = self._faults.signs(time_s) if self._faults else 1.0
        return (east + 1j * north) * seen.velocity_mps.conj() * seen.valid * sign

    def _summed(self, time_s: Floats, states: States, drift_rad: Floats) -> Planars:
        """Return those products summed around each epoch of a recording."""
        weight_s = np.minimum(np.diff(time_s, prepend=time_s[0]), 1)
        turned = np.exp(1j * drift_rad)
        sums = np.append(0, np.cumsum(weight_s * self._products(time_s, states) / turned))
        first, end = (time_s.searchsorted(time_s + s) for s in (-GUESS_REACH_S, GUESS_REACH_S))
        return (sums[end] - sums[first]) * turned
