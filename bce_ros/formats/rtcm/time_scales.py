"""Puts each system's time tags on the GPS scale, also where a sender has them wrong by seconds.

The messages of one epoch are chained by a flag, so their tags show how the sender's scales differ.
A lost message makes two epochs look like one, so no single epoch is believed.
"""

from __future__ import annotations

from collections import defaultdict, deque
from collections.abc import Iterator

from bce_ros.formats.rtcm.header import MOSCOW_OFFSET_S, Header
from bce_ros.gnss.satellites import SYSTEM_NAMES, System
from bce_ros.gnss.time import (
    BEIDOU_OFFSET_S,
    SECONDS_PER_DAY,
    SECONDS_PER_WEEK,
    leap_seconds,
    nearest,
)

# Another lead is adopted when so many of the last epochs show it, and this share of them. Less
# would follow a link that loses half of its messages.
_EPOCHS, _LEAST_EPOCHS, _LEAST_SHARE = 15, 5, 0.75
# Whose tags tell the time, the most trusted first. GLONASS's depend on the leap seconds.
_REFERENCES = System.GPS, System.GALILEO, System.QZSS, System.BEIDOU


class TimeScales:
    """Learns each system's lead: the whole seconds by which its tags are ahead of GPS time."""

    def __init__(self) -> None:
        self._epoch: dict[System, int] = {}  # the tags of the epoch so far
        self._counted: set[System] = set()  # the systems whose last lead is of this epoch
        self._leads_s: dict[System, deque[int]] = defaultdict(lambda: deque(maxlen=_EPOCHS))
        self._usual_s: dict[System | None, int] = {}  # the commonest of those
        self._adopted_s: dict[System | None, int] = {}

    def note(self, header: Header) -> None:
        """Compare a message's tag with the earlier ones of its epoch."""
        if (system := header.system) is not None:
            if self._epoch.get(system, header.tag_ms) != header.tag_ms:  # the last one was lost
                self._epoch, self._counted = {}, set()
            self._epoch[system] = header.tag_ms
            self._compare()
        if not header.more:
            self._epoch, self._counted = {}, set()

    @property
    def leap_s(self) -> int | None:
        """The leap seconds that the GLONASS tags show."""
        lead_s = self._usual_s.get(System.GLONASS)
        return None if lead_s is None else MOSCOW_OFFSET_S - lead_s

    def tag_s(self, header: Header, near_s: float) -> tuple[float, int]:
        """Return a tag on the GPS scale, and the period after which it repeats."""
        lead_s = self._usual_s.get(header.system, _standard_s(header.system, near_s))
        period_s = SECONDS_PER_DAY if header.system is System.GLONASS else SECONDS_PER_WEEK
        return header.tag_ms / 1000 - lead_s, period_s

    def doubted(self, near_s: float) -> set[System | None]:
        """Return the systems whose tags seem to be off, but have not been so for long enough."""
        return {
            system
            for system, lead_s in self._usual_s.items()
            if lead_s != self._adopted_s.get(system, _standard_s(system, near_s))
        }

    def oddities(self, near_s: float) -> Iterator[str]:
        """Yield the errors that are being corrected."""
        for system, lead_s in self._adopted_s.items():
            if system is System.BEIDOU and not lead_s:
                yield "its BeiDou messages are tagged in GPS time, and read so"
            elif system is not None and (off_s := lead_s - _standard_s(system, near_s)):
                yield (
                    f"its {SYSTEM_NAMES[system]} time tags are {off_s:+d} s off its other "
                    "systems', as with wrong leap seconds; corrected"
                )

    def _compare(self) -> None:
        """Take the time that most systems tell, and note every system's lead over it."""
        tags_s = {system: tag_ms / 1000 for system, tag_ms in self._epoch.items()}
        times_s = [
            (tags_s[each] - _standard_s(each, 0.0)) % SECONDS_PER_WEEK
            for each in _REFERENCES
            if each in tags_s
        ]
        if len(tags_s) < 2:
            return
        time_s = max(times_s, key=lambda one: sum(abs(one - other) < 0.5 for other in times_s))
        for system, tag_s in tags_s.items():
            leads_s = self._leads_s[system]
            if system in self._counted:
                leads_s.pop()
            self._counted.add(system)
            leads_s.append(round(nearest(tag_s - time_s, SECONDS_PER_DAY, 0.0)))
            usual_s = self._usual_s.get(system, leads_s[-1])
            if leads_s.count(leads_s[-1]) > leads_s.count(usual_s):
                usual_s = leads_s[-1]
            self._usual_s[system] = usual_s
            if leads_s.count(usual_s) >= max(_LEAST_EPOCHS, _LEAST_SHARE * len(leads_s)):
                self._adopted_s[system] = usual_s


def _standard_s(system: System | None, near_s: float) -> int:
    """Return the lead that a system's tags should have."""
    if system is System.GLONASS:
        return MOSCOW_OFFSET_S - leap_seconds(near_s)
    return -BEIDOU_OFFSET_S * (system is System.BEIDOU)
