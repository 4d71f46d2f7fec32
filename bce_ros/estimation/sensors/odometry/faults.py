"""Fault detection and exclusion: at which epochs the odometry, and its heading, may be used.

Odometry is one precise measurement among many vague ones. In the graph it would win against them
even when it is wrong, so its own residual cannot show a fault. The test therefore holds it against
the raw Dopplers, under every heading that it could have: see `native/fault_test.hpp`. It takes the
calibration from the graph, and gives nothing back but verdicts.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bce_ros._native import FaultTest, FaultVerdicts, OdometryCalibration, RangeRates, TrackSamples
from bce_ros.arrays import Bools, Floats, Table
from bce_ros.estimation.epochs import MIN_SATELLITES
from bce_ros.frozen import frozen

HINDSIGHT_S = 2.5  # a slip may have begun this long before the first evidence of it
RESET_RAD = math.radians(15.0)  # a rotation that changes by more at once is a new one
LATE_S = 0.5  # the test waits for odometry that it would have to extrapolate for longer
UNSIGNED_M = 2.0  # of reversing that the odometry has missed, before that is named


@frozen
class Heard:
    """Range rates that are to be tested, and the track at their epochs."""

    time_s: Floats
    rates: RangeRates
    seen: TrackSamples


class Backlog:
    """The live epochs that late odometry has not reached yet."""

    def __init__(self) -> None:
        self._waiting = deque[Heard]()

    def reached(self, new: Heard, seen_at: Callable[[Floats], TrackSamples]) -> Heard | None:
        """Take in an epoch, and return the newest that can be tested, once."""
        if not new.seen.valid[0] or new.seen.ahead_s[0] <= LATE_S:
            self._waiting.clear()
            return new
        self._waiting.append(new)
        newest = None
        while self._waiting and (seen := seen_at(self._waiting[0].time_s)).ahead_s[0] <= LATE_S:
            newest = replace(self._waiting.popleft(), seen=seen)
        return newest


class Verdict(NamedTuple):
    """Of one epoch, as in `Verdicts`."""

    sound: bool = False
    aligned: bool = False
    reversed: bool = False
    tested: bool = False


@frozen
class Verdicts(Table):
    """One row per epoch."""

    time_s: Floats
    sound: Bools  # the odometry was there, and the satellites do not contradict it
    aligned: Bools  # its rotation is near enough to the truth to linearise about
    guess_rad: Floats  # the rotation that was proposed for this epoch
    resets: Floats  # how often the rotation has been started anew
    reversed: Bools  # the robot backs up, while the odometry's speed stays positive
    tested: Bools  # there were enough range rates for a velocity


class Faults:
    """The verdicts so far. `withdrawals` grows whenever earlier ones are taken back."""

    def __init__(self) -> None:
        self._test, self.withdrawals = FaultTest(), 0
        self.trusted = True  # the satellites did not contradict it when they last could
        self._every: Verdicts | None = None
        self._asked: tuple[Verdicts, bytes, Verdicts] | None = None  # many ask for the same epochs

    def __bool__(self) -> bool:
        return bool(self._every)

    @property
    def is_aligned(self) -> bool:
        """Whether the newest epoch has a heading."""
        return bool(self._every and self._every.aligned[-1])

    @property
    def lacks_sign(self) -> bool:
        """Whether the odometry's speed has stayed positive in reverse."""
        return self._test.reversed_m() > UNSIGNED_M

    def at(self, time_s: float) -> Verdict:
        """Return the verdict on an epoch."""
        every = self._every
        row = every.time_s.searchsorted(time_s) if every else 0
        if not every or row == len(every) or every.time_s[row] != time_s:
            return Verdict()
        return Verdict(*(bool(getattr(every, name)[row]) for name in Verdict._fields))

    def signs(self, time_s: Floats) -> Floats:
        """Return -1 at the epochs at which the odometry is reversed, and 1 at the others."""
        assert self._every
        return 1.0 - 2 * self._every.reversed.take(
            self._every.time_s.searchsorted(time_s), mode="clip"
        )

    def guess_rad(self, time_s: Floats) -> Floats:
        """Return the rotations to start from at these epochs."""
        assert self._every
        return self._every.guess_rad.take(self._every.time_s.searchsorted(time_s), mode="clip")

    def test(
        self,
        time_s: Floats,
        valid: Bools,
        heard: Heard | None,
        known: OdometryCalibration,
        proposed_rad: Floats,
        drift_rad: Floats | float = 0.0,
        is_told: bool = False,
    ) -> None:
        """Give verdicts on new epochs, at which the track is `valid` or not.

        `heard` is of as many epochs: these, or earlier ones if the odometry comes late. Without it
        the last verdict stands, and any guess is taken. `proposed_rad` has for each epoch the
        graph's rotation and a fresh guess, each NaN if there is none. `drift_rad` is
        how far the calibration has turned the rotation by then. If that `is_told` by another
        sensor, it holds unless the range rates refute it.
        """
        before = self._every
        if before and before.time_s[-1] >= time_s[0]:  # those were epochs without signals
            before = before.take(before.time_s < time_s[0])
        aligned = bool(before and before.aligned[-1])
        was_reversed = bool(before and before.reversed[-1])
        if heard:
            found = self._test.run(heard.time_s, heard.rates, heard.seen, known, proposed_rad)
            self.trusted = bool(found.sound[-1] or not heard.seen.valid[-1])
        else:
            confirms = np.isfinite(proposed_rad) & (False, not (aligned or is_told))
            found = FaultVerdicts(
                sound=valid & self.trusted,
                decisive=confirms.sum(1) > 0,
                confirms=confirms,
                onset_s=time_s,
                reversed=np.full(len(time_s), was_reversed),
                stopped_s=time_s,
            )
        edges = np.arange(len(time_s) + 1)
        edges = heard.rates.epoch.searchsorted(edges) if heard else 0 * edges
        counts = edges[1:] - edges[:-1]
        if is_told and before:
            before = before.but(aligned=np.append(before.aligned[:-1], True))
        new = _followed(
            time_s, found, valid, counts >= MIN_SATELLITES, (proposed_rad.T - drift_rad).T, before
        )
        new.guess_rad[:] += drift_rad
        self.withdrawals += bool(aligned and not new.sound[0])
        self._every = every = Verdicts.concatenate([before, new]) if before else new
        # Weak signals take many seconds to prove a slip, and it began with their first evidence.
        for k in (~new.sound).nonzero()[0]:
            if (row := len(every) - len(new) + k) and every.sound[row - 1]:
                every.sound[every.time_s.searchsorted(found.onset_s[k], "right") : row] = False
        # Likewise, a change of direction began at the last stop.
        changed = found.reversed != np.concatenate([[was_reversed], found.reversed[:-1]])
        for k in (new.sound & changed).nonzero()[0]:
            since = every.time_s.searchsorted(found.stopped_s[k], "right")
            every.reversed[since : len(every) - len(new) + k] = found.reversed[k]
            self.withdrawals += 1

    def verdicts(self, time_s: Floats) -> Verdicts:
        """Return the verdicts on consecutive epochs.

        An epoch is sound only if all since the one before it are, and those soon after it too: a
        slip shows only when it has gone on for a while.
        """
        assert self._every
        every, key = self._every, time_s.tobytes()
        if self._asked and self._asked[:2] == (every, key):
            return self._asked[2]
        rows = np.minimum(every.time_s.searchsorted(time_s), len(every) - 1)
        first = np.minimum(np.append(rows[0], rows[:-1] + 1), rows)
        faults = np.append(0, np.cumsum(~every.sound))
        sound = faults[every.time_s.searchsorted(time_s + HINDSIGHT_S, "right")] == faults[first]
        sound &= every.time_s[rows] == time_s
        found = every.take(rows).but(
            time_s=time_s, sound=sound, aligned=sound & every.aligned[rows]
        )
        self._asked = every, key, found
        return found

    def forget_before(self, time_s: float) -> None:
        """Drop the verdicts on older epochs."""
        if self._every and self._every.time_s[-1] >= time_s:
            self._every = self._every.take(self._every.time_s >= time_s)


