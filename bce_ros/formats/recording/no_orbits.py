"""Why navigation data gives no observed satellite an orbit."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from bce_ros.formats.recording.summary import Span, format_time, record_span
from bce_ros.gnss.navigation import NavigationRecord
from bce_ros.gnss.products import PreciseOrbits
from bce_ros.gnss.satellites import SATELLITES_PER_SYSTEM, SYSTEM_NAMES
from bce_ros.gnss.validity import Ephemeris, is_healthy

NEAR_S = 2 * 3600  # for how long a GPS ephemeris serves, either side of its time
PRECISE_ALONE = "precise orbits need the broadcast ones too, for health and group delays"


def ephemerides(records: Iterable[NavigationRecord]) -> list[Ephemeris]:
    """Return the broadcast orbits among the records."""
    return [record for record in records if isinstance(record, Ephemeris)]


def has_precise_orbits(records: Iterable[NavigationRecord]) -> bool:
    """Say whether an SP3 file is among the records' sources."""
    return any(isinstance(record, PreciseOrbits) for record in records)


def why_uncovered(orbits: Sequence[Ephemeris], observed: Span, satellites: set[int]) -> str:
    """Complete "the navigation data ...", for one or more ephemerides that serve no observation."""
    first_s, last_s = observed.first_s - NEAR_S, observed.last_s + NEAR_S
    near = [each for each in orbits if first_s <= each.toe_s <= last_s]
    if not near:
        times_s = sorted(each.toe_s for each in orbits)
        usual = day(times_s[len(times_s) // 2])  # files often hold a few records of other days
        if not day(observed.first_s) <= usual <= day(observed.last_s):
            return f"is of another day, {usual}"
        return f"({record_span(orbits)}) is of other hours"
    held, seen = _systems(each.satellite for each in orbits), _systems(satellites)
    if seen and not set(held) & set(seen):
        return f"is of {' and '.join(held)}, but the observations are of {' and '.join(seen)}"
    wanted = [each for each in near if each.satellite in satellites]
    if wanted and not any(map(is_healthy, wanted)):
        return "marks the observed satellites as unhealthy"
    return f"({record_span(orbits)}) has no usable ephemeris for the observed satellites"


def day(time_s: float) -> str:
    """Return a time's date."""
    return format_time(time_s).split()[0]


def _systems(satellites: Iterable[int]) -> list[str]:
    return [SYSTEM_NAMES[n] for n in sorted({each // SATELLITES_PER_SYSTEM for each in satellites})]
