"""The parameter `initial_pose`: where a dock, or a person, says that the robot is now."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator
from typing import Any

import numpy as np

from bce_ros.errors import InputError
from bce_ros.estimation.results import Status
from bce_ros.formats.files.escaping import printable
from bce_ros.formats.ros.initial_pose import INITIAL_POSE_TYPE, claim_of
from bce_ros.gnss.fix import Fix
from bce_ros.gnss.memory import Claim
from bce_ros.nodes.estimator.findings import WARN, Finding
from bce_ros.nodes.estimator.inputs.input import Context, Due
from bce_ros.nodes.estimator.inputs.stamped import StampedInput

LINGER_S = 30.0  # a warning stays on /diagnostics
REPEAT_S = 3.0  # the same pose again within this time is no news, as from a dock that keeps sending


class InitialPoseInput(StampedInput):
    """Keeps the last pose for the warm start. It holds on arrival, so its stamp is not read."""

    parameter = "initial_pose"

    def __init__(self, context: Context) -> None:
        super().__init__(context, INITIAL_POSE_TYPE)
        self.name, self.taken = "initial pose", 0
        self._claim: Claim | None = None
        self._last: Any = None  # the last message's pose, and when it came
        self._last_s = -math.inf
        self._refusal, self._refused_s = "", -math.inf

    @property
    def locates(self) -> bool:
        return bool(self._claim or self.taken)

    def read(self, message: Any, arrival_ns: int) -> bool:
        before_s, self._last_s = self._last_s, time.monotonic()
        if message.pose.pose == self._last and self._last_s - before_s < REPEAT_S:
            return True
        context, height_m = self.context, None
        datum, present = context.outputs.datum, context.window.memory().claim
        if datum and present:
            height_m = float(datum.enu(np.array(present.position_m))[2])
        try:
            self._claim = claim_of(message, context.parameters.frames.map, datum, height_m)
        except InputError as error:
            self._refusal = printable(f"the initial pose is not used: {error}")
            self._refused_s = time.monotonic()
            self.notes.skip("initial poses that cannot be used")
            context.node.get_logger().warning(self._refusal, throttle_duration_sec=1.0)
            return False
        self._refused_s, self._last = -math.inf, message.pose.pose
        return True

    def take_claim(self) -> Claim | None:
        """Remove and return the pose that has come since the last call."""
        claim, self._claim = self._claim, None
        self.taken += claim is not None
        return claim

    def take(self, until_s: float) -> tuple[Due, ...]:
        return ()

    def findings(self, fix: Fix | None, status: Status) -> Iterator[Finding]:
        if time.monotonic() - self._refused_s < LINGER_S:
            yield WARN, self._refusal
