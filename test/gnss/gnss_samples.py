"""Small inputs for the observation model."""

from dataclasses import replace

import numpy as np

from bce_ros.gnss.model import prepare
from bce_ros.gnss.observations import Epoch
from bce_ros.simulation.sky import blank_observations

C = 299_792_458.0
CODE_M = 2.3e7


def epoch_of(time_s, satellites, **columns):
    """First-band signals with a nominal code, 1 cycle and 1 Hz, but for the columns given."""
    satellites = np.array(satellites, dtype=int)
    table = blank_observations(satellites, np.full(len(satellites), CODE_M), filler=1.0)
    columns = {name: np.broadcast_to(value, len(satellites)) for name, value in columns.items()}
    return Epoch(float(time_s), replace(table, **columns))


def everything(navigation, times_s):
    """Ranges of every satellite that has an ephemeris."""
    return prepare([epoch_of(time_s, range(500)) for time_s in times_s], navigation)


def clock_m(ranges):
    return ranges.phase_m - ranges.wavelength_m


def drift_mps(ranges):
    return ranges.rate_mps + ranges.wavelength_m


def delay_m(ranges):
    return CODE_M + clock_m(ranges) - ranges.code_m