def _followed(
    time_s: Floats,
    found: FaultVerdicts,
    valid: Bools,
    tested: Bools,
    proposed_rad: Floats,
    before: Verdicts | None,
) -> Verdicts:
    """Return the verdicts, with the graph's rotation for as long as the test allows it."""
    aligned, resets = (bool(before.aligned[-1]), before.resets[-1]) if before else (False, 0.0)
    rotation_rad, rows = first_rad if math.isfinite(first_rad := proposed_rad.item(0)) else 0.0, []
    columns = found.sound & valid, found.decisive, found.confirms, proposed_rad
    for sound, decisive, (own_fits, guess_fits), (own_rad, guess_rad) in zip(
        *(c.tolist() for c in columns), strict=True
    ):
        aligned = sound and (own_fits or guess_fits if decisive else aligned)
        last_rad = rotation_rad
        if sound and guess_fits and not own_fits:
            rotation_rad += math.remainder(guess_rad - rotation_rad, math.tau)
        elif math.isfinite(own_rad):
            rotation_rad += math.remainder(own_rad - rotation_rad, math.tau)
        resets += abs(rotation_rad - last_rad) > RESET_RAD
        rows.append((aligned, rotation_rad, resets))
    all_aligned, rotations_rad, all_resets = map(np.array, zip(*rows, strict=True))
    made = Verdicts(
        time_s, columns[0], all_aligned, rotations_rad, all_resets, found.reversed.copy(), tested
    )
    if made.aligned[1:].any():  # a whole recording's heading also holds from before it was found
        first = int(made.aligned.argmax())
        since = first - int(np.append(~made.sound[:first][::-1], True).argmax())
        made.guess_rad[:first], made.resets[:first] = made.guess_rad[first], made.resets[first]
        made.aligned[since:first] = True
    return made
