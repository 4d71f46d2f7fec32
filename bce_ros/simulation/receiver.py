"""A receiver: its clock, its noise, and when it loses a signal or slips."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from bce_ros.arrays import Bools, Floats, Ints
from bce_ros.gnss.constants import SPEED_OF_LIGHT_MPS
from bce_ros.gnss.observations import Observations
from bce_ros.gnss.satellites import SATELLITES_PER_SYSTEM, System
from bce_ros.gnss.validity import SATELLITE_IDS
from bce_ros.simulation.rays import Paths
from bce_ros.simulation.scenario import Grade
from bce_ros.simulation.sky import Signals, blank_observations
from bce_ros.simulation.tracking import distortion, dll_jitter_chips, pll_jitter_cycles

CHIP_RATE_HZ = np.array([1.023e6, 0.511e6, 1.023e6, 2.046e6, 1.023e6])  # by system
HORIZON_CN0_DBHZ, ZENITH_CN0_DBHZ = 36.0, 49.0  # a patch antenna under an open sky
SATELLITE_POWER_SD_DB, CN0_SD_DB = 1.5, 0.5
PHASE_LOCK_CYCLES = 15 / 360  # the usual rule: a Costas loop holds below this jitter
DOPPLER_SPAN_S = 0.1  # the Doppler is the change of the phase over this time
SYSTEM_BIAS_SD_M = 3.0
SLIPS_PER_S, UNFLAGGED_SHARE, LARGEST_SLIP_CYCLES = 1 / 600, 0.2, 20

# A temperature-compensated crystal, whose frequency wanders about zero.
FIRST_CLOCK_M, DRIFT_SD_MPS, DRIFT_MEMORY_S = 3e3, 5.0, 3600.0


class Receiver:
    """Measures consecutive stretches of evenly spaced epochs."""

    def __init__(self, grade: Grade, step_s: float, rng: np.random.Generator) -> None:
        self._grade, self._step_s, self._rng = grade, step_s, rng
        self._clock_m, self._drift_mps = rng.normal(0, [FIRST_CLOCK_M, DRIFT_SD_MPS])
        self._system_bias_m = rng.normal(0, SYSTEM_BIAS_SD_M, len(System))
        # Per satellite: what stays fixed, then what the previous epoch left.
        self._power_db = rng.normal(0, SATELLITE_POWER_SD_DB, SATELLITE_IDS)
        self._ambiguity = rng.integers(-1000, 1000, SATELLITE_IDS).astype(float)
        self._code_noise = rng.normal(size=SATELLITE_IDS)
        self._windup = np.zeros(SATELLITE_IDS)
        self._wall = np.full(SATELLITE_IDS, -1)
        self._locked = np.zeros(SATELLITE_IDS, dtype=bool)

    def run_clock(self, epochs: int) -> tuple[Floats, Floats]:
        """Return the clock's error in metres and its rate, for the next epochs."""
        kept = np.exp(-self._step_s / DRIFT_MEMORY_S)
        kicks = self._rng.normal(0, DRIFT_SD_MPS, epochs)
        drift_mps = _correlated(kicks, kept, self._drift_mps)
        steps_m = (drift_mps + np.append(self._drift_mps, drift_mps[:-1])) / 2 * self._step_s
        clock_m = self._clock_m + steps_m.cumsum()
        self._clock_m, self._drift_mps = clock_m[-1], drift_mps[-1]
        return clock_m, drift_mps

    def measure(self, signals: Signals, paths: Paths, outage: Bools) -> list[Observations]:
        """Return each epoch's observations."""
        satellite, wavelength_m = signals.satellite, signals.wavelength_m
        system = satellite // SATELLITES_PER_SYSTEM
        chip_rate_hz = CHIP_RATE_HZ[system]
        error = distortion(paths, wavelength_m, chip_rate_hz, self._grade)
        gain_db = (ZENITH_CN0_DBHZ - HORIZON_CN0_DBHZ) * np.sin(signals.elevation_rad)
        cn0_dbhz = (
            HORIZON_CN0_DBHZ + gain_db + self._power_db[satellite] + 10 * np.log10(error.power)
        )
        cn0_dbhz -= self._grade.antenna_loss_db
        cn0_hz = 10 ** (cn0_dbhz / 10)
        jitter_m = (
            dll_jitter_chips(cn0_hz, chip_rate_hz, self._grade) * SPEED_OF_LIGHT_MPS / chip_rate_hz
        )
        jitter_cycles = pll_jitter_cycles(cn0_hz, self._grade)
        tracked = signals.risen & (cn0_dbhz > self._grade.weakest_cn0_dbhz) & ~outage[:, None]
        locked = tracked & (jitter_cycles < PHASE_LOCK_CYCLES)

        code, phase, doppler, cn0 = self._rng.normal(size=(4, *tracked.shape))
        code_m = signals.code_m + error.code_m + self._system_bias_m[system]
        code_m += jitter_m * self._through_code_loop(satellite, code)
        ambiguity, slip = self._slips(satellite, locked, error.wall)
        cycles = (signals.phase_m + error.phase_m) / wavelength_m + ambiguity
        cycles += self._unwrapped_windup(signals) + jitter_cycles * phase
        # Without phase lock, the loop follows the centroid of the spectrum. What is scattered from
        # all around has on average none of the Doppler that the antenna's own motion makes.
        scattered_hz = 10 ** (self._grade.scattered_cn0_dbhz / 10)
        unseen_mps = ~locked * signals.closing_mps * scattered_hz / (scattered_hz + cn0_hz)
        doppler_hz = -(signals.rate_mps + error.rate_mps + unseen_mps) / wavelength_m
        doppler_hz += np.sqrt(2) * jitter_cycles / DOPPLER_SPAN_S * doppler
        table = replace(
            blank_observations(satellite[tracked.nonzero()[1]], code_m[tracked]),
            channel=signals.channel[tracked],
            phase_cycles=np.where(locked, cycles, np.nan)[tracked],
            doppler_hz=doppler_hz[tracked],
            cn0_dbhz=(cn0_dbhz + CN0_SD_DB * cn0)[tracked],
            slip=slip[tracked],
        )
        ends = tracked.sum(axis=1).cumsum().tolist()
        return [table.take(slice(*span)) for span in zip([0, *ends[:-1]], ends, strict=True)]

    def _through_code_loop(self, satellite: Ints, white: Floats) -> Floats:
        """Return unit noise with the memory of a first-order loop, 1 / (4 x bandwidth)."""
        kept = np.exp(-4 * self._grade.code_bandwidth_hz * self._step_s)
        noise = _correlated(white, kept, self._code_noise[satellite])
        self._code_noise[satellite] = noise[-1]
        return noise

    def _unwrapped_windup(self, signals: Signals) -> Floats:
        cycles = np.vstack([self._windup[signals.satellite], signals.windup_cycles])
        cycles = np.unwrap(cycles, axis=0, period=1.0)[1:]
        self._windup[signals.satellite] = cycles[-1]
        return cycles

    def _slips(self, satellite: Ints, locked: Bools, wall: Ints) -> tuple[Floats, Bools]:
        """Return whole-cycle ambiguities, and the flags, which miss some of the slips."""
        rng, shape = self._rng, locked.shape
        regained = locked & ~np.vstack([self._locked[satellite], locked[:-1]])
        switched = wall != np.vstack([self._wall[satellite], wall[:-1]])
        slipped = locked & (switched | (rng.random(shape) < -np.expm1(-SLIPS_PER_S * self._step_s)))
        cycles = rng.integers(1, LARGEST_SLIP_CYCLES + 1, shape) * rng.choice([-1, 1], shape)
        ambiguity = self._ambiguity[satellite] + (cycles * (regained | slipped)).cumsum(axis=0)
        self._locked[:] = False
        self._locked[satellite], self._wall[satellite] = locked[-1], wall[-1]
        self._ambiguity[satellite] = ambiguity[-1]
        return ambiguity, regained | (slipped & (rng.random(shape) > UNFLAGGED_SHARE))


def _correlated(white: Floats, kept: float, last: Floats) -> Floats:
    """Return a first-order Gauss-Markov series, along axis 0, with the variance of `white`."""
    series = white * np.sqrt(1 - kept**2)
    for i in range(len(series)):
        last = series[i] = series[i] + kept * last
    return series
