"""The summary of a run: what was solved, with what, and what was left out."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from bce_ros.estimation.results import BaseUse, OdometryUse, Outcome
from bce_ros.formats.notes import Notes
from bce_ros.formats.odometry.reader import RecordedOdometry
from bce_ros.gnss.fix import Fix, Quality
from bce_ros.gnss.satellites import SATELLITES_PER_SYSTEM, SYSTEM_NAMES, satellite_name

if TYPE_CHECKING:  # its RTCM is slow to load
    from bce_ros.formats.recording.base import RecordedBase

NOTABLE = 0.02  # of the epochs. A city upsets fewer by itself.
ADVICE = {
    Outcome.NO_OBSERVATIONS: "bce info lists the signals in each file",
    Outcome.BAD_TIME: "the receiver did not know the date yet",
    Outcome.NO_EPHEMERIS: "bce info says what the navigation data covers",
    Outcome.TOO_FEW_SATELLITES: "it takes four above --elevation-mask-deg, and five to start live",
    Outcome.INCONSISTENT: "no position fits them, most likely because the epochs' times are wrong "
    "(as with a wrong time system), or the ephemerides are",
    Outcome.UNCERTAIN: "--max-sd-m sets the limit",
}


@dataclass
class Tally:
    """Counts of a run, which take the same memory however long it is."""

    outcomes: Counter[Outcome] = field(default_factory=Counter)
    uses: Counter[int] = field(default_factory=Counter)  # fixes by satellite
    without_ephemeris: set[int] = field(default_factory=set)  # at some epoch
    odometry: RecordedOdometry | None = None
    odometry_uses: Counter[OdometryUse] = field(default_factory=Counter)  # epochs; live only
    useless: Counter[str] = field(default_factory=Counter)  # epochs at which each was noise
    fixes: int = 0  # with those by dead reckoning
    with_heading: int = 0
    dead_reckoned: int = 0
    base: RecordedBase | None = None
    base_uses: Counter[BaseUse] = field(default_factory=Counter)
    qualities: Counter[Quality] = field(default_factory=Counter)
    oldest_s: float = 0.0  # of the corrections in use

    def count(self, fix: Fix) -> None:
        """Note what a fix rests on."""
        self.uses.update(fix.satellites)
        self.fixes += 1
        self.with_heading += math.isfinite(fix.heading_deg)
        self.dead_reckoned += not fix.satellites
        self.qualities[fix.quality] += 1
        self.oldest_s = max(self.oldest_s, fix.correction_age_s)  # NaN is never larger

    def facts(self, notes: Notes) -> list[tuple[str, str]]:
        """Return the summary as headings and their text."""
        fixes, epochs = self.outcomes[Outcome.FIX], self.outcomes.total()
        per_fix = self.uses.total() / max(fixes, 1)
        unused = sorted(self.without_ephemeris - set(self.uses))
        facts = [
            ("Solved", f"{fixes} of {epochs} epochs ({100 * fixes / max(epochs, 1):.1f} %)"),
            ("Not solved", self._failures()),
            ("Likely cause", self._why_unfit()),
            ("Useless", self._useless()),
            ("Satellites", f"{per_fix:.1f} per fix, of {_by_system(self.uses)}"),
            ("No ephemeris", " ".join(map(satellite_name, unused))),
            ("Odometry", self._odometry()),
            *self._base(),
            *notes.facts(),
        ]
        return [(heading, text) for heading, text in facts if text]

    def why_no_fix(self) -> str:
        """Return the reason that a run gave nothing, and what to look at."""
        if not self.outcomes.total():
            return "no fix: the input holds no epochs"
        advice = ADVICE.get(self.outcomes.most_common(1)[0][0])
        return f"no fix at any epoch: {self._failures()}" + (f"; {advice}" if advice else "")

    def _why_unfit(self) -> str:
        many = self.outcomes[Outcome.INCONSISTENT] > NOTABLE * self.outcomes.total()
        return ADVICE[Outcome.INCONSISTENT] if many else ""

    def _useless(self) -> str:
        least = NOTABLE * self.outcomes.total()
        kinds = [
            f"{kind} at {count} epochs" for kind, count in self.useless.items() if count > least
        ]
        return f"{', '.join(kinds)}: noise, and not relied on" if kinds else ""

    def _odometry(self) -> str:
        if not self.odometry:
            return ""
        uses = self.odometry_uses
        counts = {
            "fixes by dead reckoning": self.dead_reckoned,
            "epochs without it": uses[OdometryUse.NONE] + uses[OdometryUse.INTERRUPTED],
            "epochs at which the satellites contradict it": uses[OdometryUse.CONTRADICTED],
        }
        parts = [
            f"{self.odometry.count} samples",
            f"a heading at {100 * self.with_heading / max(self.fixes, 1):.1f} % of the fixes",
            *(f"{what}: {count}" for what, count in counts.items() if count),
        ]
        return "; ".join(parts)

    def _base(self) -> Iterator[tuple[str, str]]:
        if not self.base:
            return
        if not self.qualities.keys() - {Quality.SINGLE, Quality.DEAD_RECKONING}:
            cause = max(self.base_uses, key=self.base_uses.__getitem__, default=BaseUse.NONE)
            cause = BaseUse.STALE if cause is BaseUse.NONE else cause
            read = f"; the base was read for {self.base.span}" if cause is BaseUse.STALE else ""
            yield "Warning", f"{self.base.name}: not used for any fix: {cause.value}{read}"
            return
        shares = (
            f"{100 * count / self.fixes:.1f} % {quality.word}"
            for quality, count in sorted(self.qualities.items())
        )
        yield "Base", f"{', '.join(shares)}; corrections up to {self.oldest_s:.1f} s old"

    def _failures(self) -> str:
        return ", ".join(
            f"{outcome.value} ({count} epoch{'s' * (count != 1)})"
            for outcome, count in self.outcomes.most_common()
            if count and outcome is not Outcome.FIX
        )


def _by_system(satellites: Iterable[int]) -> str:
    counts = Counter(satellite // SATELLITES_PER_SYSTEM for satellite in satellites)
    return ", ".join(f"{count} {SYSTEM_NAMES[system]}" for system, count in sorted(counts.items()))
