"""The message types in which drivers publish a heading from two antennas."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from bce_ros.formats.ros.geometry import unit_quaternion_of
from bce_ros.formats.ros.imu_messages import ABSENT, IMU_TYPE
from bce_ros.formats.spatial import yaw_of

DGNSS_TYPE, KUMAR_TYPE = "ublox_ubx_msgs/msg/UBXNavRelPosNED", "ublox_msgs/msg/NavRELPOSNED9"
SEPTENTRIO_TYPE = "septentrio_gnss_driver/msg/AttEuler"
NOVATEL_TYPE = "novatel_oem7_msgs/msg/HEADING2"

# Why a message gives no heading, each after "heading messages".
NO_ORIENTATION, INVALID = "without an orientation", "that are marked invalid"
FLOAT = "without fixed ambiguities"
DISTANT = "that point from a distant base station, and not from a second antenna"

LONGEST_BASELINE_M = 300.0  # a ship's
WIDEST_SD_DEG = 30.0  # ublox_gps marks an invalid heading by a huge variance
_UBLOX_DEG, _UBLOX_FIXED = 1e-5, 2
_KUMAR_VALID, _KUMAR_MOVING, _KUMAR_SOLUTION_BIT = 256, 32, 3
_SEPTENTRIO_ERRORS, _SEPTENTRIO_FIXED = (
    0x83,
    (2, 4),
)  # of the first baseline; with two or three antennas
_NOVATEL_FIXED = 48, 49, 50  # L1_INT, WIDE_INT and NARROW_INT


class Bearing(NamedTuple):
    """What one message says."""

    heading_deg: float  # clockwise from true north
    sd_deg: float  # zero or NaN: unknown
    tow_s: float = math.nan  # GPS time of week


def bearing_of(message: Any) -> Bearing | str:
    """Return the heading in a message of one of `HEADING_TYPES`, or why it has none."""
    found = next(read for field, read in _READERS.values() if hasattr(message, field))(message)
    if isinstance(found, str) or (
        abs(found.heading_deg) <= 720 and not found.sd_deg >= WIDEST_SD_DEG
    ):
        return found
    return INVALID


def _imu(message: Any) -> Bearing | str:
    orientation, covariance = (
        unit_quaternion_of(message.orientation),
        message.orientation_covariance,
    )
    if orientation is None or covariance[0] == ABSENT:
        return NO_ORIENTATION
    if not covariance[8] >= 0:
        return INVALID
    return Bearing(90 - math.degrees(yaw_of(orientation)), math.degrees(math.sqrt(covariance[8])))


def _ublox(message: Any, tow_ms: int, valid: bool, moving: bool, solution: int) -> Bearing | str:
    if not valid:
        return INVALID
    if not moving or message.rel_pos_length / 100 > LONGEST_BASELINE_M:
        return DISTANT
    if solution != _UBLOX_FIXED:
        return FLOAT
    return Bearing(
        message.rel_pos_heading * _UBLOX_DEG, message.acc_heading * _UBLOX_DEG, tow_ms / 1000
    )


def _dgnss(message: Any) -> Bearing | str:
    flags = message.rel_pos_heading_valid, message.is_moving, message.carr_soln.status
    return _ublox(message, message.itow, *flags)


def _kumar(message: Any) -> Bearing | str:
    valid, moving = bool(message.flags & _KUMAR_VALID), bool(message.flags & _KUMAR_MOVING)
    return _ublox(message, message.i_tow, valid, moving, message.flags >> _KUMAR_SOLUTION_BIT & 3)


def _septentrio(message: Any) -> Bearing | str:
    """By the driver's default, the angle is anticlockwise from east. Its sd is on another topic."""
    if message.error & _SEPTENTRIO_ERRORS or not message.mode:
        return INVALID
    if message.mode not in _SEPTENTRIO_FIXED:
        return FLOAT
    return Bearing(90 - float(message.heading), math.nan, message.block_header.tow / 1000)


