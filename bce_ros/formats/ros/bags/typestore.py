"""The message types of bags, for the rosbags library."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cache
from pathlib import Path
from typing import Any

from rosbags.interfaces import Connection, MessageDefinitionFormat
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from rosbags.typesys.store import Typestore

from bce_ros.formats.ros.heading_messages import HEADING_FIELDS
from bce_ros.formats.ros.rtcm_messages import MAVROS_TYPE, RTCM_MSGS_TYPE
from bce_ros.formats.ublox.decoder import DGNSS_RAWX, DGNSS_SFRBX, KUMAR_RAWX, KUMAR_SFRBX

_TIME = "float64 rcv_tow, uint16 week, int8 leap_s, uint8 num_meas"
_RANGES = "float64 pr_mes, float64 cp_mes, float32 do_mes, uint8 gnss_id, uint8 sv_id"
_SIGMAS = "uint8 pr_stdev, uint8 cp_stdev, uint8 do_stdev"
_CHANNEL = "uint8 freq_id, uint8 num_words, uint8 chn, uint8 version"
# Humble's SQLite bags hold no definitions. These are ublox_dgnss 0.7's, ublox_gps 2.3's,
# and the two that carry RTCM.
_DRIVER_FIELDS = {
    DGNSS_RAWX: f"std_msgs/Header header, {_TIME}, RecStat rec_stat, uint8 version, "
    "RawxData[] rawx_data",
    "ublox_ubx_msgs/msg/RecStat": "bool leap_sec, bool clk_reset",
    "ublox_ubx_msgs/msg/RawxData": f"{_RANGES}, uint8 sig_id, uint8 freq_id, uint16 locktime, "
    f"uint8 c_no, {_SIGMAS}, TrkStat trk_stat",
    "ublox_ubx_msgs/msg/TrkStat": "bool pr_valid, bool cp_valid, bool half_cyc, bool sub_half_cyc",
    DGNSS_SFRBX: "std_msgs/Header header, uint8 gnss_id, uint8 sv_id, uint8 sig_id, "
    f"{_CHANNEL}, uint32[] dwrd",
    KUMAR_RAWX: f"{_TIME}, uint8 rec_stat, uint8 version, uint8[2] reserved1, RxmRAWXMeas[] meas",
    "ublox_msgs/msg/RxmRAWXMeas": f"{_RANGES}, uint8 reserved0, uint8 freq_id, uint16 locktime, "
    f"int8 cno, {_SIGMAS}, uint8 trk_stat, uint8 reserved1",
    KUMAR_SFRBX: f"uint8 gnss_id, uint8 sv_id, uint8 reserved0, {_CHANNEL}, uint8 reserved1, "
    "uint32[] dwrd",
    RTCM_MSGS_TYPE: "std_msgs/Header header, uint8[] message",
    MAVROS_TYPE: "std_msgs/Header header, uint8[] data",
}


@cache
def known_types() -> Typestore:
    """Return ROS's common types, ours and the drivers'."""
    drivers = _DRIVER_FIELDS | HEADING_FIELDS
    definitions = {name: fields.replace(", ", "\n") for name, fields in drivers.items()}
    definitions |= {f"bce_ros/msg/{file.stem}": file.read_text("utf-8") for file in _msg_files()}
    store = get_typestore(Stores.ROS2_JAZZY)  # those that we use are the same from Humble on
    store.register(_parsed(definitions.items()))
    return store


def recorded_types(connections: Iterable[Connection]) -> Typestore:
    """Return the types of a bag's topics: as recorded if it has them all, else as we know them."""
    definitions = {connection.msgtype: connection.msgdef for connection in connections}
    if any(
        found.format != MessageDefinitionFormat.MSG or not found.data
        for found in definitions.values()
    ):
        return known_types()
    store = get_typestore(Stores.EMPTY)
    store.register(_parsed((name, found.data) for name, found in definitions.items()))
    return store


def _parsed(definitions: Iterable[tuple[str, str]]) -> dict[str, Any]:
    types: dict[str, Any] = {}
    for name, text in definitions:
        types |= get_types_from_msg(text, name)
    return types


def _msg_files() -> list[Path]:
    """An installed package carries the definitions; in a checkout they lie beside it."""
    package = Path(__file__).parents[3]
    return sorted(package.glob("msg/*.msg")) or sorted(package.parent.glob("msg/*.msg"))
