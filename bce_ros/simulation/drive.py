"""A simulated drive: its epochs and ephemerides as a lazy stream, and its true route."""

from __future__ import annotations

import heapq
import math
from collections.abc import Callable, Iterator
from functools import cached_property
from itertools import takewhile
from pathlib import Path

import numpy as np

from bce_ros.arrays import Floats
from bce_ros.errors import InputError
from bce_ros.formats.recording.reader import read_navigation
from bce_ros.formats.solutions.reader import read_track
from bce_ros.formats.solutions.track import Track
from bce_ros.gnss.base import BaseEpoch
from bce_ros.gnss.constants import EARTH_RADIUS_M, SPEED_OF_LIGHT_MPS
from bce_ros.gnss.ephemeris import BroadcastRecord
from bce_ros.gnss.fix import Fix
from bce_ros.gnss.frames import ecef_to_geodetic, enu_rotation, geodetic_to_ecef
from bce_ros.gnss.imu import Imu
from bce_ros.gnss.navigation import Navigation
from bce_ros.gnss.observations import Epoch
from bce_ros.gnss.products import Product
from bce_ros.gnss.satellites import SATELLITES_PER_SYSTEM, SYSTEM_LETTERS, System
from bce_ros.gnss.time import SECONDS_PER_WEEK, gps_seconds, nearest, to_calendar
from bce_ros.gnss.validity import Ephemeris, expiry_s
from bce_ros.simulation.attitude import Attitude
from bce_ros.simulation.buildings import line_with_walls
from bce_ros.simulation.constellations import first_use_s, synthetic_ephemerides
from bce_ros.simulation.imu import SimulatedImu
from bce_ros.simulation.odometry import RATE_HZ, Motion
from bce_ros.simulation.rays import RayTracer
from bce_ros.simulation.receiver import Receiver
from bce_ros.simulation.routes import Route, built_in_route, recorded_route
from bce_ros.simulation.scenario import (
    DEFAULT_DURATION_S,
    RECEIVERS,
    ROUTES,
    SURROUNDINGS,
    Grade,
    Scenario,
)
from bce_ros.simulation.sky import Antenna, Sky

SYNTHETIC_START_S = gps_seconds(2024, 5, 15, 16, 5)
EPOCHS_PER_STRETCH = 200  # computed at once
IMU_SAMPLES_PER_STRETCH = 4000
# Separate random streams, so that two receivers see the same world.
BUILDINGS, SKY, RECEIVER, ODOMETRY, BASE, IMU = range(6)


