"""First-band signals as a perfect receiver under an open sky would measure them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bce_ros._native import Sight
from bce_ros.arrays import Bools, Floats, Ints
from bce_ros.gnss.model import prepare_rows, sight
from bce_ros.gnss.navigation import Navigation
from bce_ros.gnss.observations import UNKNOWN_CHANNEL, Observations
from bce_ros.gnss.ranges import Ranges
from bce_ros.gnss.satellites import SATELLITES_PER_SYSTEM, System
from bce_ros.gnss.signals import FIRST_BAND
from bce_ros.gnss.validity import SATELLITE_IDS

HORIZON_RAD = np.radians(5.0)
SCAN_PERIOD_S, SCAN_MARGIN_RAD = 60.0, np.radians(1.0)  # a satellite rises less in that time
FIRST_GUESS_M = 2.5e7

# What a receiver's models miss, as standard deviations. Each drifts over hours.
ORBIT_AND_CLOCK_M = np.array([0.6, 2.0, 0.3, 0.6, 0.6])  # by system, for broadcast orbits
IONOSPHERE_SHARE, IONOSPHERE_SHARE_PER_SATELLITE = 0.25, 0.08  # of the broadcast model's delay
WET_ZENITH_M = 0.05
# How much the atmosphere differs at a base station, at the zenith and per metre of its distance.
IONOSPHERE_PER_M, WET_PER_M = 1.5e-6, 1e-6
DRIFT_PERIOD_S = (3 * 3600.0, 12 * 3600.0)


@dataclass(frozen=True)
class Antenna:
    """The receiver over some epochs."""

    time_s: Floats  # by its own clock
    position_m: Floats  # (epochs, 3)
    velocity_mps: Floats
    clock_m: Floats
    drift_mps: Floats


@dataclass(frozen=True)
class Signals:
    """Arrays of (epochs, satellites), which mean nothing where `risen` is false."""

    satellite: Ints  # (satellites,)
    risen: Bools
    channel: Ints
    wavelength_m: Floats
    direction: Floats  # (epochs, satellites, 3)
    elevation_rad: Floats
    code_m: Floats
    phase_m: Floats  # without ambiguity or wind-up
    windup_cycles: Floats
    rate_mps: Floats
    closing_mps: Floats  # the antenna's own speed towards the satellite


def blank_observations(satellite: Ints, code_m: Floats, filler: float = np.nan) -> Observations:
    """Return first-band observations with the filler for phase and Doppler, and nothing else."""
    system, unknown = satellite // SATELLITES_PER_SYSTEM, np.full(len(satellite), np.nan)
    filled, no = np.full(len(satellite), filler), np.zeros(len(satellite), dtype=bool)
    attribute = np.where(system == System.BEIDOU, ord("I"), ord("C"))
    channel = np.full(len(satellite), UNKNOWN_CHANNEL)
    return Observations(
        satellite, FIRST_BAND[system], attribute, channel, code_m, filled, filled, unknown,
        no, no, unknown, unknown, unknown, unknown,
    )  # fmt: skip


class Sky:
    """Runs the observation model backwards, and adds the errors that it cannot know."""

    def __init__(
        self, navigation: Navigation, rng: np.random.Generator, away_m: float = 0.0
    ) -> None:
        """The same `rng` gives the same errors, as they are `away_m` from the drive."""
        self._navigation, self._away_m = navigation, away_m
        # Id 0 is no satellite's, and serves for what all have in common.
        self._phase = rng.uniform(0, 2 * np.pi, (2, SATELLITE_IDS))
        self._frequency = 2 * np.pi / rng.uniform(*DRIFT_PERIOD_S, (2, SATELLITE_IDS))
        self._gradient = rng.normal(size=SATELLITE_IDS)

    def signals(self, antenna: Antenna) -> Signals:
        """Return the signals of the satellites that are up at any of the epochs."""
        satellites = self._scan(antenna)
        epochs = np.arange(len(antenna.time_s))
        code_m = np.full((len(epochs), len(satellites)), FIRST_GUESS_M)
        for _ in range(2):  # the code decides the time of transmission, and so itself
            ranges, seen = self._look(antenna, epochs, satellites, code_m)
            epoch, at = ranges.epoch, (ranges.epoch, satellites.searchsorted(ranges.satellite))
            shared_m, ionosphere_m = self._delays_m(ranges, seen)
            shared_m += seen.range_m + antenna.clock_m[epoch]
            code_m[at] += shared_m + ionosphere_m - ranges.code_m

        def spread(values: Floats | Ints | Bools, filler: float = 0) -> np.ndarray:
            table = np.full(code_m.shape + values.shape[1:], filler, dtype=values.dtype)
            table[at] = values
            return table

        # The guesses were one cycle and one hertz, so what remains is the satellite's clock.
        clock_m = ranges.phase_m - ranges.wavelength_m
        drift_mps = ranges.rate_mps + ranges.wavelength_m
        closing_mps = (seen.direction * antenna.velocity_mps[epoch]).sum(axis=1)
        broadcast = self._navigation.broadcast
        return Signals(
            satellite=satellites,
            risen=spread(seen.elevation_rad > HORIZON_RAD),
            channel=spread(broadcast.channel[broadcast.choose(ranges.satellite, ranges.time_s)]),
            wavelength_m=spread(ranges.wavelength_m, 1),
            direction=spread(seen.direction),
            elevation_rad=spread(seen.elevation_rad),
            code_m=code_m,
            phase_m=spread(shared_m - ionosphere_m - clock_m),
            windup_cycles=spread(seen.windup_m / ranges.wavelength_m),
            rate_mps=spread(seen.rate_mps - closing_mps + antenna.drift_mps[epoch] - drift_mps),
            closing_mps=spread(closing_mps),
        )

    def _scan(self, antenna: Antenna) -> Ints:
        """Return the satellites that may be up, which spares computing those that are not."""
        firsts = np.unique(antenna.time_s // SCAN_PERIOD_S, return_index=True)[1]
        known = np.unique(self._navigation.broadcast.satellite)
        epochs = np.append(firsts, len(antenna.time_s) - 1)
        code_m = np.full((len(epochs), len(known)), FIRST_GUESS_M)
        ranges, seen = self._look(antenna, epochs, known, code_m)
        return np.unique(ranges.satellite[seen.elevation_rad > HORIZON_RAD - SCAN_MARGIN_RAD])

    def _look(
        self, antenna: Antenna, epochs: Ints, satellites: Ints, code_m: Floats
    ) -> tuple[Ranges, Sight]:
        epoch = epochs.repeat(len(satellites))
        guess = blank_observations(np.tile(satellites, len(epochs)), code_m.ravel(), filler=1.0)
        ranges = prepare_rows(guess, epoch, antenna.time_s[epoch], self._navigation)
        return ranges, sight(ranges, antenna.position_m, self._navigation)

    def _delays_m(self, ranges: Ranges, seen: Sight) -> tuple[Floats, Floats]:
        """Return the delay that code and phase share, and the ionosphere's."""

        def drifting(satellite: Ints) -> Floats:
            angle = self._phase[:, satellite] + self._frequency[:, satellite] * ranges.time_s
            return np.sqrt(2) * np.sin(angle)

        (orbit, own), (wet, common) = drifting(ranges.satellite), drifting(0 * ranges.satellite)
        orbit_m = ORBIT_AND_CLOCK_M[ranges.satellite // SATELLITES_PER_SYSTEM] * orbit
        troposphere_m = seen.troposphere_m + WET_ZENITH_M * wet * seen.wet_mapping
        scale = 1 + IONOSPHERE_SHARE * common + IONOSPHERE_SHARE_PER_SATELLITE * own
        troposphere_m += self._away_m * WET_PER_M * self._gradient[0] * seen.wet_mapping
        apart_m = self._away_m * IONOSPHERE_PER_M * self._gradient[ranges.satellite]
        ionosphere_m = seen.ionosphere_m * scale + apart_m * seen.ionosphere_mapping
        return troposphere_m + orbit_m * ~ranges.precise, ionosphere_m
