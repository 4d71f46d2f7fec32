"""Satellite numbers: one integer for the system and the number within it."""

from __future__ import annotations

from enum import IntEnum

SATELLITES_PER_SYSTEM = 100
SYSTEM_LETTERS = "GRECJ"
SYSTEM_NAMES = ("GPS", "GLONASS", "Galileo", "BeiDou", "QZSS")


class System(IntEnum):
    """The systems that we use, in the order of `SYSTEM_LETTERS`."""

    GPS = 0
    GLONASS = 1
    GALILEO = 2
    BEIDOU = 3
    QZSS = 4


def satellite_id(system: int, number: int) -> int:
    """Return the id of a satellite from its system and RINEX number (1 for J01)."""
    return system * SATELLITES_PER_SYSTEM + number


def satellite_name(satellite: int) -> str:
    """Return the RINEX name of a satellite, such as G07."""
    system, number = divmod(int(satellite), SATELLITES_PER_SYSTEM)
    return f"{SYSTEM_LETTERS[system]}{number:02d}"
