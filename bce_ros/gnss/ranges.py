"""Observations in metres, joined with what is known of their satellites."""

from __future__ import annotations

from bce_ros.arrays import Bools, Floats, Ints, Table
from bce_ros.frozen import frozen


@frozen
class Ranges(Table):
    """One row per usable satellite and band: all that does not depend on the receiver's place.

    The satellite's clock, its relativistic term and its group delay are already removed.
    """

    epoch: Ints  # index of the row's epoch, ascending
    time_s: Floats  # the receiver's time of that epoch
    satellite: Ints
    band: Ints
    attribute: Ints
    channel: Ints  # of a GLONASS satellite
    first_band: Bools  # L1, E1, G1 or B1I; B1C where the satellite has no B1I
    beidou_3: Bools  # receivers delay its signals by metres against BeiDou-2's
    wavelength_m: Floats
    code_m: Floats
    phase_m: Floats  # NaN where absent
    rate_mps: Floats  # from Doppler, positive while the range grows; NaN where absent
    cn0_dbhz: Floats  # NaN where absent
    slip: Bools
    half_cycle: Bools
    lock_s: Floats
    orbit_id: Floats  # changes when the satellite's ephemeris does, which makes its range jump
    precise: Bools  # orbit and clock come from precise products
    orbit_sd_m: Floats  # of the range's error that those two leave
    position_m: Floats  # (n, 3) phase centre at transmission, in the ECEF frame of that instant
    velocity_mps: Floats  # (n, 3)
