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
    position_m: Floats  # (n, 3) phase centre at transmission, in the ECEF frame of that instant
    velocity_mps: Floats  # (n, 3)


@frozen
class Sight(Table):
    """How each row of `Ranges` looks from a receiver at rest whose clock is exact.

    code  = range_m + troposphere_m + ionosphere_m + receiver clock
    phase = range_m + troposphere_m - ionosphere_m + windup_m + receiver clock + ambiguity
    rate  = rate_mps - direction . receiver velocity + receiver clock drift
    """

    direction: Floats  # (n, 3) ECEF unit vector towards the satellite
    elevation_rad: Floats
    azimuth_rad: Floats
    range_m: Floats  # with the Earth's rotation during the flight
    rate_mps: Floats
    troposphere_m: Floats
    wet_mapping: Floats  # slant over zenith wet delay
    ionosphere_m: Floats  # on the row's own frequency
    ionosphere_mapping: Floats  # slant delay on that frequency over zenith delay on L1
    windup_m: Floats  # within half a wavelength of zero: unwrap it along an arc
