"""The message types in which drivers and NTRIP clients publish RTCM 3."""

from __future__ import annotations

from typing import Any

import numpy as np

from bce_ros.formats.ros.input_messages import Make
from bce_ros.formats.ublox.decoder import BYTES_TYPE

RTCM_TOPIC = "rtcm"
CORRECTIONS_TOPIC = "corrections"  # of a base station, in our bags and replays
RTCM_MSGS_TYPE, MAVROS_TYPE = "rtcm_msgs/msg/Message", "mavros_msgs/msg/RTCM"
RTCM_TYPES = (RTCM_MSGS_TYPE, MAVROS_TYPE, BYTES_TYPE)


def message_bytes(message: Any) -> bytes:
    """Return the piece of the stream in a message of one of `RTCM_TYPES`."""
    return bytes(message.message if hasattr(message, "message") else message.data)


def bytes_message(make: Make, data: bytes) -> Any:
    """Return a piece of a stream in the one type that every ROS 2 has."""
    layout = make("std_msgs/msg/MultiArrayLayout", dim=[], data_offset=0)
    return make(BYTES_TYPE, layout=layout, data=np.frombuffer(data, np.uint8))
