"""The front end's product: observations that are linear in the receiver's state."""

from __future__ import annotations

import math

import numpy as np

from bce_ros._native import elevation_sines, linearised
from bce_ros.arrays import Bools, Floats, Ints, Table
from bce_ros.frozen import frozen
from bce_ros.gnss.model import sight
from bce_ros.gnss.navigation import Navigation
from bce_ros.gnss.ranges import Ranges
from bce_ros.gnss.signals import BANDS
from bce_ros.gnss.validity import SATELLITE_IDS

TYPICAL_CN0_DBHZ = 40.0  # stands in where the receiver reports none
STRONG_QUANTILE = 0.9  # of C/N0, that counts as strong. Higher rests on fewer signals.
TRACKS = SATELLITE_IDS * BANDS
GROUPS = ("code", "doppler", "phase_change")  # the noise groups whose misfits a signal remembers


@frozen
class Signals(Table):
    """One row per signal and epoch, less all that was modelled at a position near the receiver.

    code_m   = -direction . position + clock + biases + ionosphere + troposphere
    phase_m  = -direction . position + clock + ambiguity - ionosphere + troposphere
    rate_mps = -direction . velocity + drift

    A range curves by 0.25 mm over 100 m, so these hold for any state near that position.
    """

    epoch: Ints
    time_s: Floats
    satellite: Ints
    track: Ints  # the same for one satellite's signal at every epoch
    kind: Ints  # labels the receiver's bias for this system and band
    channel: Ints  # of a GLONASS satellite, which has a further bias; else UNKNOWN_CHANNEL
    attribute: Ints  # the tracking letter
    wavelength_m: Floats
    half_cycle: Bools
    direction: Floats  # (n, 3) ECEF
    zenith_m: Floats  # the ionosphere's modelled delay of the first band, were the ray vertical
    ionosphere: Floats  # (n, 3) delay per share that the model is off, and per gradient of that
    wet_mapping: Floats
    orbit_sd_m: Floats
    code_m: Floats
    phase_m: Floats
    windup_m: Floats  # already removed from the phase
    rate_mps: Floats
    cn0_dbhz: Floats
    strength_db: Floats  # C/N0 above that of this receiver's strong signals
    thermal_scale: Floats  # its tracking noise, over that at the typical C/N0
    elevation_rad: Floats
    azimuth_rad: Floats
    arc_start_s: Floats  # when the phase's present arc began; NaN without phase
    shift_m: Floats  # code minus phase at that time
    # (n, 3) so far: the sizes of the phase's and the code's clock jumps, and both clocks' ticks
    clock_jumped_m: Floats
    dwell_s: Floats  # live: for how long the antenna had stayed about where it was
    misfit: Floats  # (n, 3) how badly each of the `GROUPS` has lately fitted, up to here


def usable(ranges: Ranges, receiver_m: Floats, mask_deg: float, first_band_only: bool) -> Ranges:
    """Return the rows above the elevation mask, for a spherical Earth."""
    kept = elevation_sines(ranges, receiver_m) >= math.sin(math.radians(mask_deg))
    if first_band_only:
        kept &= ranges.first_band
    return ranges if np.count_nonzero(kept) == len(kept) else ranges.take(kept)


def strong_cn0_dbhz(ranges: Ranges) -> float:
    """Return the C/N0 of the strong signals. Antennas differ in it by 15 dB."""
    cn0_dbhz = np.where(np.isnan(ranges.cn0_dbhz), TYPICAL_CN0_DBHZ, ranges.cn0_dbhz)
    cn0_dbhz.sort()
    return cn0_dbhz.item(int(STRONG_QUANTILE * len(cn0_dbhz)))


def linearise(
    ranges: Ranges, receiver_m: Floats, navigation: Navigation, strong_dbhz: float
) -> Signals:
    """Return the ranges linearised about each epoch's position, each phase an arc of its own."""
    seen, count = sight(ranges, receiver_m, navigation), len(ranges.epoch)
    return Signals(
        **vars(linearised(ranges, seen, receiver_m, TYPICAL_CN0_DBHZ, strong_dbhz)),
        epoch=ranges.epoch,
        time_s=ranges.time_s,
        satellite=ranges.satellite,
        attribute=ranges.attribute,
        wavelength_m=ranges.wavelength_m,
        half_cycle=ranges.half_cycle,
        orbit_sd_m=ranges.orbit_sd_m,
        wet_mapping=seen.wet_mapping,
        windup_m=seen.windup_m,
        elevation_rad=seen.elevation_rad,
        azimuth_rad=seen.azimuth_rad,
        clock_jumped_m=np.zeros((count, 3)),
        dwell_s=np.zeros(count),
        misfit=np.zeros((count, len(GROUPS))),
    )
