"""Unit quaternions x, y, z, w as tuples, which are quicker than arrays one at a time."""

from __future__ import annotations

import math

Triple = tuple[float, float, float]
Quaternion = tuple[float, float, float, float]


def rotated(orientation: tuple[float, ...], vector: tuple[float, ...]) -> Triple:
    """Return a vector turned by a quaternion."""
    (x, y, z, w), (a, b, c) = orientation, vector
    p, q, r = 2 * (y * c - z * b), 2 * (z * a - x * c), 2 * (x * b - y * a)
    return a + w * p + y * r - z * q, b + w * q + z * p - x * r, c + w * r + x * q - y * p


def yaw_of(orientation: tuple[float, ...]) -> float:
    """Return the direction of a frame's x axis, anticlockwise from that of its parent."""
    x, y, _ = rotated(orientation, (1.0, 0.0, 0.0))
    return math.atan2(y, x)


def normalised(orientation: Quaternion) -> Quaternion | None:
    """Return the quaternion at unit length, or None if it is too far from that to mean a turn."""
    size, (x, y, z, w) = math.hypot(*orientation), orientation
    return (x / size, y / size, z / size, w / size) if 0.5 < size < 2 else None
