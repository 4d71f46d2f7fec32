"""Any GTSAM factor as a residual whose noise can be replaced.

GTSAM's noise models have no mean, so a factor with a learned noise is a `CustomFactor` that asks
the original for its residual and Jacobian.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import gtsam
import numpy as np

from bce_ros.arrays import Floats
from bce_ros.errors import InputError


class AdaptedFactor:
    """A factor's error, Jacobian and assumed covariance, apart from any robust kernel."""

    def __init__(self, graph: gtsam.NonlinearFactorGraph, index: int, values: gtsam.Values) -> None:
        self._factor: Any = graph.at(index)
        name = f"factor {index} ({type(self._factor).__name__})"
        linear = self._factor.linearize(values)
        if linear is None or isinstance(linear, gtsam.HessianFactor) or "Smart" in name:
            raise InputError(f"{name} has no residual of its own to adapt")
        if gtsam.JacobianFactor(linear).isConstrained():
            raise InputError(f"{name} is a hard constraint, which has no noise to adapt")
        noise: Any = getattr(self._factor, "noiseModel", lambda: None)()
        self._robust = None
        # GTSAM's Python classes hide the noise model of a few factors, such as GPSFactor in 4.2.
        # Their linearisation still gives the residual, in standard deviations.
        self._hidden = noise is None
        whitened = linear.augmentedJacobian()[:, -1]
        if self._hidden:
            if not np.isclose(self._factor.error(values), whitened @ whitened / 2):
                raise InputError(f"{name} hides its robust kernel; give it a Gaussian noise")
            root: Floats = np.eye(len(whitened))
        else:
            root = _whitening(noise, np.zeros(len(whitened)))
        if not np.isfinite(root).all() or np.linalg.matrix_rank(root) < len(root):
            raise InputError(f"{name} has no finite covariance to start from")
        self._unwhiten = np.linalg.inv(root)
        self.covariance: Floats = self._unwhiten @ self._unwhiten.T
        if isinstance(noise, gtsam.noiseModel.Robust):
            self._drop_kernel(root)

    def error(self, values: gtsam.Values) -> Floats:
        """Return GTSAM's unwhitened error: modelled minus observed."""
        if self._hidden:
            return -_augmented(self._factor, values)[:, -1]
        return self._factor.unwhitenedError(values)

    def with_noise(
        self, mean: Floats, root: Floats, width_of: Callable[[int], int]
    ) -> gtsam.CustomFactor:
        """Return a factor that costs half of |root (error - mean)|^2. `width_of` sizes a key."""
        keys = self._factor.keys()
        edges = np.cumsum([0, *map(width_of, keys)]).tolist()

        def whitened(_: object, values: gtsam.Values, jacobians: list[Floats] | None) -> Any:
            error = self.error(values)
            if jacobians is not None:
                jacobian = root @ self._jacobian(values, error)
                for slot in range(len(keys)):
                    jacobians[slot] = jacobian[:, edges[slot] : edges[slot + 1]]
            return root @ (error - mean)

        return gtsam.CustomFactor(gtsam.noiseModel.Unit.Create(len(mean)), keys, whitened)

    def _jacobian(self, values: gtsam.Values, error: Floats) -> Floats:
        whitened = _augmented(self._factor, values)[:, :-1]
        if self._robust is None:
            return self._unwhiten @ whitened
        return np.linalg.pinv(_whitening(self._robust, error)) @ whitened

    def _drop_kernel(self, root: Floats) -> None:
        try:
            gaussian = gtsam.noiseModel.Gaussian.SqrtInformation(root)
            plain = self._factor.cloneWithNewNoiseModel(gaussian)
        except (AttributeError, RuntimeError):
            # GTSAM 4.2 cannot swap a noise model, so each Jacobian is divided by the kernel.
            self._robust = self._factor.noiseModel()
        else:
            self._factor = plain


def _augmented(factor: gtsam.NonlinearFactor, values: gtsam.Values) -> Floats:
    """Return the whitened [A | b]. `getA` and `getb` would be views of freed memory."""
    return factor.linearize(values).augmentedJacobian()


def _whitening(noise: gtsam.noiseModel.Base, error: Floats) -> Floats:
    """Return the matrix by which a noise model multiplies Jacobians at this error."""
    if isinstance(noise, gtsam.noiseModel.Gaussian):
        return noise.R()

    # A robust model is opaque in GTSAM 4.2, but shows itself on a Jacobian that is the identity.
    def identity(_: object, __: object, jacobians: list[Floats] | None) -> Any:
        if jacobians is not None:
            jacobians[0] = np.eye(len(error))
        return error

    return _augmented(gtsam.CustomFactor(noise, [0], identity), gtsam.Values())[:, :-1]
