"""Rotations for many epochs at once, as matrices (n, 3, 3)."""

from __future__ import annotations

import numpy as np
from gtsam import Rot3

from bce_ros._native import rotation_matrices, rotation_vectors
from bce_ros.arrays import Floats

UP = np.array([0.0, 0.0, 1.0])
_GENERATORS = -np.cross(np.eye(3)[:, None], np.eye(3)).reshape(3, 9)
exp, log = rotation_matrices, rotation_vectors  # from rotation vectors, and back


def skew(vectors: Floats) -> Floats:
    """Return the matrices that take the cross product with these vectors from the left."""
    return (vectors @ _GENERATORS).reshape(-1, 3, 3)


def times(matrices: Floats, vectors: Floats) -> Floats:
    """Return each matrix times its vector."""
    return (matrices @ vectors[..., None])[..., 0]


def inverse(matrices: Floats) -> Floats:
    """Return the opposite rotations."""
    return matrices.swapaxes(-1, -2)


def yaws_rad(matrices: Floats) -> Floats:
    """Return the turns about the z axis that come closest to these rotations."""
    return np.arctan2(matrices[:, 1, 0] - matrices[:, 0, 1], matrices[:, 0, 0] + matrices[:, 1, 1])


def levelling(up: Floats, share: float = 1.0) -> Floats:
    """Return the shortest rotation that takes a vector to the z axis, or a share of it."""
    x, y, z = up.tolist()
    size = (x * x + y * y) ** 0.5
    axis = np.array([y, -x, 0]) / size if size > 1e-3 * -z and size else np.array([1.0, 0, 0])
    return Rot3.Expmap(axis * (share * np.arctan2(size, z))).matrix()
