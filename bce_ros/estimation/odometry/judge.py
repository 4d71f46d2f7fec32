"""Judges the odometry by what the satellites say without it, and finds its rough heading.

Odometry is one precise witness among many vague ones. In the graph it would win against them even
when it is wrong, so its own residual cannot show a fault. The judge therefore never sees the
estimate. It is a Bayes filter over a ring of headings, each either `sound` or `slipping`.
"""

from __future__ import annotations

import cmath
import math

import numpy as np

from bce_ros.arrays import Bools, Floats, Table
from bce_ros.estimation.graph.span import Span
from bce_ros.estimation.odometry.track import Sampled
from bce_ros.estimation.odometry.witness import Witness
from bce_ros.estimation.tuning import Tuning
from bce_ros.frozen import frozen

HEADINGS = 90
_RING = np.exp(2j * np.pi * np.arange(HEADINGS) / HEADINGS)
_LEFT, _RIGHT = np.roll(np.arange(HEADINGS), 1), np.roll(np.arange(HEADINGS), -1)
_APART_DEG = np.degrees(np.angle(_RING[:, None] / _RING))
_LOG_SCALES = np.linspace(-1.5, 1.5, 151)  # the bins of the speeds' ratio


@frozen
class Verdicts(Table):
    """One row per epoch."""

    time_s: Floats
    sound: Bools  # the odometry was there, and the satellites do not contradict it
    aligned: Bools  # the next column is known
    rotation_rad: Floats  # from the odometry's frame to east and north, never wrapped
    rotation_sd_rad: Floats
    onset_s: Floats  # when a slip that is found now would have begun


