"""Where and why a run was bad: outages, lost RTK, distrusted sensors and large bounds."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from enum import Enum, IntEnum

import numpy as np

from bce_ros.arrays import Bools, Floats
from bce_ros.estimation.protection import SEPARATIONS, TESTING_SATELLITES, Threats
from bce_ros.estimation.results import BaseUse, Outcome, SignalResiduals, Status
from bce_ros.evaluation.outages import Outages
from bce_ros.evaluation.statistics import Errors, usual_step_s
from bce_ros.formats.solutions.fix_table import FixTable
from bce_ros.gnss.fix import Quality

JOINED_S = 10.0  # spells of one kind that lie closer together are one incident
SETTLING_S = 30.0  # after a start or an outage, for which that explains a wide bound
# Without an alert limit, a bound is large at so many times the run's median, and above this.
LARGE, LEAST_LARGE_M = 2.0, 1.0
FEW, MANY = 0.75, 1.25  # of the run's usual satellites or reflections, that are worth naming
DISTRUSTED = ("CONTRADICTED", "INTERRUPTED")  # by their names in any sensor's enum of `Status`

Spell = tuple[float, float]  # its start and end, in GPS seconds


class Kind(IntEnum):
    """The gravest first."""

    BEYOND_BOUND, OUTAGE, LOST_RTK, LARGE_BOUND, SENSOR = range(5)

    @property
    def words(self) -> str:
        """Its name, for users."""
        return ("Beyond the bound", "Outage", "No RTK fix", "Large bound", "Sensor fault")[self]


@dataclass(frozen=True)
class Incident:
    """One spell of trouble."""

    kind: Kind
    start_s: float  # GPS seconds
    end_s: float
    row: int  # of the fix at its place: the last before an outage, or else the one of its start
    protection_m: float  # the largest during it; NaN if it has no fix
    cause: str


def large_bound_m(fixes: FixTable, alert_limit_m: float) -> float:
    """Return the protection level above which there is an incident."""
    known_m = fixes.protection_m[np.isfinite(fixes.protection_m)]
    if math.isfinite(alert_limit_m) or not len(known_m):
        return alert_limit_m
    return max(LARGE * float(np.median(known_m)), LEAST_LARGE_M)


class Incidents:
    """Finds those of one run. A live run also has the window's status after each epoch."""

    def __init__(
        self,
        fixes: FixTable,
        statuses: Sequence[tuple[float, Status]],
        residuals: SignalResiduals,
    ) -> None:
        """Take fixes in time order."""
        self._fixes, self._residuals, self._step_s = fixes, residuals, usual_step_s(fixes.time_s)
        dated = sorted((each for each in statuses if math.isfinite(each[0])), key=lambda s: s[0])
        self._status_s = np.array([time_s for time_s, _ in dated])
        self._statuses = [status for _, status in dated]
        self._satellites = float(np.median(fixes.satellites))
        self._reflected = float(np.mean(residuals.component > 0)) if len(residuals) else math.nan
        outages = Outages.of(fixes)
        starts_s = fixes.time_s[0] + outages.start_s
        self._outages = _spells(starts_s, starts_s + outages.length_s)

    def found(self, limit_m: float, errors: Errors | None = None) -> list[Incident]:
        """Return them in time order. A bound is large above the limit."""
        fixes = self._fixes
        found = [self._incident(Kind.OUTAGE, each, self._why_out(each)) for each in self._outages]
        seen = fixes.satellites != 0
        found += self._lost_rtk(seen)
        large = seen & (fixes.protection_m > limit_m)
        for each in found:  # their own rows tell of their bounds
            large[self._rows(fixes.time_s, (each.start_s, each.end_s))] = False
        for spell in self._where(fixes.time_s, large):
            found.append(self._incident(Kind.LARGE_BOUND, spell, self._why_large(spell)))
        found += self._sensors()
        # Every run starts vague, and with sensors that it does not trust yet.
        found = [i for i in found if i.kind is Kind.OUTAGE or i.end_s > fixes.time_s[0] + JOINED_S]
        if errors:
            for spell in self._where(errors.time_s, errors.distance_m > errors.protection_m):
                off_m = errors.distance_m[self._rows(errors.time_s, spell)].max()
                causes = [f"up to {metres(off_m)} from the reference", *self._sky(spell)]
                found.append(self._incident(Kind.BEYOND_BOUND, spell, causes))
        return sorted(found, key=lambda each: (each.start_s, each.kind))

    def _why_out(self, spell: Spell) -> Iterator[str]:
        outcomes = Counter(each.outcome for each in self._during(spell))
        del outcomes[Outcome.FIX]
        if outcomes:
            yield outcomes.most_common(1)[0][0].value
        else:
            yield "the receiver gave no epochs" if self._statuses else "no usable observations"
        reckoned = self._fixes.take(self._rows(self._fixes.time_s, spell))
        reckoned = reckoned.take(reckoned.satellites == 0)
        if len(reckoned):
            way_m = np.linalg.norm(np.diff(reckoned.position_m, axis=0), axis=1).sum()
            yield f"dead reckoning for {len(reckoned) * self._step_s:.0f} s and {way_m:.0f} m"
        else:
            yield "no position"

    def _lost_rtk(self, seen: Bools) -> Iterator[Incident]:
        fixes = self._fixes
        if not np.isfinite(fixes.correction_age_s).any():
            return
        fixed = fixes.qualities() == Quality.FIXED
        for spell in self._where(fixes.time_s, seen & ~fixed):
            first = not fixed[: fixes.time_s.searchsorted(spell[0])].any()
            if not (first and fixed.any() and spell[1] - spell[0] < SETTLING_S):
                yield self._incident(Kind.LOST_RTK, spell, self._why_not_fixed(spell, first))

    def _why_not_fixed(self, spell: Spell, first: bool) -> Iterator[str]:
        own = self._fixes.take(self._rows(self._fixes.time_s, spell))
        qualities = own.qualities()
        if (qualities == Quality.SINGLE).any():
            uses = Counter(each.base for each in self._during(spell))
            del uses[BaseUse.USED]
            yield uses.most_common(1)[0][0].value if uses else BaseUse.NONE.value
        elif (oldest_s := np.nanmax(np.append(own.correction_age_s, 0))) > JOINED_S:
            yield f"the corrections grew {oldest_s:.0f} s old"
        elif (qualities == Quality.DIFFERENTIAL).mean() > 0.5:
            yield "too few unbroken phases in common with the base"
        elif self._follows_outage(spell):
            yield "the outage broke the phases"
        else:
            yield f"the phases' integers were {'not yet found' if first else 'lost'}"
        yield from self._sky(spell)
        yield f"mostly {Quality(int(np.bincount(qualities).argmax())).word}"

    def _why_large(self, spell: Spell) -> list[str]:
        causes = []
        if self._statuses and spell[0] - self._fixes.time_s[0] < SETTLING_S:
            causes.append("the estimate has just started")
        elif self._follows_outage(spell):
            causes.append("it follows an outage")
        if apart_m := max((each.disagreement_m for each in self._during(spell)), default=0.0):
            causes.append(f"the codes drifted {metres(apart_m)} from the phases")
        causes += [*self._separation(spell), *self._sky(spell)]
        return causes or ["weak or conflicting measurements"]

    def _separation(self, spell: Spell) -> Iterator[str]:
        """Yield how far the codes disagreed, if that set the largest bound."""
        own = self._fixes.take(self._rows(self._fixes.time_s, spell))
        row = int(np.nanargmax(own.protection_m))
        bound_m, spread_m = own.protection_m[row], Threats().level_m(own.covariance_m2[row])
        is_tested = own.satellites[row] >= TESTING_SATELLITES and own.quality[row] != Quality.FIXED
        if is_tested and bound_m > spread_m:
            yield f"the codes alone gave a place {metres(bound_m / SEPARATIONS)} away"

    def _sky(self, spell: Spell) -> Iterator[str]:
        """Yield what was worse about the signals than in the rest of the run."""
        counts = self._fixes.satellites[self._rows(self._fixes.time_s, spell)]
        if len(counts) and (count := np.median(counts)) < FEW * self._satellites:
            yield f"{count:.0f} satellites, against the usual {self._satellites:.0f}"
        components = self._residuals.component[self._rows(self._residuals.time_s, spell)]
        if len(components) and (share := np.mean(components > 0)) > MANY * self._reflected + 0.01:
            usual = f"against the usual {100 * self._reflected:.0f} %"
            yield f"{100 * share:.0f} % of the codes look reflected, {usual}"

    def _sensors(self) -> Iterator[Incident]:
        """Yield a spell for each complaint of the statuses, with its last wording."""
        rows: dict[str, dict[int, str]] = {}
        for row, status in enumerate(self._statuses):
            for text in _complaints(status):
                rows.setdefault(re.sub(r"[-+]?\d+(\.\d+)?", "", text), {})[row] = text
        for texts in rows.values():
            time_s, worded = self._status_s[list(texts)], list(texts.values())
            for spell in _spells(time_s, time_s + self._step_s):
                text = worded[int(time_s.searchsorted(spell[1])) - 1]
                yield self._incident(Kind.SENSOR, spell, [text])

    def _incident(self, kind: Kind, spell: Spell, causes: Iterable[str]) -> Incident:
        time_s = self._fixes.time_s
        bounds_m = self._fixes.protection_m[rows := self._rows(time_s, spell)]
        row = int(np.clip(rows.start - (kind is Kind.OUTAGE), 0, len(time_s) - 1))
        largest_m = float(np.fmax.reduce(bounds_m, initial=math.nan))
        return Incident(kind, *spell, row, largest_m, "; ".join(causes))

    def _follows_outage(self, spell: Spell) -> bool:
        return any(-self._step_s < spell[0] - end_s < JOINED_S for _, end_s in self._outages)

    def _during(self, spell: Spell) -> list[Status]:
        return self._statuses[self._rows(self._status_s, spell)]

    def _rows(self, time_s: Floats, spell: Spell) -> slice:
        """Return those within a spell. An epoch's time and its fix's differ by a clock error."""
        return slice(*time_s.searchsorted(np.array(spell) - self._step_s / 2).tolist())

    def _where(self, time_s: Floats, chosen: Bools) -> list[Spell]:
        return _spells(time_s[chosen], time_s[chosen] + self._step_s)


def _spells(starts_s: Floats, ends_s: Floats) -> list[Spell]:
    """Return these intervals, with those joined that nearly touch."""
    if not len(starts_s):
        return []
    apart = starts_s[1:] - ends_s[:-1] > JOINED_S
    firsts_s, lasts_s = starts_s[np.append(True, apart)], ends_s[np.append(apart, True)]
    return list(zip(firsts_s.tolist(), lasts_s.tolist(), strict=True))


def _complaints(status: Status) -> Iterator[str]:
    for use in vars(status).values():
        if isinstance(use, Enum) and use.name in DISTRUSTED:
            yield use.value
    yield from status.faults
    yield from (f"the receiver's {each} is noise, and not relied on" for each in status.useless)


def metres(length_m: float) -> str:
    """Return a length with as many decimals as it deserves, or a dash if it is unknown."""
    if not math.isfinite(length_m):
        return "-"
    return f"{length_m:.{2 if length_m < 1 else 1 if length_m < 10 else 0}f} m"
