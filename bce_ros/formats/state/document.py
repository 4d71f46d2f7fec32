"""The state file's content: one JSON document with a format, a version and a checksum.

A version's field names are those of the dataclasses. A field with a default may be added to it.
Any other change needs a new version, and a reader for the old one.
"""

from __future__ import annotations

import json
import math
import zlib
from dataclasses import asdict, dataclass, field
from typing import Any

from bce_ros.errors import InputError
from bce_ros.formats.datum import MAX_DATUM_HEIGHT_M
from bce_ros.formats.state.fields import is_finite, typed
from bce_ros.gnss.constants import EARTH_RADIUS_M
from bce_ros.gnss.ephemeris import (
    BroadcastRecord,
    GlonassEphemeris,
    KeplerEphemeris,
    Klobuchar,
    NeQuick,
    SignalDelays,
)
from bce_ros.gnss.memory import Memory

FORMAT, VERSION = "bce_ros state", 1
RECORDS: dict[str, type] = {
    "kepler": KeplerEphemeris,
    "glonass": GlonassEphemeris,
    "signal_delays": SignalDelays,
    "klobuchar": Klobuchar,
    "nequick": NeQuick,
}
_OPENING = json.dumps({"format": FORMAT})[:-1].encode()


class ForeignStateError(InputError):
    """The file is not ours to replace."""


class DamagedStateError(InputError):
    """The file was a state file, and can no longer be read."""


@dataclass(frozen=True)
class State:
    """All that is kept."""

    gps_time_s: float | None = None  # of the last epoch that any run has had
    odometry_stamp_ns: int | None = None  # of the sample in the claim, by the robot's own clock
    datum_m: tuple[float, float, float] | None = None  # ECEF
    memory: Memory = field(default_factory=Memory)


def encode(robot: str, state: State, records: list[BroadcastRecord]) -> bytes:
    """Return a file's bytes. Raises ValueError if the state is not finite."""
    navigation = {
        name: [vars(each) for each in records if type(each) is kind and is_finite(vars(each))]
        for name, kind in RECORDS.items()
    }
    content = {"state": asdict(state), "navigation": navigation}
    text = json.dumps(content, sort_keys=True, allow_nan=False, default=lambda each: each.item())
    head = {"format": FORMAT, "version": VERSION, "robot": robot, "crc32": _checksum(text)}
    return f"{json.dumps(head)[:-1]},\n{text[1:]}\n".encode()


def decode(robot: str, data: bytes) -> tuple[State, list[BroadcastRecord]]:
    """Return what a file holds. Raises one of the two errors above, with the cause."""
    try:
        document = json.loads(data)
    except (ValueError, RecursionError) as error:
        # A failing disk leaves a file that is cut short, empty, or full of zeros.
        if data.startswith(_OPENING) or _OPENING.startswith(data.rstrip(b"\0")):
            _check_owner(robot, _head(data))
            raise DamagedStateError(f"it is damaged: {error}") from None
        document = None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise ForeignStateError("it is not a state file")
    _check_owner(robot, document)
    try:
        return _content(document)
    except ValueError as error:
        raise DamagedStateError(f"it is damaged: {error}") from None


def _head(data: bytes) -> dict[str, Any]:
    """Return the first line of a damaged file, which may still say whose it is."""
    try:
        return dict(json.loads(data.partition(b",\n")[0] + b"}"))
    except (ValueError, RecursionError):
        return {}


def _check_owner(robot: str, head: dict[str, Any]) -> None:
    if type(version := head.get("version")) is int and version > VERSION:
        raise ForeignStateError(f"it has version {version}, and this release reads {VERSION}")
    if isinstance(owner := head.get("robot"), str) and owner != robot:
        raise ForeignStateError(f"it is that of the robot {owner[:80]!r}, and not of {robot!r}")


def _content(document: dict[str, Any]) -> tuple[State, list[BroadcastRecord]]:
    typed(str, document.get("robot"), "robot")
    if document.get("version") != VERSION:
        raise ValueError("it has no version")
    content = {name: document.get(name) for name in ("state", "navigation")}
    if document.get("crc32") != _checksum(json.dumps(content, sort_keys=True)):
        raise ValueError("its checksum does not fit")
    state: State = typed(State, content["state"], "state")
    if claim := state.memory.claim:
        _check_place("the pose", claim.position_m)
        if min(claim.sd_m, claim.up_sd_m) <= 0 or min(claim.reach_m, claim.yaw_sd_rad or 0) < 0:
            raise ValueError("the pose has a standard deviation that is not positive")
    if state.datum_m:
        _check_place("the datum", state.datum_m)
    if not isinstance(navigation := content["navigation"], dict):
        raise ValueError("navigation is missing")
    return state, [
        record
        for name, kind in RECORDS.items()
        for record in typed(tuple[kind, ...], navigation.get(name, []), name)  # type: ignore[valid-type]
    ]


def _check_place(name: str, position_m: tuple[float, float, float]) -> None:
    if abs(math.hypot(*position_m) - EARTH_RADIUS_M) > 2 * MAX_DATUM_HEIGHT_M:
        raise ValueError(f"{name} is not on the Earth")


def _checksum(text: str) -> str:
    return f"{zlib.crc32(text.encode()):08x}"
