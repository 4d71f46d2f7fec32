"""How the IMU is turned in the body: as given, or as a ground vehicle's travel shows it."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from bce_ros.arrays import Floats
from bce_ros.estimation.sensors.imu.rotations import levelling
from bce_ros.frozen import frozen

GIVEN_SD_RAD, FOUND_SD_RAD = math.radians(1.5), math.radians(8.0)
MEMORY_S = 600.0  # of the travel. Longer keeps a mounting for longer after the IMU was moved.
LEAST_TRAVEL_M = 3.0  # in a straight line, before its direction counts
LONGEST_ARM_M = 2.0  # from the antenna to the axle, which makes a turn look like a slip
# Beyond this angle between the travel and its axis, as an rms, a body does not roll on wheels.
SLIP_RAD = math.radians(12.0)
SLIP_MEMORY_S = 3.0  # shorter notices a slide sooner, and takes noise for one
NOISE_MPS = 0.15  # of the velocity. Anything slower has no direction.
FLAT_RAD = math.radians(8.0)  # an IMU that leans less may be mounted flat, on a slope
UPTURNED_RAD = math.radians(45.0)  # no body leans this much on average
# From the axes that some drivers give instead, to forward, left and up.
OTHER_AXES = {
    "forward, right and down": np.diag([1.0, -1, -1]),
    "right, down and forward": np.array([[0.0, 0, 1], [-1, 0, 0], [0, -1, 0]]),  # a camera's
}


@frozen
class Mounting:
    """Its number grows with each new one whose error the graph estimates."""

    rotation: Floats  # (3, 3) from the IMU's axes to the body's
    sd_rad: float = math.nan  # NaN: only its up axis is known, and that roughly
    number: int = 0
    since_s: float = -math.inf

    @property
    def is_known(self) -> bool:
        """Whether it gives the body a heading."""
        return math.isfinite(self.sd_rad)


class Mounter:
    """Follows which way is up, and which way the IMU travels, in its own axes."""

    def __init__(self, memory_s: float = MEMORY_S) -> None:
        self.mounting, self._memory_s = Mounting(np.eye(3)), memory_s
        self._on_ground, self._slides, self._fault = False, False, ""
        self._up, self._scatter, self._travel_m = np.zeros(3), np.zeros((3, 3)), np.zeros(3)
        self._slip = np.zeros(2)  # the running squares of the slip and of the speed

    def note(self, step_s: float, up: Floats, velocity_mps: Floats, rate_radps: Floats) -> None:
        """Take in an epoch. The velocity is zero if it is not known, and negated in reverse."""
        keep, speed_mps = math.exp(-step_s / self._memory_s), math.hypot(*velocity_mps)
        self._up = keep * self._up + step_s * (NOISE_MPS + speed_mps) * up
        if speed_mps > NOISE_MPS:
            unsure_mps = NOISE_MPS + LONGEST_ARM_M * math.hypot(*rate_radps)
            weight_s = step_s / (1 + (unsure_mps / (SLIP_RAD * speed_mps)) ** 2)
            own = np.outer(velocity_mps, velocity_mps) / speed_mps
            self._scatter = keep * self._scatter + weight_s * own
            self._travel_m = keep * self._travel_m + weight_s * velocity_mps

    def rolls(self, step_s: float, velocity_mps: Floats, rate_radps: Floats) -> bool:
        """Take in an epoch's velocity, and return whether the body has lately not slipped."""
        if not (self._on_ground and self.mounting.is_known):
            return False
        ahead_mps, left_mps, _ = self.mounting.rotation @ velocity_mps
        slip_mps = max(abs(left_mps) - NOISE_MPS - LONGEST_ARM_M * math.hypot(*rate_radps) / 2, 0)
        squares = slip_mps**2, ahead_mps**2 + left_mps**2
        self._slip += min(step_s / SLIP_MEMORY_S, 1) * (squares - self._slip)
        return bool(self._slip[0] <= SLIP_RAD**2 * self._slip[1]) and not self._slides

    def decide(self, time_s: float, given: Floats | None, on_ground: bool) -> None:
        """Choose the mounting, which holds from this time on if it is a new one."""
        old, up = self.mounting, self._up / (math.hypot(*self._up) or 1)
        sizes_m, axes = np.linalg.eigh(self._scatter)
        travelled = sizes_m[2] > LEAST_TRAVEL_M
        self._slides = bool(travelled and sizes_m[:2].sum() > SLIP_RAD**2 * sizes_m[2])
        self._on_ground = on_ground
        self._fault = ""
        if given is not None and given[2] @ up < math.cos(UPTURNED_RAD):
            # A ground vehicle's travel tells the axes better than a guess does.
            others = {} if on_ground else {name: given @ each for name, each in OTHER_AXES.items()}
            name = next(
                (n for n, each in others.items() if each[2] @ up > math.cos(UPTURNED_RAD)), ""
            )
            given, remedy = others.get(name), f"its axes are taken as {name}" * bool(name)
            self._fault = "gravity is not where the IMU's mounting puts it, so "
            self._fault += remedy or "that mounting is not used"
        if given is not None:
            if not (old.sd_rad == GIVEN_SD_RAD and np.array_equal(old.rotation, given)):
                self.mounting = Mounting(given, GIVEN_SD_RAD, old.number + 1, time_s)
        elif on_ground and travelled and not self._slides:
            ahead = axes[:, 2] * np.sign(axes[:, 2] @ self._travel_m)
            moved = ahead @ old.rotation[0] < math.cos(2 * FOUND_SD_RAD)
            if (moved or old.sd_rad != FOUND_SD_RAD) and (left := np.cross(up, ahead)).any():
                left /= np.linalg.norm(left)
                rotation = np.array([ahead, left, np.cross(ahead, left)])
                self.mounting = Mounting(rotation, FOUND_SD_RAD, old.number + 1, time_s)
        elif old.sd_rad != FOUND_SD_RAD or self._slides:
            flat = up[2] > math.cos(FLAT_RAD)
            self.mounting = Mounting(np.eye(3) if flat else levelling(up), number=old.number)

    def faults(self) -> Iterator[str]:
        """Yield why the body has no heading, or not the one that was asked for."""
        if self._fault:
            yield self._fault
        if self._on_ground and self._slides and not self.mounting.is_known:
            yield "the IMU does not travel along one axis, so the heading needs its mounting"
