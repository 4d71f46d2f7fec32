"""What the satellites broadcast. Times are GPS seconds since 1980-01-06, for every system."""

from __future__ import annotations

from dataclasses import dataclass

from bce_ros.gnss.satellites import System

# The group delays (TGD) and inter-signal corrections (ISC) of each modernised navigation message.
# Names and order are RINEX 4's.
_CNAV_DELAYS = ("TGD", "ISC_L1CA", "ISC_L2C", "ISC_L5I5", "ISC_L5Q5")
DELAY_NAMES: dict[tuple[int, str], tuple[str, ...]] = {
    (System.GPS, "CNAV"): _CNAV_DELAYS,
    (System.QZSS, "CNAV"): _CNAV_DELAYS,
    (System.GPS, "CNV2"): (*_CNAV_DELAYS, "ISC_L1Cd", "ISC_L1Cp"),
    (System.QZSS, "CNV2"): (*_CNAV_DELAYS, "ISC_L1Cd", "ISC_L1Cp"),
    (System.BEIDOU, "CNV1"): ("ISC_B1Cd", "TGD_B1Cp", "TGD_B2ap"),
    (System.BEIDOU, "CNV2"): ("ISC_B2ad", "TGD_B1Cp", "TGD_B2ap"),
    (System.BEIDOU, "CNV3"): ("TGD_B2bI",),
}
NO_DELAY_S = -4096 * 2**-35  # stands for one that is not available (IS-GPS-200 30.3.3.3.1.1)


@dataclass(frozen=True)
class KeplerEphemeris:
    """Orbit and clock of a GPS, Galileo, BeiDou or QZSS satellite (IS-GPS-200 table 20-III)."""

    satellite: int
    issue: int  # IODE, IODnav or AODE
    health: int  # the system's own health bits, as in RINEX; 0 is healthy
    accuracy_m: float
    toe_s: float
    toc_s: float
    af0_s: float
    af1_s_per_s: float
    af2_s_per_s2: float
    group_delay_s: tuple[float, float]  # (TGD, 0), (BGD E5a, BGD E5b) or (TGD1, TGD2)
    fnav: bool  # Galileo only: the clock is for E1 with E5a (F/NAV), not with E5b (I/NAV)
    sqrt_a_sqrt_m: float
    eccentricity: float
    m0_rad: float
    delta_n_rad_per_s: float
    omega0_rad: float
    omega_dot_rad_per_s: float
    i0_rad: float
    i_dot_rad_per_s: float
    perigee_rad: float
    cuc_rad: float
    cus_rad: float
    crc_m: float
    crs_m: float
    cic_rad: float
    cis_rad: float


@dataclass(frozen=True)
class GlonassEphemeris:
    """State and clock of a GLONASS satellite at `toe_s`, in PZ-90."""

    satellite: int
    channel: int  # -7 to 6
    health: int  # 0 is healthy
    toe_s: float
    clock_bias_s: float  # -tau_n, as in RINEX
    clock_drift_s_per_s: float  # gamma_n
    position_m: tuple[float, float, float]
    velocity_mps: tuple[float, float, float]
    acceleration_mps2: tuple[float, float, float]  # from the Sun and the Moon


@dataclass(frozen=True)
class SignalDelays:
    """The delays of a satellite's newer signals, which only its modernised messages give."""

    satellite: int
    message: str  # see DELAY_NAMES
    time_s: float  # the reference time of that message's clock
    delays_s: tuple[float, ...]  # in the order of DELAY_NAMES


@dataclass(frozen=True)
class Klobuchar:
    """Ionosphere coefficients, in seconds and semicircles."""

    system: int  # who broadcast them: GPS, QZSS or BeiDou
    alpha: tuple[float, float, float, float]
    beta: tuple[float, float, float, float]


@dataclass(frozen=True)
class NeQuick:
    """The ionosphere's effective ionisation level, as a polynomial in modified dip latitude."""

    system: int  # who broadcast it: Galileo
    coefficients: tuple[float, float, float]  # in solar flux units and degrees


Ionosphere = Klobuchar | NeQuick
BroadcastRecord = KeplerEphemeris | GlonassEphemeris | SignalDelays | Ionosphere
