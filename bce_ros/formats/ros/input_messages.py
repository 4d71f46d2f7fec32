"""Epochs and broadcast records to and from our ROS messages, bit for bit.

Messages are read by their attributes and built by a factory, `make(type_name, **fields)`, so the
classes of rclpy and of rosbags both work. It gets every field, and numbers in numpy arrays.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import fields
from operator import attrgetter
from typing import Any

import numpy as np

from bce_ros.gnss.ephemeris import (
    DELAY_NAMES,
    BroadcastRecord,
    GlonassEphemeris,
    Ionosphere,
    KeplerEphemeris,
    Klobuchar,
    NeQuick,
    SignalDelays,
)
from bce_ros.gnss.observations import UNKNOWN_CHANNEL, Epoch, Observations
from bce_ros.gnss.satellites import SATELLITES_PER_SYSTEM, System, satellite_id
from bce_ros.gnss.time import SECONDS_PER_WEEK, gps_to_utc, utc_to_gps

Make = Callable[..., Any]

OBSERVATIONS_TOPIC, OBSERVATIONS_TYPE = "gnss/observations", "bce_ros/msg/Observations"
EPHEMERIDES_TOPIC, EPHEMERIDES_TYPE = "gnss/ephemerides", "bce_ros/msg/Ephemerides"

NS_PER_S = 10**9
GPS_EPOCH_UNIX_S = 315_964_800  # 1980-01-06
MAX_STAMP_NS = 2**31 * NS_PER_S - 1  # builtin_interfaces/Time ends in 2038
MAX_WEEK = 2**16 - 1
KLOBUCHAR, NEQUICK_G = 0, 1  # Ionosphere.msg

# The navigation messages whose orbits and group delays the observation model knows.
_KEPLER_TYPES = ("", "LNAV", "INAV", "FNAV", "D1", "D2")
_GLONASS_TYPES = ("", "FDMA")

# Fields that have the same name and meaning in our types and in the messages.
_SIGNAL_FLOATS = tuple(field.name for field in fields(Observations) if field.type == "Floats")
_KEPLER_FLOATS = tuple(
    field.name
    for field in fields(KeplerEphemeris)
    if field.type == "float" and field.name not in ("toe_s", "toc_s")
)
_STATE_VECTORS = ("position_m", "velocity_mps", "acceleration_mps2")

_SIGNAL_INTEGERS = ("band", "attribute", "glonass_channel", "slip", "half_cycle")
_read_signal = attrgetter(
    "satellite.system", "satellite.number", *_SIGNAL_INTEGERS, *_SIGNAL_FLOATS
)


def unix_ns(time_s: float) -> int:
    """Return a GPS time as ROS time: UTC, in nanoseconds since 1970."""
    whole_s = math.floor(time_s)  # kept apart, as a float holds only a quarter microsecond
    unix_s = round(gps_to_utc(whole_s)) + GPS_EPOCH_UNIX_S
    return unix_s * NS_PER_S + round((time_s - whole_s) * NS_PER_S)


def gps_time_s(time_ns: int) -> float:
    """Return the GPS time of a UTC time in nanoseconds since 1970; the inverse of `unix_ns`."""
    unix_s, rest_ns = divmod(time_ns, NS_PER_S)
    return float(utc_to_gps(unix_s - GPS_EPOCH_UNIX_S)) + rest_ns / NS_PER_S


def stamp_ns(stamp: Any) -> int:
    """Return a `builtin_interfaces/Time` in nanoseconds."""
    return int(stamp.sec) * NS_PER_S + int(stamp.nanosec)


def stamp_of(message: Any) -> int:
    """Return a message's stamp in nanoseconds, or 0 if it has no header."""
    return stamp_ns(message.header.stamp) if hasattr(message, "header") else 0


def stamp_message(make: Make, time_ns: int) -> Any:
    """Return a `builtin_interfaces/Time`."""
    sec, nanosec = divmod(int(time_ns), NS_PER_S)
    return make("builtin_interfaces/msg/Time", sec=sec, nanosec=nanosec)


def header_message(make: Make, time_ns: int, frame_id: str = "") -> Any:
    """Return a `std_msgs/Header`."""
    return make("std_msgs/msg/Header", stamp=stamp_message(make, time_ns), frame_id=frame_id)


