"""Unit quaternions x, y, z, w as tuples, which are quicker than arrays one at a time."""

from __future__ import annotations

import math

Triple = tuple[float, float, float]
Quaternion = tuple[float, float, float, float]

ORIGIN: Triple = (0.0, 0.0, 0.0)
UNTURNED: Quaternion = (0.0, 0.0, 0.0, 1.0)


def rotated(orientation: tuple[float, ...], vector: tuple[float, ...]) -> Triple:
    """Return a vector turned by a quaternion."""
    (x, y, z, w), (a, b, c) = orientation, vector
    p, q, r = 2 * (y * c - z * b), 2 * (z * a - x * c), 2 * (x * b - y * a)
    return a + w * p + y * r - z * q, b + w * q + z * p - x * r, c + w * r + x * q - y * p


def yaw_of(orientation: tuple[float, ...]) -> float:
    """Return the direction of a frame's x axis, anticlockwise from that of its parent."""
    x, y, _ = rotated(orientation, (1.0, 0.0, 0.0))
    return math.atan2(y, x)


def about_z(yaw_rad: float) -> Quaternion:
    """Return the anticlockwise turn about the z axis."""
    return 0.0, 0.0, math.sin(yaw_rad / 2), math.cos(yaw_rad / 2)


def inverse(orientation: Quaternion) -> Quaternion:
    """Return the turn that undoes this one."""
    x, y, z, w = orientation
    return -x, -y, -z, w


def product(outer: tuple[float, ...], inner: tuple[float, ...]) -> Quaternion:
    """Return the turn by `inner` and then by `outer`."""
    (a, b, c, d), (x, y, z, w) = outer, inner
    return (
        d * x + a * w + b * z - c * y,
        d * y + b * w + c * x - a * z,
        d * z + c * w + a * y - b * x,
        d * w - a * x - b * y - c * z,
    )


def normalised(orientation: Quaternion) -> Quaternion | None:
    """Return the quaternion at unit length, or None if it is too far from that to mean a turn."""
    size, (x, y, z, w) = math.hypot(*orientation), orientation
    return (x / size, y / size, z / size, w / size) if 0.5 < size < 2 else None


def enu_axes(latitude_rad: float, longitude_rad: float) -> Quaternion:
    """Return the turn from a place's east, north and up to ECEF."""
    half_rad = (math.pi / 2 - latitude_rad) / 2
    tilt = math.sin(half_rad), 0.0, 0.0, math.cos(half_rad)
    return product(about_z(longitude_rad + math.pi / 2), tilt)