class Drive:
    """The observations of a scenario. Memory does not depend on its duration."""

    def __init__(
        self, scenario: Scenario, route: Route | None = None, grade: Grade | None = None
    ) -> None:
        """A `route` or a `grade` takes the place of the one that the scenario names."""
        self.scenario, self._grade = scenario, grade or RECEIVERS[scenario.receiver]
        self._systems = [each for each in System if SYSTEM_LETTERS[each] in scenario.systems]
        self._route = route or _route(scenario.route)
        records = read_navigation(scenario.navigation) if scenario.navigation else []
        self._products = [each for each in records if isinstance(each, Product)]
        real = Navigation(each for each in records if not isinstance(each, Product))
        self._ionosphere = real.ionosphere
        self._real = [
            each
            for each in real.records()
            if isinstance(each, Ephemeris)
            and each.satellite // SATELLITES_PER_SYSTEM in self._systems
        ]
        self._real.sort(key=first_use_s)
        if scenario.navigation and not self._real:
            raise InputError(f"{self._names()}: no ephemerides of the systems {scenario.systems}")

        self._route_start_s = self._date(self._route.start_s)
        self.start_s = float(math.ceil(self._route_start_s))
        self.epoch_count = max(math.ceil(self._duration_s() * scenario.rate_hz - 1e-6), 1)
        self.end_s = self.start_s + (self.epoch_count - 1) / scenario.rate_hz
        self._check_coverage(real)
        district = SURROUNDINGS[scenario.surroundings or ROUTES.get(scenario.route, "urban")]
        walls = line_with_walls(self._route.outline_m(), district, self._rng(BUILDINGS))
        self._tracer = RayTracer(walls)

    def stream(self) -> Iterator[Epoch | BroadcastRecord]:
        """Yield the epochs, with each record before the first epoch that could use it."""
        yield self._ionosphere
        yield from heapq.merge(self._ephemerides(), self.epochs(), key=_due_s)

    def records(self) -> list[BroadcastRecord]:
        """Return all that the satellites broadcast during the drive."""
        return [self._ionosphere, *self._ephemerides()]

    def epochs(self) -> Iterator[Epoch]:
        """Yield the epochs. Those of an outage are empty."""
        scenario = self.scenario
        receiver = Receiver(self._grade, 1 / scenario.rate_hz, self._rng(RECEIVER))
        return self._measured(receiver, self._antenna, self._tracer, scenario.outages, 0.0)

    def base_position_m(self) -> Floats:
        """Return the base station's position: east of the route's start, at the same height."""
        start = ecef_to_geodetic(self._route.position_m(np.zeros(1))[0])
        start[1] += (self.scenario.base_distance_m or 0.0) / (EARTH_RADIUS_M * np.cos(start[0]))
        return geodetic_to_ecef(start)

    def second_receiver(self) -> Iterator[BaseEpoch]:
        """Yield a base station's epochs on the rover's own antenna: a zero baseline."""
        epochs = self._measured(self._base_receiver(), self._antenna, self._tracer, (), 0.0)
        for epoch, fix in zip(epochs, self.true_fixes(), strict=True):
            yield BaseEpoch(epoch, tuple(fix.position_m.tolist()))

    def base_epochs(self) -> Iterator[BaseEpoch]:
        """Yield a base station's epochs, under the open sky or on a static rover's antenna."""
        scenario, place_m = self.scenario, self.base_position_m()
        if not (away_m := scenario.base_distance_m or 0.0) and scenario.route == "static":
            return self.second_receiver()

        def antenna(time_s: Floats, clock_m: Floats, drift_mps: Floats) -> Antenna:
            position_m = np.tile(place_m, (len(time_s), 1))
            return Antenna(time_s, position_m, 0 * position_m, clock_m, drift_mps)

        no_walls = RayTracer(self._tracer.walls.take(slice(0)))
        epochs = self._measured(self._base_receiver(), antenna, no_walls, (), away_m)
        return (BaseEpoch(epoch, tuple(place_m.tolist())) for epoch in epochs)

    def _base_receiver(self) -> Receiver:
        scenario = self.scenario
        rng = np.random.default_rng([scenario.seed, BASE, round(scenario.base_distance_m or 0)])
        return Receiver(RECEIVERS[scenario.base_receiver], 1 / scenario.rate_hz, rng)

    def _measured(
        self,
        receiver: Receiver,
        antenna_at: Callable[[Floats, Floats, Floats], Antenna],
        tracer: RayTracer,
        outages: tuple[tuple[float, float], ...],
        away_m: float,
    ) -> Iterator[Epoch]:
        navigation = Navigation([self._ionosphere, *self._products])
        sky = Sky(navigation, self._rng(SKY), away_m)
        ephemerides = self._ephemerides()
        added_s = -math.inf
        for time_s in self._stretches():
            while added_s <= time_s[-1] and (record := next(ephemerides, None)):
                navigation.add(record)
                added_s = first_use_s(record)
            navigation.forget_before(time_s[0])
            antenna = antenna_at(time_s, *receiver.run_clock(len(time_s)))
            signals = sky.signals(antenna)
            paths = tracer.trace(antenna.position_m, antenna.velocity_mps, signals.direction)
            outage = np.zeros(len(time_s), dtype=bool)
            for start_s, length_s in outages:
                since_s = (time_s - self.start_s - start_s).round(6)
                outage |= (since_s >= 0) & (since_s < length_s)
            yield from map(Epoch, time_s.tolist(), receiver.measure(signals, paths, outage))

    def truth(self, time_s: Floats | None = None) -> Track:
        """Return the antenna's true route at GPS times, by default at those of the epochs."""
        time_s = np.concatenate(list(self._stretches())) if time_s is None else time_s
        return Track(time_s, self._true_state(time_s)[0], np.zeros((len(time_s), 3, 3)))

    def true_body(self, time_s: Floats) -> tuple[Floats, Floats]:
        """Return the body frame's ECEF positions, and its roll, pitch and yaw in ENU in radians."""
        elapsed_s = time_s - self._route_start_s
        return self._route.position_m(elapsed_s), self._attitude.angles_rad(elapsed_s)

    def true_fixes(self) -> Iterator[Fix]:
        """Yield the true position and velocity at the time of each epoch."""
        exact = np.zeros((3, 3))
        for times_s in self._stretches():
            for time_s, position, velocity in zip(times_s, *self._true_state(times_s), strict=True):
                yield Fix(float(time_s), position, exact, velocity, exact, ())

    def motion(self) -> Motion:
        """Return how the vehicle moves, at the odometry's rate."""
        count = max(math.ceil((self.end_s - self.start_s) * RATE_HZ), 1) + 1
        time_s = self.start_s + np.arange(count) / RATE_HZ
        elapsed_s = time_s - self._route_start_s
        body = self._route.position_m(elapsed_s), self._route.velocity_mps(elapsed_s)
        return Motion.along(time_s, _in_enu(*body))

    def odometry(self) -> Floats:
        """Return rows of GPS time, measured forward speed and measured yaw rate."""
        return self.motion().measured(self._rng(ODOMETRY))

    def imu_rows(self) -> Iterator[Floats]:
        """Yield stretches of rows: GPS time, and the measured specific force and turn rate."""
        if rate_hz := self.scenario.imu_rate_hz:
            imu = self._imu()
            count = math.ceil((self.end_s - self.start_s) * rate_hz - 1e-3) + 1
            for first in range(0, count, IMU_SAMPLES_PER_STRETCH):
                since_s = np.arange(first, min(first + IMU_SAMPLES_PER_STRETCH, count)) / rate_hz
                measured = imu.measure(self.start_s - self._route_start_s + since_s)
                yield np.column_stack([self.start_s + since_s, measured])

    def imu(self, mounted: bool = True) -> Iterator[Imu]:
        """Yield the IMU's samples. If `mounted`, they say where it and the antenna are, like TF."""
        x, y, z, w = self._imu().mounting.as_quat().tolist()
        mounting = (x, y, z, w), self.scenario.imu_position_m, self.scenario.antenna_m
        for rows in self.imu_rows():
            for time_s, ax, ay, az, gx, gy, gz in rows.tolist():
                measured = time_s, (ax, ay, az), (gx, gy, gz)
                yield Imu(*measured, *mounting) if mounted else Imu(*measured)

    def _imu(self) -> SimulatedImu:
        return SimulatedImu(self.scenario, self._route, self._attitude, self._rng(IMU))

    @cached_property
    def _attitude(self) -> Attitude:
        return Attitude(self._route, self.scenario.multirotor, not self.scenario.faces_its_course)

    def _true_state(self, time_s: Floats) -> tuple[Floats, Floats]:
        """Return the antenna's ECEF positions and ENU velocities."""
        true = self._antenna(time_s, *np.zeros((2, len(time_s))))
        return true.position_m, _in_enu(true.position_m, true.velocity_mps)

    def _stretches(self) -> Iterator[Floats]:
        for first in range(0, self.epoch_count, EPOCHS_PER_STRETCH):
            index = np.arange(first, min(first + EPOCHS_PER_STRETCH, self.epoch_count))
            yield self.start_s + index / self.scenario.rate_hz

    def _antenna(self, time_s: Floats, clock_m: Floats, drift_mps: Floats) -> Antenna:
        elapsed_s = (time_s - self._route_start_s) - clock_m / SPEED_OF_LIGHT_MPS
        position_m, velocity_mps = (
            self._route.position_m(elapsed_s),
            self._route.velocity_mps(elapsed_s),
        )
        if any(arm_m := self.scenario.antenna_m):
            turn, turning, _ = self._attitude.derivatives(elapsed_s)
            position_m, velocity_mps = position_m + turn @ arm_m, velocity_mps + turning @ arm_m
        return Antenna(time_s, position_m, velocity_mps, clock_m, drift_mps)

    def _ephemerides(self) -> Iterator[Ephemeris]:
        every = self._real or synthetic_ephemerides(self._systems, self.start_s)
        due = takewhile(lambda record: first_use_s(record) <= self.end_s, every)
        return (record for record in due if expiry_s(record) > self.start_s)

    def _rng(self, stream: int) -> np.random.Generator:
        return np.random.default_rng([self.scenario.seed, stream])

    def _date(self, start_s: float | None) -> float:
        """Return the route's start in GPS time, taking what it does not say from the orbits."""
        toes_s = [record.toe_s for record in self._real] or [SYNTHETIC_START_S]
        middle_s = float(np.median(toes_s))
        if start_s is None:
            room_s = (self.scenario.duration_s or DEFAULT_DURATION_S) / 2 if self._real else 0
            return float(round(middle_s - room_s))
        if start_s < SECONDS_PER_WEEK:
            return nearest(start_s, SECONDS_PER_WEEK, middle_s)
        return start_s

    def _duration_s(self) -> float:
        wanted_s, recorded_s = self.scenario.duration_s, self._route.duration_s
        if recorded_s is None:
            return wanted_s or DEFAULT_DURATION_S
        if wanted_s and wanted_s > recorded_s + 1:
            raise InputError(f"{self.scenario.route}: lasts {recorded_s:g} s, not {wanted_s:g} s")
        available_s = recorded_s - (self.start_s - self._route_start_s) + 1e-3
        return min(wanted_s or math.inf, available_s)

    def _check_coverage(self, real: Navigation) -> None:
        satellites = sorted({record.satellite for record in self._real})
        for time_s in (self.start_s, self.end_s) if satellites else ():
            if not real.covers(satellites, time_s).any():
                when = f"{to_calendar(time_s):%Y-%m-%d %H:%M}"
                raise InputError(f"{self._names()}: no ephemerides for the drive at {when}")

    def _names(self) -> str:
        return ", ".join(map(str, self.scenario.navigation))


def _route(name: str) -> Route:
    if name in ROUTES:
        return built_in_route(name)
    if not Path(name).exists():
        raise InputError(f"{name}: no such file, and not one of the routes {', '.join(ROUTES)}")
    track = read_track(name)
    return recorded_route(track.time_s, track.position_m, name)


def _in_enu(position_m: Floats, vectors: Floats) -> Floats:
    return np.asarray(np.einsum("nij,nj->ni", enu_rotation(ecef_to_geodetic(position_m)), vectors))


def _due_s(item: Epoch | Ephemeris) -> float:
    return item.time_s if isinstance(item, Epoch) else first_use_s(item)
