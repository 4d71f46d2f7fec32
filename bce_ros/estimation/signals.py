"""The front end's product: observations that are linear in the receiver's state."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bce_ros.arrays import Bools, Floats, Ints, Table
from bce_ros.gnss.model import sight
from bce_ros.gnss.navigation import Navigation
from bce_ros.gnss.ranges import Ranges
from bce_ros.gnss.satellites import SATELLITES_PER_SYSTEM

TROPOSPHERE_SCALE_HEIGHT_M = 7500.0
IONOSPHERE_SHELL = 6371.0 / (6371.0 + 350.0)  # Earth's radius over that of Klobuchar's shell
SHELL_RADIUS_MM = 6.721  # in megametres, the unit of the ionosphere's gradients
BDS3 = 1
TYPICAL_CN0_DBHZ = 40.0  # stands in where the receiver reports none


@dataclass(frozen=True)
class Signals(Table):
    """One row per signal and epoch, less all that was modelled at a position near the receiver.

    code_m   = -direction . position + clock + bias + ionosphere + troposphere
    phase_m  = -direction . position + clock + ambiguity - ionosphere + troposphere
    rate_mps = -direction . velocity + drift

    A range curves by 0.25 mm over 100 m, so these hold exactly for any state near that position.
    """

    epoch: Ints
    time_s: Floats
    satellite: Ints
    track: Ints  # the same for one satellite's signal at every epoch
    kind: Ints  # system, band and clock source: signals of one kind share a receiver bias
    direction: Floats  # (n, 3) ECEF
    ionosphere: Floats  # (n, 3) delay per metre at the zenith, and per east and north gradient
    wet_mapping: Floats
    code_m: Floats
    phase_m: Floats
    windup_m: Floats  # already removed from the phase
    rate_mps: Floats
    cn0_dbhz: Floats
    elevation_rad: Floats
    azimuth_rad: Floats
    arc_start_s: Floats  # when the phase's present arc began; NaN without phase
    shift_m: Floats  # code minus phase at that time
    clock_jump_m: Floats  # (n, 2) of the row's epoch: see `clock_jumps_m`
    slot: Ints  # which ambiguity state holds that arc, in the paper's model


def above_mask(ranges: Ranges, receiver_m: Floats, mask_deg: float) -> Bools:
    """Return which rows are above the elevation mask, for a spherical Earth."""
    receiver = receiver_m[ranges.epoch]
    line = ranges.position_m - receiver
    lengths = np.sqrt((line**2).sum(axis=1) * (receiver**2).sum(axis=1))
    return (line * receiver).sum(axis=1) >= np.sin(np.radians(mask_deg)) * lengths


def linearise(ranges: Ranges, receiver_m: Floats, navigation: Navigation) -> Signals:
    """Return the ranges linearised about each epoch's position, each phase an arc of its own."""
    seen = sight(ranges, receiver_m, navigation)
    receiver = receiver_m[ranges.epoch]
    up = receiver / np.sqrt((receiver**2).sum(axis=1, keepdims=True))
    # Climbing shortens the tropospheric delay, by millimetres a metre, which the phase can see.
    direction = seen.direction + up * (seen.troposphere_m / TROPOSPHERE_SCALE_HEIGHT_M)[:, None]
    common_m = seen.range_m + seen.troposphere_m + (direction * receiver).sum(axis=1)

    zenith_rad = np.pi / 2 - seen.elevation_rad
    pierce_mm = SHELL_RADIUS_MM * (zenith_rad - np.arcsin(IONOSPHERE_SHELL * np.sin(zenith_rad)))
    east, north = pierce_mm * np.sin(seen.azimuth_rad), pierce_mm * np.cos(seen.azimuth_rad)
    satellite, band = ranges.satellite.astype(np.int64), ranges.band.astype(np.int64)
    return Signals(
        epoch=ranges.epoch,
        time_s=ranges.time_s,
        satellite=satellite,
        track=satellite * 10 + band,
        kind=((satellite // SATELLITES_PER_SYSTEM + 2 * BDS3 * (satellite // 100 == 3) * (satellite > 318)) * 10 + band) * 2 + ranges.precise,
        direction=direction,
        ionosphere=np.column_stack([np.ones(len(east)), east, north])
        * seen.ionosphere_mapping[:, None],
        wet_mapping=seen.wet_mapping,
        code_m=ranges.code_m - common_m - seen.ionosphere_m,
        phase_m=ranges.phase_m - common_m + seen.ionosphere_m - seen.windup_m,
        windup_m=seen.windup_m,
        rate_mps=ranges.rate_mps - seen.rate_mps,
        cn0_dbhz=np.where(np.isnan(ranges.cn0_dbhz), TYPICAL_CN0_DBHZ, ranges.cn0_dbhz),
        elevation_rad=seen.elevation_rad,
        azimuth_rad=seen.azimuth_rad,
        arc_start_s=np.where(np.isnan(ranges.phase_m), np.nan, ranges.time_s),
        shift_m=np.zeros(len(east)),
        clock_jump_m=np.zeros((len(east), 2)),
        slot=np.full(len(east), -1),
    )


def earlier_rows(track: Ints) -> Ints:
    """Return for each row the latest earlier row of its track, or -1."""
    order = np.argsort(track, kind="stable")
    earlier = np.full(len(track), -1)
    earlier[order[1:]] = np.where(track[order[1:]] == track[order[:-1]], order[:-1], -1)
    return earlier