class Judge:
    """Takes epochs in their order."""

    def __init__(self, tuning: Tuning) -> None:
        self._tuning = tuning
        self._sound = np.full(HEADINGS, 1 / HEADINGS)  # the probability of each state
        self._slipping = np.zeros(HEADINGS)
        kernel = 1 / (1 + (_APART_DEG / tuning.twist_deg) ** 2) ** 2
        self._twist = kernel / kernel.sum(axis=0)  # where a false turn takes each heading
        self._ratios = np.zeros(len(_LOG_SCALES))  # seconds for which each was seen
        self._scale = 1.0  # the satellites' speed over the odometry's, as it mostly is
        self._aligned, self._interrupted, self._rotation_rad = False, False, 0.0
        self._found, self._steady_cos = False, math.cos(math.radians(tuning.twisted_deg))
        self._steady_rad = 0.0  # follows the rotation slowly
        self._against = 0.0  # the log odds that a slip has gained since `_agreed_s`
        self._agreed_s = self._lurched_s = -math.inf
        self._last: tuple[float, float, float] | None = None  # time, speed and its rate

    def judge(self, span: Span, near_m: Floats, seen: Sampled) -> Verdicts:
        """Return the verdicts on the epochs that the span counts, given the track at those."""
        tuning, time_s = self._tuning, span.time_s[int(span.continued) :]
        speed_mps = np.where(seen.valid, np.abs(seen.velocity_mps), 0.0)
        jerk_mps2 = np.minimum(np.abs(seen.acceleration_mps2), tuning.hardest_mps2)
        slack_mps = (
            tuning.witness_slack_mps
            + tuning.witness_slack * speed_mps
            + tuning.witness_slack_s * np.where(seen.valid, jerk_mps2, 0.0)
        )
        witness = Witness(span, near_m, slack_mps)
        rates_mps2 = (seen.acceleration_mps2 * np.exp(-1j * np.angle(seen.velocity_mps))).real
        rows = []
        for k, (now_s, speed) in enumerate(zip(time_s.tolist(), speed_mps.tolist(), strict=True)):
            last_s, last_speed, last_rate = self._last or (now_s - 1, speed, 0.0)
            self._last, step_s = (now_s, speed, rates_mps2[k]), now_s - last_s
            if seen.valid[k]:
                # A slip begins and ends with a change of speed that no vehicle makes.
                change_mps, seconds = speed - last_speed, max(step_s, 0.5)
                sudden_mps = change_mps - step_s * (last_rate + rates_mps2[k]) / 2
                lurch = abs(change_mps) > tuning.hardest_mps2 * seconds
                lurch |= min(abs(sudden_mps), abs(change_mps)) > tuning.sudden_mps * seconds
                odds = tuning.lurch_slip_odds * lurch
                self._predict(step_s, speed, abs(seen.yaw_rate_radps[k]), odds, odds)
                free_mps, free_variance, free_fit = witness.free_fit(k)
                fits = witness.log_likelihoods(k, self._scale * seen.velocity_mps[k] * _RING)
                gain = self._correct(fits - free_fit, min(step_s, 1.0))
                self._against = max(self._against + gain, 0.0)  # Page's cumulative sum
                if lurch:
                    self._lurched_s = last_s
                if free_variance < (tuning.ratio_precision * min(speed, abs(free_mps))) ** 2:
                    self._count_ratio(abs(free_mps) / speed, min(step_s, 1.0))
            else:  # whatever comes after a gap is as likely sound as not
                self._predict(step_s, 0.0, 0.0, 1.0, 0.0)
                self._predict(0.0, 0.0, 0.0, 0.0, 0.5)
                self._against, self._lurched_s = 0.0, -math.inf
            rows.append((*self._verdict(bool(seen.valid[k]), step_s, speed), self._onset_s(now_s)))
        return Verdicts(time_s, *(np.array(each) for each in zip(*rows, strict=True)))

    def _predict(
        self, step_s: float, speed_mps: float, turn_radps: float, onset: float, end: float
    ) -> None:
        tuning, sound, slipping = self._tuning, self._sound, self._slipping
        onset = max(onset, -math.expm1(-step_s / tuning.slip_every_s))
        ending = -math.expm1(-step_s / tuning.slip_lasts_s)
        # During a slip it may miss a turn. At any time, a turn that it reports may be false.
        slipping = slipping + ending * (self._twist @ slipping - slipping)
        false_turn = min(step_s * turn_radps**2 * tuning.twist_odds, 1)
        sound = sound + false_turn * (self._twist @ sound - sound)
        walk_deg2 = tuning.judge_walk_deg[0] ** 2 + tuning.judge_walk_deg[1] ** 2 * speed_mps
        walk_deg2 += tuning.judge_bias_deg * min(
            math.degrees(turn_radps), tuning.largest_bias_degps
        )
        spread = min(step_s * walk_deg2 * (HEADINGS / 360) ** 2 / 2, 1 / 3)
        sound = sound + spread * (sound[_LEFT] + sound[_RIGHT] - 2 * sound)
        moved = onset * sound - max(end, ending) * slipping
        self._sound, self._slipping = sound - moved, slipping + moved

    def _correct(self, log_ratio: Floats, share: float) -> float:
        """Weigh in one epoch, given how much better each heading fits than a free velocity.

        Return by how much that has raised the log odds of a slip.
        """
        most = self._tuning.most_evidence
        log_ratio = self._tuning.witness_share * log_ratio
        # All signals may be reflected alike, so one epoch can prove only so much.
        best = max(log_ratio.max(), 0.0)
        sound = self._sound * (np.exp(log_ratio - best) + math.exp(-most)) ** share
        slip_fit = (math.exp(-best) + math.exp(-most)) ** share
        sound_fit, slipping = sound.sum() / self._sound.sum(), self._slipping * slip_fit
        total = sound.sum() + slipping.sum()
        self._sound, self._slipping = sound / total, slipping / total
        return math.log(slip_fit / sound_fit)

    def _onset_s(self, now_s: float) -> float:
        """Return when the evidence turned against the odometry, or a recent lurch before that."""
        if not self._against:
            self._agreed_s = now_s
        earliest_s = now_s - self._tuning.longest_doubt_s
        lurched_s = self._lurched_s if self._lurched_s > earliest_s else now_s
        return max(min(self._agreed_s, lurched_s), earliest_s)

    def _count_ratio(self, ratio: float, seconds: float) -> None:
        """Follow the median ratio of the speeds, which a slip of seconds cannot move."""
        tuning = self._tuning
        self._ratios *= 1 - seconds / tuning.ratio_memory_s
        self._ratios[np.abs(_LOG_SCALES - math.log(ratio)).argmin()] += seconds
        total = np.cumsum(self._ratios) + tuning.ratio_prior_s * (_LOG_SCALES > -1e-9)
        self._scale = math.exp(_LOG_SCALES[np.searchsorted(total, total[-1] / 2)])

    def _verdict(
        self, valid: bool, step_s: float, speed_mps: float
    ) -> tuple[bool, bool, float, float]:
        tuning, sound = self._tuning, self._sound.sum()
        if not valid or sound < (tuning.regained_odds if self._interrupted else 0.5):
            self._interrupted = True
            return False, False, self._rotation_rad, math.pi
        reach = round(2 * tuning.aligned_deg * HEADINGS / 360)
        best, offsets = int(self._sound.argmax()), np.arange(-reach, reach + 1)
        near = self._sound[(best + offsets) % HEADINGS]
        share = near.sum() / sound
        mean = near @ offsets / near.sum()
        sd_deg = math.sqrt(near @ (offsets - mean) ** 2 / near.sum()) * 360 / HEADINGS
        # Once found, the graph keeps the heading. Only a slip or a gap can take it away.
        certain = share > tuning.aligned_odds and sd_deg < tuning.aligned_deg / 2
        steady = self._sound @ ((_RING / cmath.exp(1j * self._steady_rad)).real > self._steady_cos)
        twisted = (
            self._aligned and speed_mps > tuning.course_mps and steady < sound * tuning.twisted_odds
        )
        self._aligned = bool(certain or (self._aligned and not self._interrupted))
        if certain:
            turn_rad = (best + mean) * math.tau / HEADINGS - self._rotation_rad
            self._rotation_rad += math.remainder(turn_rad, math.tau)
            share = 1 if twisted or not self._found else min(step_s / tuning.steady_s, 1)
            self._steady_rad += share * (self._rotation_rad - self._steady_rad)
        self._interrupted, self._found = False, self._aligned
        if twisted:  # the satellites have turned the heading faster than a bias could
            return False, False, self._rotation_rad, math.pi
        return True, self._aligned, self._rotation_rad, math.radians(sd_deg) if certain else math.pi
