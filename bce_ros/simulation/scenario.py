"""What to simulate."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

from bce_ros.errors import SettingsError
from bce_ros.formats.spatial import ORIGIN, Triple
from bce_ros.gnss.satellites import SYSTEM_LETTERS


class District(NamedTuple):
    """The buildings on both sides of the route."""

    median_height_m: float
    setback_m: tuple[float, float]  # least and most from the route
    built_share: float  # of the plots


class Grade(NamedTuple):
    """A receiver's tracking loops."""

    spacing_chips: float  # between the early and the late correlator
    code_bandwidth_hz: float
    carrier_bandwidth_hz: float
    antenna_loss_db: float = 0.0  # against a patch antenna
    weakest_cn0_dbhz: float = 24.0  # that it tracks
    scattered_cn0_dbhz: float = -math.inf  # of each signal, as it arrives from all around


class InertialErrors(NamedTuple):
    """Standard deviations for three accelerometers in m/s2, or for three gyros in rad/s."""

    noise_density: float = 0.0  # per root hertz
    bias: float = 0.0
    bias_walk: float = 0.0  # per root second
    vibration: float = 0.0  # of each sample, in motion
    scale: float = 0.0  # a share of the true value
    cross_axis: float = 0.0  # a share of each other axis


SURROUNDINGS = {
    "open": District(0.0, (0.0, 0.0), 0.0),
    "suburban": District(9.0, (12.0, 25.0), 0.6),
    "urban": District(22.0, (10.0, 20.0), 0.85),
    "canyon": District(45.0, (10.0, 18.0), 0.95),
}
RECEIVERS = {"high": Grade(0.2, 1.0, 25.0), "low": Grade(0.5, 2.0, 50.0)}  # the paper's table
IMUS = {
    "mems": (
        InertialErrors(2e-3, 0.1, 3e-4, 0.3, 0.005, 0.002),
        InertialErrors(2e-4, 5e-3, 2e-5, 0.01, 0.005, 0.002),
    ),
    "perfect": (InertialErrors(), InertialErrors()),
}
# The built-in routes, and their surroundings.
ROUTES = {"city": "urban", "hills": "suburban", "drone": "open", "flight": "open", "static": "open"}
DEFAULT_DURATION_S = 180.0
SLOWEST_HZ, FASTEST_HZ = 0.001, 100.0
LONGEST_S = 366 * 86_400.0
FARTHEST_BASE_M = 200_000.0
SLOWEST_IMU_HZ, FASTEST_IMU_HZ = 1.0, 2000.0
LONGEST_ARM_M = 100.0


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """The same scenario always gives the same observations."""

    route: str = "city"  # one of ROUTES, or the path of a trajectory file
    navigation: tuple[str, ...] = ()  # files of real orbits; without any, they are synthetic
    systems: str = "GREC"
    surroundings: str | None = None  # by default what suits a built-in route, else urban
    receiver: str = "high"
    rate_hz: float = 1.0
    duration_s: float | None = None  # by default all of a route's file, or DEFAULT_DURATION_S
    outages: tuple[tuple[float, float], ...] = ()  # seconds from the start, and seconds long
    seed: int = 0
    base_distance_m: float | None = None  # east of the start. At 0 it shares a static antenna.
    base_receiver: str = "high"
    imu_rate_hz: float | None = None  # without it there is no IMU
    imu_grade: str = "mems"
    imu_mounting_deg: Triple = ORIGIN  # the IMU's roll, pitch and yaw in the body frame
    # In the body frame, whose origin follows the route.
    imu_position_m: Triple = ORIGIN
    antenna_m: Triple = ORIGIN

    @property
    def multirotor(self) -> bool:
        """Whether the vehicle tilts to accelerate."""
        return self.route in ("drone", "flight")

    @property
    def faces_its_course(self) -> bool:
        """Whether it does, as the odometry of a forward speed and a yaw rate needs."""
        return self.route != "flight"

    def __post_init__(self) -> None:
        rules = {
            "systems": (
                self.systems != "" and set(self.systems) <= set(SYSTEM_LETTERS),
                f"letters out of {SYSTEM_LETTERS}",
            ),
            "surroundings": (
                self.surroundings in (None, *SURROUNDINGS),
                f"one of {', '.join(SURROUNDINGS)}",
            ),
            "receiver": (self.receiver in RECEIVERS, f"one of {', '.join(RECEIVERS)}"),
            "rate_hz": (
                SLOWEST_HZ <= self.rate_hz <= FASTEST_HZ,
                f"from {SLOWEST_HZ:g} to {FASTEST_HZ:g}",
            ),
            "duration_s": (
                self.duration_s is None or 0 < self.duration_s <= LONGEST_S,
                "positive and at most a year",
            ),
            "outages": (
                all(start_s >= 0 and length_s > 0 for start_s, length_s in self.outages),
                "pairs of a start from 0 and a positive length",
            ),
            "base_distance_m": (
                self.base_distance_m is None or 0 <= self.base_distance_m <= FARTHEST_BASE_M,
                f"from 0 to {FARTHEST_BASE_M:g}",
            ),
            "base_receiver": (self.base_receiver in RECEIVERS, f"one of {', '.join(RECEIVERS)}"),
            "imu_rate_hz": (
                self.imu_rate_hz is None or SLOWEST_IMU_HZ <= self.imu_rate_hz <= FASTEST_IMU_HZ,
                f"from {SLOWEST_IMU_HZ:g} to {FASTEST_IMU_HZ:g}",
            ),
            "imu_grade": (self.imu_grade in IMUS, f"one of {', '.join(IMUS)}"),
            "imu_mounting_deg": _three_within(self.imu_mounting_deg, 360.0),
            "imu_position_m": _three_within(self.imu_position_m, LONGEST_ARM_M),
            "antenna_m": _three_within(self.antenna_m, LONGEST_ARM_M),
            "seed": (isinstance(self.seed, int) and self.seed >= 0, "a whole number from 0"),
        }
        for name, (valid, wanted) in rules.items():
            if not valid:
                raise SettingsError(f"{name} must be {wanted}, not {getattr(self, name)!r}")


def _three_within(values: Triple, limit: float) -> tuple[bool, str]:
    valid = len(values) == 3 and all(abs(each) <= limit for each in values)
    return valid, f"three numbers from {-limit:g} to {limit:g}"
