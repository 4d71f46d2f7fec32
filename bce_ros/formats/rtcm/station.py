"""What a station says of itself: its position, antenna and GLONASS biases, and its kind."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from bce_ros.formats.broadcast.bits import signed, unsigned, unused
from bce_ros.formats.products.antex import antenna_name
from bce_ros.formats.rtcm.fields import unpack
from bce_ros.formats.rtcm.frames import MalformedMessage, message_number
from bce_ros.gnss.frames import ecef_to_geodetic

_ID = unsigned("id", 12)
_POSITION = (
    *(_ID, unused(9), unsigned("virtual", 1), signed("x", 38, 1e-4), unused(2)),
    *(signed("y", 38, 1e-4), unused(2), signed("z", 38, 1e-4)),
)
_POSITION_AND_HEIGHT = (*_POSITION, unsigned("height", 16, 1e-4))
_BIASES = (_ID, unsigned("aligned", 1), unused(3), unsigned("mask", 4))
_BIAS_SIGNALS = ("1C", "1P", "2C", "2P")
_BIAS_STEP_M, _NO_BIAS = 0.02, -(2**15)
_EARTH_RADII_M = (6.3e6, 6.5e6)  # a receiver that does not know its place sends zeros
POSITION_NUMBERS = frozenset((1005, 1006))
_ANTENNA_NUMBERS = frozenset((1007, 1008, 1033))  # each begins with the antenna's name
_NAME_START = 4  # bytes
_PHYSICAL_STATION = 1032  # only a virtual station names the real one behind it
STATION_NUMBERS = POSITION_NUMBERS | _ANTENNA_NUMBERS | {_PHYSICAL_STATION, 1230}

Position = tuple[float, float, float]  # ECEF


@dataclass(frozen=True)
class Station:
    """The sender of the epochs that follow. What it has not told yet is None or empty."""

    id: int
    position_m: Position | None = None  # of the antenna's reference point
    antenna_height_m: float | None = None  # of that point above the marker; already in the position
    glonass_aligned: bool | None = None  # its GLONASS code and phase are of one instant
    glonass_biases_m: tuple[tuple[str, float], ...] = ()  # of phase against code, by signal: "1C"
    virtual: bool = False  # a network has computed its observations
    antenna: str = ""  # the IGS's name of its antenna and radome

    def placed_as(self, other: Station) -> Station:
        """Return this station at another's position."""
        virtual, antenna = self.virtual or other.virtual, self.antenna or other.antenna
        return replace(self, position_m=other.position_m, virtual=virtual, antenna=antenna)

    def __str__(self) -> str:
        if not self.position_m:
            return str(self.id)
        return f"{self.id}, a base station that gives its position as {describe(self.position_m)}"


def describe(position_m: Position) -> str:
    """Return a position's latitude, longitude and height, for the user."""
    latitude, longitude, height_m = ecef_to_geodetic(position_m)
    return f"{math.degrees(latitude):.8f}, {math.degrees(longitude):.8f}, {height_m:.3f} m"


def on_earth(position_m: Sequence[float]) -> bool:
    """Say whether a position can be a station's."""
    return _EARTH_RADII_M[0] < math.hypot(*position_m) < _EARTH_RADII_M[1]


def updated_station(known: Mapping[int, Station], payload: bytes) -> Station:
    """Return the station that has sent a message whose number is among `STATION_NUMBERS`."""
    number = message_number(payload)
    layouts = {1005: _POSITION, 1006: _POSITION_AND_HEIGHT, 1230: _BIASES}
    values = unpack(payload, layouts.get(number, (_ID, unsigned("letters", 8))))
    station = known.get(int(values["id"])) or Station(int(values["id"]))
    if number == _PHYSICAL_STATION:
        return replace(station, virtual=True)
    if number in _ANTENNA_NUMBERS:
        if len(payload) < (end := _NAME_START + int(values["letters"])):
            raise MalformedMessage
        return replace(station, antenna=antenna_name(payload[_NAME_START:end]))
    if "mask" in values:
        names = [name for bit, name in enumerate(_BIAS_SIGNALS) if int(values["mask"]) & 8 >> bit]
        steps = unpack(payload, (*_BIASES, *(signed(name, 16, 1) for name in names)))
        biases_m = [(name, steps[name] * _BIAS_STEP_M) for name in names if steps[name] != _NO_BIAS]
        return replace(
            station, glonass_aligned=bool(values["aligned"]), glonass_biases_m=tuple(biases_m)
        )
    position_m = (values["x"], values["y"], values["z"])
    return replace(
        station,
        position_m=position_m if on_earth(position_m) else None,
        antenna_height_m=values.get("height", station.antenna_height_m),
        virtual=station.virtual or bool(values["virtual"]),
    )
