"""The group delays that the modernised navigation messages give, kept by satellite and day."""

from __future__ import annotations

import math
from collections.abc import Iterator

from bce_ros.gnss.ephemeris import DELAY_NAMES, NO_DELAY_S, SignalDelays
from bce_ros.gnss.satellites import SATELLITES_PER_SYSTEM
from bce_ros.gnss.time import SECONDS_PER_DAY
from bce_ros.gnss.validity import VALID_AFTER_S

# The delays belong to the satellite's hardware, and change by a centimetre in a day.
SERVING_DAYS = (-1, 1, 0)  # counted from an ephemeris's own, the preferred last


class DelayStore:
    """The day's last record of each satellite's messages, in whatever order they were added."""

    def __init__(self) -> None:
        self._days: dict[int, dict[int, dict[str, SignalDelays]]] = {}  # then satellite, message

    def add(self, record: SignalDelays) -> bool:
        """Keep a plausible record, and return whether that may change what `near` gives."""
        messages = self._days.setdefault(_day(record.time_s), {}).setdefault(record.satellite, {})
        rival = messages.get(record.message)
        if rival and (rival.time_s, rival.delays_s) >= (record.time_s, record.delays_s):
            return False
        messages[record.message] = record
        return not rival or rival.delays_s != record.delays_s

    def near(self, satellite: int, time_s: float) -> dict[str, float]:
        """Return by name the delays that go with an ephemeris of that time."""
        found: dict[str, float] = {}
        for offset in SERVING_DAYS if self._days else ():
            messages = self._days.get(_day(time_s) + offset, {}).get(satellite, {})
            for message, record in sorted(messages.items()):
                names = DELAY_NAMES[satellite // SATELLITES_PER_SYSTEM, message]
                found.update(
                    (name, delay_s)
                    for name, delay_s in zip(names, record.delays_s, strict=True)
                    if not math.isclose(delay_s, NO_DELAY_S, rel_tol=1e-6)
                )
        return found

    def forget_before(self, time_s: float) -> None:
        """Drop the records that go with no ephemeris that holds at or after `time_s`."""
        oldest_s = time_s - max(VALID_AFTER_S) - 1 + min(SERVING_DAYS) * SECONDS_PER_DAY
        for day in [day for day in self._days if (day + 1) * SECONDS_PER_DAY <= oldest_s]:
            del self._days[day]

    def __iter__(self) -> Iterator[SignalDelays]:
        for _, satellites in sorted(self._days.items()):
            for _, messages in sorted(satellites.items()):
                yield from (record for _, record in sorted(messages.items()))


def _day(time_s: float) -> int:
    return int(time_s // SECONDS_PER_DAY)
