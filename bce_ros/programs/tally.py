"""The summary of a run: what was solved, with what, and what was left out."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from bce_ros.estimation.results import Outcome, Solution, Status
from bce_ros.formats.notes import Notes
from bce_ros.gnss.fix import Fix
from bce_ros.gnss.satellites import SATELLITES_PER_SYSTEM, SYSTEM_NAMES, satellite_name
from bce_ros.programs.recorded_input import RecordedInput

NOTABLE = 0.02  # of the epochs. A city upsets fewer by itself.
MOST_FAULTS = 50  # kinds that are counted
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
    satellite_fixes: int = 0  # those not by dead reckoning
    without_ephemeris: set[int] = field(default_factory=set)  # at some epoch
    useless: Counter[str] = field(default_factory=Counter)  # epochs at which each was noise
    inputs: Sequence[RecordedInput] = ()
    disagreement_m: float = 0.0  # the largest
    # By a fault's words without its numbers: the epochs that it lasted for, and its latest text.
    faults: dict[str, tuple[int, str]] = field(default_factory=dict)

    def note_status(self, status: Status) -> None:
        """Count the window's status after an epoch of a live run."""
        self.outcomes[status.outcome] += 1
        self.useless.update(status.useless)
        self.disagreement_m = max(self.disagreement_m, status.disagreement_m)
        self.without_ephemeris.update(status.without_ephemeris)
        self._note_faults(status.faults)
        for each in self.inputs:
            each.note_status(status)

    def note_solution(self, solution: Solution) -> None:
        """Count the result of a batch run, with its fixes."""
        self.outcomes.update(solution.outcomes)
        self.useless.update(solution.useless)
        self.disagreement_m = solution.disagreement_m
        self.faults = {text: (self.outcomes.total(), text) for text in solution.faults}
        for each in self.inputs:
            each.note_solution(solution)
        for fix in solution.fixes:
            self.note_fix(fix)

    def note_fix(self, fix: Fix) -> None:
        """Count what a fix rests on."""
        self.uses.update(fix.satellites)
        self.satellite_fixes += bool(fix.satellites)
        for each in self.inputs:
            each.note_fix(fix)

    def facts(self, notes: Notes) -> list[tuple[str, str]]:
        """Return the summary as headings and their text."""
        fixes, epochs = self.outcomes[Outcome.FIX], self.outcomes.total()
        per_fix = self.uses.total() / max(self.satellite_fixes, 1)
        unused = sorted(self.without_ephemeris - set(self.uses))
        facts = [
            ("Solved", f"{fixes} of {epochs} epochs ({100 * fixes / max(epochs, 1):.1f} %)"),
            ("Not solved", self._failures()),
            ("Likely cause", self._why_unfit()),
            ("Useless", self._useless()),
            ("Disagreement", self._disagreement()),
            ("Satellites", f"{per_fix:.1f} per fix, of {_by_system(self.uses)}" * (per_fix > 0)),
            ("No ephemeris", " ".join(map(satellite_name, unused))),
            *(fact for each in self.inputs for fact in each.facts()),
            *(("Fault", text) for text in self._lasting_faults()),
            *notes.facts(),
        ]
        return [(heading, text) for heading, text in facts if text]

    def why_no_fix(self) -> str:
        """Return the reason that a run gave nothing, and what to look at."""
        if not self.outcomes.total():
            return "no fix: the input holds no epochs"
        advice = ADVICE.get(self.outcomes.most_common(1)[0][0])
        return f"no fix at any epoch: {self._failures()}" + (f"; {advice}" if advice else "")

    def _note_faults(self, texts: Iterable[str]) -> None:
        faults = self.faults
        for kind, text in {re.sub(r"[-+]?\d+(\.\d+)?", "", each): each for each in texts}.items():
            if kind not in faults and len(faults) >= MOST_FAULTS:
                del faults[min(faults, key=lambda each: faults[each][0])]  # rarest, then oldest
            faults[kind] = faults.get(kind, (0, ""))[0] + 1, text

    def _lasting_faults(self) -> list[str]:
        epochs = self.outcomes.total()
        return [
            text if count == epochs else f"{text} (at {count} epoch{'s' * (count != 1)})"
            for count, text in self.faults.values()
            if count > NOTABLE * epochs
        ]

    def _why_unfit(self) -> str:
        many = self.outcomes[Outcome.INCONSISTENT] > NOTABLE * self.outcomes.total()
        return ADVICE[Outcome.INCONSISTENT] if many else ""

    def _useless(self) -> str:
        least = NOTABLE * self.outcomes.total()
        kinds = [
            f"{kind} at {count} epochs" for kind, count in self.useless.items() if count > least
        ]
        return f"{', '.join(kinds)}: noise, and not relied on" if kinds else ""

    def _disagreement(self) -> str:
        if not self.disagreement_m:
            return ""
        return f"the codes drifted up to {self.disagreement_m:.0f} m from the phases"

    def _failures(self) -> str:
        return ", ".join(
            f"{outcome.value} ({count} epoch{'s' * (count != 1)})"
            for outcome, count in self.outcomes.most_common()
            if count and outcome is not Outcome.FIX
        )


def _by_system(satellites: Iterable[int]) -> str:
    counts = Counter(satellite // SATELLITES_PER_SYSTEM for satellite in satellites)
    return ", ".join(f"{count} {SYSTEM_NAMES[system]}" for system, count in sorted(counts.items()))