def _novatel(message: Any) -> Bearing | str:
    if message.sol_status.status or not message.pos_type.type:
        return INVALID
    if message.length > LONGEST_BASELINE_M:
        return DISTANT
    if message.pos_type.type not in _NOVATEL_FIXED:
        return FLOAT
    tow_s = message.nov_header.gps_week_milliseconds / 1000
    return Bearing(float(message.heading), float(message.heading_stdev), tow_s)


# By type: a field that no other has, and its reader.
_READERS: dict[str, tuple[str, Callable[[Any], Bearing | str]]] = {
    IMU_TYPE: ("orientation", _imu),
    DGNSS_TYPE: ("itow", _dgnss),
    KUMAR_TYPE: ("i_tow", _kumar),
    SEPTENTRIO_TYPE: ("block_header", _septentrio),
    NOVATEL_TYPE: ("nov_header", _novatel),
}
HEADING_TYPES = tuple(_READERS)

_PLACE = (
    "int32 rel_pos_n, int32 rel_pos_e, int32 rel_pos_d, int32 rel_pos_length, int32 rel_pos_heading"
)
_ACCURACY = "uint32 acc_n, uint32 acc_e, uint32 acc_d, uint32 acc_length, uint32 acc_heading"
# For bags that hold no definitions: those of ublox_dgnss 0.7, ublox_gps 2.3,
# septentrio_gnss_driver 1.4 and novatel_oem7_driver 20.
HEADING_FIELDS = {
    DGNSS_TYPE: f"std_msgs/Header header, uint8 version, uint16 ref_station_id, uint32 itow, "
    f"{_PLACE}, int8 rel_pos_hp_n, int8 rel_pos_hp_e, int8 rel_pos_hp_d, int8 rel_pos_hp_length, "
    f"{_ACCURACY}, bool gnss_fix_ok, bool diff_soln, bool rel_pos_valid, CarrSoln carr_soln, "
    "bool is_moving, bool ref_pos_miss, bool ref_obs_miss, bool rel_pos_heading_valid, "
    "bool rel_pos_normalized",
    "ublox_ubx_msgs/msg/CarrSoln": "uint8 status",
    KUMAR_TYPE: f"uint8 version, uint8 reserved1, uint16 ref_station_id, uint32 i_tow, {_PLACE}, "
    "uint8[4] reserved2, int8 rel_pos_hpn, int8 rel_pos_hpe, int8 rel_pos_hpd, "
    f"int8 rel_pos_hp_length, {_ACCURACY}, uint8[4] reserved3, uint32 flags",
    SEPTENTRIO_TYPE: "std_msgs/Header header, BlockHeader block_header, uint8 nr_sv, uint8 error, "
    "uint16 mode, float32 heading, float32 pitch, float32 roll, float32 pitch_dot, "
    "float32 roll_dot, float32 heading_dot",
    "septentrio_gnss_driver/msg/BlockHeader": "uint8 sync_1, uint8 sync_2, uint16 crc, uint16 id, "
    "uint8 revision, uint16 length, uint32 tow, uint16 wnc",
    NOVATEL_TYPE: "std_msgs/Header header, Oem7Header nov_header, SolutionStatus sol_status, "
    "PositionOrVelocityType pos_type, float32 length, float32 heading, float32 pitch, "
    "float32 reserved, float32 heading_stdev, float32 pitch_stdev, string rover_stn_id, "
    "string master_stn_id, uint8 num_sv_tracked, uint8 num_sv_in_sol, uint8 num_sv_obs, "
    "uint8 num_sv_multi, SolutionSource sol_source, BestExtendedSolutionStatus ext_sol_status, "
    "uint8 galileo_beidou_sig_mask, uint8 gps_glonass_sig_mask",
    "novatel_oem7_msgs/msg/Oem7Header": "string message_name, uint16 message_id, "
    "uint8 message_type, uint32 sequence_number, uint8 time_status, uint16 gps_week_number, "
    "uint32 gps_week_milliseconds",
    "novatel_oem7_msgs/msg/SolutionStatus": "uint32 status",
    "novatel_oem7_msgs/msg/PositionOrVelocityType": "uint32 type",
    "novatel_oem7_msgs/msg/SolutionSource": "uint8 source",
    "novatel_oem7_msgs/msg/BestExtendedSolutionStatus": "uint8 status",
}