def gps_time_message(make: Make, time_s: float) -> Any:
    """Return a `GpsTime`. A time that no week can hold goes whole into the time of week."""
    week = int(time_s // SECONDS_PER_WEEK) if 0 <= time_s < MAX_WEEK * SECONDS_PER_WEEK else 0
    return make("bce_ros/msg/GpsTime", week=week, tow_s=float(time_s - week * SECONDS_PER_WEEK))


def observations_message(make: Make, epoch: Epoch, time_ns: int) -> Any:
    """Return an epoch as an `Observations` message stamped with the ROS time `time_ns`."""
    table = epoch.observations
    columns = {
        "satellite": [_satellite_message(make, satellite) for satellite in table.satellite],
        "band": table.band.tolist(),
        "attribute": table.attribute.tolist(),
        "glonass_channel": [_channel(channel) for channel in table.channel.tolist()],
        **{name: getattr(table, name).tolist() for name in ("slip", "half_cycle", *_SIGNAL_FLOATS)},
    }
    return make(
        OBSERVATIONS_TYPE,
        header=header_message(make, time_ns),
        time=gps_time_message(make, epoch.time_s),
        clock_reset=bool(epoch.clock_reset),
        signals=[
            make("bce_ros/msg/Signal", **dict(zip(columns, row, strict=True)))
            for row in zip(*columns.values(), strict=True)
        ],
    )


def epoch_from_message(message: Any) -> Epoch:
    """Return the epoch of an `Observations` message, without the systems that we do not use."""
    integers = 2 + len(_SIGNAL_INTEGERS)
    rows = np.array([_read_signal(signal) for signal in message.signals], dtype=np.float64)
    rows = rows.reshape(-1, integers + len(_SIGNAL_FLOATS))
    columns = np.ascontiguousarray(rows[_is_ours(rows[:, 0], rows[:, 1])].T)
    system, number, band, attribute, channel, slip, half_cycle = columns[:integers].astype(np.int64)
    observations = Observations(
        satellite=system * SATELLITES_PER_SYSTEM + number,
        band=band,
        attribute=attribute,
        channel=channel,
        slip=slip != 0,
        half_cycle=half_cycle != 0,
        **dict(zip(_SIGNAL_FLOATS, columns[integers:], strict=True)),
    )
    return Epoch(_time_s(message.time), observations, bool(message.clock_reset))


def ephemerides_message(make: Make, records: Iterable[BroadcastRecord], time_ns: int) -> Any:
    """Return broadcast records as an `Ephemerides` message stamped with the ROS time `time_ns`."""
    kepler, state, ionosphere = [], [], []
    for record in records:
        if isinstance(record, KeplerEphemeris):
            kepler.append(_kepler_message(make, record))
        elif isinstance(record, SignalDelays):
            kepler.append(_delays_message(make, record))
        elif isinstance(record, GlonassEphemeris):
            state.append(_state_message(make, record))
        else:
            ionosphere.append(_ionosphere_message(make, record))
    header = header_message(make, time_ns)
    return make(EPHEMERIDES_TYPE, header=header, kepler=kepler, state=state, ionosphere=ionosphere)


def records_from_message(message: Any) -> list[BroadcastRecord]:
    """Return the records of an `Ephemerides` message that the estimator can use."""
    records: list[BroadcastRecord] = [
        _kepler_record(item)
        for item in message.kepler
        if item.message_type in _KEPLER_TYPES
        and item.satellite.system != System.GLONASS
        and _is_ours(item.satellite.system, item.satellite.number)
    ]
    records += [
        _delays_record(item)
        for item in message.kepler
        if (item.satellite.system, item.message_type) in DELAY_NAMES
        and _is_ours(item.satellite.system, item.satellite.number)
    ]
    records += [
        _glonass_record(item)
        for item in message.state
        if item.message_type in _GLONASS_TYPES
        and item.satellite.system == System.GLONASS
        and _is_ours(item.satellite.system, item.satellite.number)
    ]
    records += [
        Klobuchar(int(item.system), _floats(item.coefficients[:4]), _floats(item.coefficients[4:]))
        for item in message.ionosphere
        if item.model == KLOBUCHAR and item.system < len(System) and len(item.coefficients) == 8
    ]
    records += [
        NeQuick(int(item.system), _floats(item.coefficients[:3]))
        for item in message.ionosphere
        if item.model == NEQUICK_G and len(item.coefficients) == 4
    ]
    return records


def _is_ours(system: Any, number: Any) -> Any:
    return (system < len(System)) & (number < SATELLITES_PER_SYSTEM)


def _channel(channel: int) -> int:
    """A damaged file can give a channel that the message's byte cannot hold."""
    return int(channel) if abs(channel) < -UNKNOWN_CHANNEL else UNKNOWN_CHANNEL


def _int32(value: int) -> int:
    """Clip, so that the absurd health word of a damaged file stays unhealthy."""
    return max(-(2**31), min(int(value), 2**31 - 1))


def _floats(values: Iterable[float]) -> Any:
    return tuple(map(float, values))


def _time_s(time: Any) -> float:
    return float(int(time.week) * SECONDS_PER_WEEK + time.tow_s)


def _satellite(message: Any) -> int:
    return satellite_id(int(message.system), int(message.number))


def _satellite_message(make: Make, satellite: int) -> Any:
    system, number = divmod(int(satellite), SATELLITES_PER_SYSTEM)
    return make("bce_ros/msg/Satellite", system=system, number=number)


def _kepler_message(make: Make, record: KeplerEphemeris) -> Any:
    return make(
        "bce_ros/msg/KeplerEphemeris",
        satellite=_satellite_message(make, record.satellite),
        message_type="FNAV" if record.fnav else "",
        issue=_int32(record.issue),
        health=_int32(record.health),
        fit_interval_s=0.0,
        transmitted=gps_time_message(make, 0.0),
        toc=gps_time_message(make, record.toc_s),
        toe=gps_time_message(make, record.toe_s),
        group_delay_s=np.array(record.group_delay_s, dtype=np.float64),
        a_dot_mps=0.0,
        delta_n_dot_rad_per_s2=0.0,
        **{name: float(getattr(record, name)) for name in _KEPLER_FLOATS},
    )


def _kepler_record(message: Any) -> KeplerEphemeris:
    return KeplerEphemeris(
        satellite=_satellite(message.satellite),
        issue=int(message.issue),
        health=int(message.health),
        toc_s=_time_s(message.toc),
        toe_s=_time_s(message.toe),
        group_delay_s=_floats([*message.group_delay_s, 0.0, 0.0][:2]),
        fnav=message.message_type == "FNAV",
        **{name: float(getattr(message, name)) for name in _KEPLER_FLOATS},
    )


def _delays_message(make: Make, record: SignalDelays) -> Any:
    """Return the ephemeris of a modernised message, with no orbit and no clock."""
    unknown = ("fit_interval_s", "a_dot_mps", "delta_n_dot_rad_per_s2", *_KEPLER_FLOATS)
    return make(
        "bce_ros/msg/KeplerEphemeris",
        satellite=_satellite_message(make, record.satellite),
        message_type=record.message,
        issue=0,
        health=0,
        transmitted=gps_time_message(make, 0.0),
        toc=gps_time_message(make, record.time_s),
        toe=gps_time_message(make, 0.0),
        group_delay_s=np.array(record.delays_s, dtype=np.float64),
        **dict.fromkeys(unknown, 0.0),
    )


def _delays_record(message: Any) -> SignalDelays:
    count = len(DELAY_NAMES[message.satellite.system, message.message_type])
    delays_s = _floats([*message.group_delay_s, *[0.0] * count][:count])
    satellite = _satellite(message.satellite)
    return SignalDelays(satellite, message.message_type, _time_s(message.toc), delays_s)


def _state_message(make: Make, record: GlonassEphemeris) -> Any:
    return make(
        "bce_ros/msg/StateEphemeris",
        satellite=_satellite_message(make, record.satellite),
        message_type="",
        glonass_channel=_channel(record.channel),
        issue=0,
        health=_int32(record.health),
        accuracy_m=0.0,
        transmitted=gps_time_message(make, 0.0),
        toe=gps_time_message(make, record.toe_s),
        clock_bias_s=float(record.clock_bias_s),
        clock_drift_s_per_s=float(record.clock_drift_s_per_s),
        clock_drift_rate_s_per_s2=0.0,
        group_delay_s=np.zeros(0),
        **{name: np.array(getattr(record, name), dtype=np.float64) for name in _STATE_VECTORS},
    )


def _glonass_record(message: Any) -> GlonassEphemeris:
    return GlonassEphemeris(
        satellite=_satellite(message.satellite),
        channel=int(message.glonass_channel),
        health=int(message.health),
        toe_s=_time_s(message.toe),
        clock_bias_s=float(message.clock_bias_s),
        clock_drift_s_per_s=float(message.clock_drift_s_per_s),
        **{name: _floats(getattr(message, name)) for name in _STATE_VECTORS},
    )


def _ionosphere_message(make: Make, record: Ionosphere) -> Any:
    if isinstance(record, Klobuchar):
        model, coefficients = KLOBUCHAR, [*record.alpha, *record.beta]
    else:
        model, coefficients = NEQUICK_G, [*record.coefficients, 0.0]  # no disturbance flags
    return make(
        "bce_ros/msg/Ionosphere",
        system=int(record.system),
        model=model,
        transmitted=gps_time_message(make, 0.0),
        coefficients=np.array(coefficients, dtype=np.float64),
    )
