"""Satellite numbers: one integer for the system and the number within it."""

from __future__ import annotations

from enum import IntEnum

from bce_ros import _native

SATELLITES_PER_SYSTEM = _native.SATELLITES_PER_SYSTEM
SYSTEM_LETTERS = "GRECJ"
SYSTEM_NAMES = ("GPS", "GLONASS", "Galileo", "BeiDou", "QZSS")


class System(IntEnum):
    """The systems that we use, in the order of `SYSTEM_LETTERS`."""

    GPS = _native.GPS
    GLONASS = _native.GLONASS
    GALILEO = _native.GALILEO
    BEIDOU = _native.BEIDOU
    QZSS = _native.QZSS


def satellite_id(system: int, number: int) -> int:
    """Return the id of a satellite from its system and RINEX number (1 for J01)."""
    return system * SATELLITES_PER_SYSTEM + number


def satellite_name(satellite: int) -> str:
    """Return the RINEX name of a satellite, such as G07."""
    system, number = divmod(int(satellite), SATELLITES_PER_SYSTEM)
    return f"{SYSTEM_LETTERS[system]}{number:02d}"
