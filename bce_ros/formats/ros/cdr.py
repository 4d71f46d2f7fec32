"""The messages that come or go many times a second, straight from and to their bytes.

rclpy builds every field as a Python object, which takes longer than to fuse a sample. All of these
are a header, perhaps a child frame, and then only doubles, in ROS 2's usual little-endian CDR.
"""

from __future__ import annotations

import struct
from collections.abc import Sequence
from types import SimpleNamespace as Fields
from typing import Any

from bce_ros.formats.ros.input_messages import NS_PER_S
from bce_ros.formats.spatial import Quaternion
from bce_ros.gnss.odometry import Pose

_ENCODING = b"\x00\x01\x00\x00"  # the fields are aligned from after it
_STAMP, _COUNT = struct.Struct("<iI"), struct.Struct("<I")


def imu_from_cdr(data: bytes) -> Any:
    """Return what we read of a serialised `Imu`, or None if it has another encoding."""
    if data[:2] != _ENCODING[:2]:
        return None
    header, _, numbers = _read(data, 1, 37)
    return Fields(
        header=header,
        angular_velocity=_vector(numbers[13:16]),
        angular_velocity_covariance=numbers[16:25],
        linear_acceleration=_vector(numbers[25:28]),
        linear_acceleration_covariance=numbers[28:],
    )


def odometry_from_cdr(data: bytes) -> Any:
    """Return the same of an `Odometry`, which is all but the covariances."""
    if data[:2] != _ENCODING[:2]:
        return None
    header, child_frame, numbers = _read(data, 2, 85)
    pose = Fields(position=_vector(numbers[:3]), orientation=_vector(numbers[3:7]))
    twist = Fields(linear=_vector(numbers[43:46]), angular=_vector(numbers[46:49]))
    return Fields(
        header=header, child_frame_id=child_frame, pose=Fields(pose=pose), twist=Fields(twist=twist)
    )


def poses_as_cdr(pose: Pose, time_ns: int, map_frame: str, child_frame: str) -> dict[str, bytes]:
    """Return the messages of `output_messages.pose_messages`, serialised."""
    placed, twist = (
        b"".join(part.astype("<f8", copy=False).tobytes() for part in parts)
        for parts in (
            (pose.position_m, pose.orientation, pose.covariance),
            (pose.twist, pose.twist_covariance),
        )
    )
    return {
        "pose": _start(b"", time_ns, map_frame) + placed,
        "odometry": _start(b"", time_ns, map_frame, child_frame) + placed + twist,
    }


def transform_as_cdr(
    time_ns: int, frames: tuple[str, str], shift_m: Sequence[float], turn: Quaternion
) -> bytes:
    """Return the message of `odometry_messages.transform_message`, serialised."""
    return _start(_COUNT.pack(1), time_ns, *frames) + struct.pack("<7d", *shift_m, *turn)


def _start(before: bytes, time_ns: int, *frames: str) -> bytes:
    """Return all that comes before the doubles."""
    data = before + _STAMP.pack(*divmod(int(time_ns), NS_PER_S))
    for name in map(str.encode, frames):
        data += bytes(-len(data) % 4) + _COUNT.pack(len(name) + 1) + name + b"\0"
    return _ENCODING + data + bytes(-len(data) % 8)


def _read(data: bytes, frames: int, doubles: int) -> tuple[Any, str, tuple[float, ...]]:
    """Return the header, the last frame and the doubles. Raises struct.error if they are cut."""
    (sec, nanosec), at, names = _STAMP.unpack_from(data, 4), 12, []
    for _ in range(frames):
        start = at + -at % 4 + 4
        at = start + _COUNT.unpack_from(data, start - 4)[0]
        names.append(data[start : at - 1].decode(errors="replace"))
    header = Fields(stamp=Fields(sec=sec, nanosec=nanosec), frame_id=names[0])
    return header, names[-1], struct.unpack_from(f"<{doubles}d", data, at + (4 - at) % 8)


def _vector(numbers: Sequence[float]) -> Any:
    return Fields(**dict(zip("xyzw", numbers, strict=False)))
