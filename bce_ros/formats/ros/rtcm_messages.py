"""The message types in which drivers and NTRIP clients publish RTCM 3."""

from __future__ import annotations

from typing import Any

from bce_ros.formats.ublox.decoder import BYTES_TYPE

RTCM_TOPIC = "rtcm"
RTCM_MSGS_TYPE, MAVROS_TYPE = "rtcm_msgs/msg/Message", "mavros_msgs/msg/RTCM"
RTCM_TYPES = (RTCM_MSGS_TYPE, MAVROS_TYPE, BYTES_TYPE)


def message_bytes(message: Any) -> bytes:
    """Return the piece of the stream in a message of one of `RTCM_TYPES`."""
    return bytes(message.message if hasattr(message, "message") else message.data)
