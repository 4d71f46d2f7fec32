"""How much later than its broadcast clock says a satellite sends the code of each band."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from bce_ros.arrays import Bools, Floats, Ints
from bce_ros.gnss.constants import L1_HZ
from bce_ros.gnss.ephemeris import KeplerEphemeris
from bce_ros.gnss.products import CodeBiases
from bce_ros.gnss.satellites import SATELLITES_PER_SYSTEM, System, satellite_id
from bce_ros.gnss.signals import BANDS, frequency_hz
from bce_ros.gnss.validity import LARGEST_DELAY_S, SATELLITE_IDS


def _gamma(system: System, band: int) -> float:
    return float(L1_HZ / frequency_hz(satellite_id(system, 1), band, 0)) ** 2


GAMMA_L2 = _gamma(System.GPS, 2)
GAMMA_E5A, GAMMA_E5B = _gamma(System.GALILEO, 5), _gamma(System.GALILEO, 7)
E6_SHARE = 0.5  # of E1's delay. None is broadcast; this fits 21 satellites at station ESBC to 1 m

# By system, the two bands whose ionosphere-free combination defines the IGS's precise clocks.
CLOCK_BANDS = np.array([(1, 2), (1, 2), (1, 5), (2, 6), (1, 2)])
SECOND_BAND_WEIGHT = np.array(
    [
        1 / (1 - _gamma(system, second) / _gamma(system, first))
        for system, (first, second) in zip(System, CLOCK_BANDS, strict=True)
    ]
)

# The signals that have a correction of their own: systems, band and RINEX's tracking letters.
_GPS_LIKE = (System.GPS, System.QZSS)
OTHER_SIGNALS: dict[str, tuple[tuple[System, ...], int, bytes]] = {
    "ISC_L1CA": (_GPS_LIKE, 1, b"CE"),
    "ISC_L1Cd": (_GPS_LIKE, 1, b"S"),
    "ISC_L1Cp": (_GPS_LIKE, 1, b"LX"),
    "ISC_L2C": (_GPS_LIKE, 2, b"SLX"),
    "ISC_L5I5": (_GPS_LIKE, 5, b"I"),
    "ISC_B1Cd": ((System.BEIDOU,), 1, b"D"),
    "ISC_B2ad": ((System.BEIDOU,), 5, b"D"),
}


def _tracking_columns() -> Ints:
    table = np.full((len(System), BANDS, 128), -1)
    for column, (systems, band, letters) in enumerate(OTHER_SIGNALS.values()):
        table[np.ix_(systems, [band], list(letters))] = column
    return table


_TRACKING_COLUMNS = _tracking_columns()


def has_usable_code(satellite: Ints, band: Ints) -> Bools:
    """Return False for GLONASS's CDMA bands, which are tens of metres off its broadcast clocks."""
    return (band <= 2) | (satellite // SATELLITES_PER_SYSTEM != System.GLONASS)


def group_delays_s(
    records: Sequence[KeplerEphemeris], newer: Sequence[Mapping[str, float]], beidou_3: Bools
) -> Floats:
    """Return (rows, BANDS), by band digit, for each band's pilot or oldest signal.

    `newer` holds what the modernised messages add to each record. `beidou_3` has all the rows,
    and those beyond the records, for GLONASS, are zero.
    """
    delays = np.zeros((len(beidou_3), BANDS))
    given = [(each.satellite, each.fnav, *each.group_delay_s) for each in records]
    columns: list[Floats] = list(np.array(given).reshape(-1, 4).T)
    satellite, fnav, first, second = columns
    system = satellite // SATELLITES_PER_SYSTEM

    # Galileo OS SIS ICD 5.1.5. F/NAV has no delay for E5b, which is close to that for E5a.
    second = np.where((system == System.GALILEO) & (fnav > 0) & (second == 0), first, second)
    e1 = np.where(fnav, first, second)
    e5a, e5b = e1 + (GAMMA_E5A - 1) * first, e1 + (GAMMA_E5B - 1) * second
    # IS-GPS-200 20.3.3.3.3.2 and IS-GPS-705 20.3.3.3.1.2. Nothing is broadcast for QZSS's L6.
    gps = {1: first, 2: GAMMA_L2 * first, 5: first - _named(newer, "ISC_L5Q5", 0.0), 6: first}
    # BeiDou's clock is that of B3I (BDS-SIS-ICD-B1I 5.2.4.10). TGD2 is for B2I, which only
    # BeiDou-2 sends. Until their own delays arrive, B1C is close to B1I and B2b to B2a.
    b1c, b2a = _named(newer, "TGD_B1Cp", first), _named(newer, "TGD_B2ap", 0.0)
    b2b = np.where(beidou_3[: len(records)], _named(newer, "TGD_B2bI", b2a), second)
    by_system = {
        System.GPS: gps,
        System.QZSS: gps,
        System.GALILEO: {1: e1, 5: e5a, 6: E6_SHARE * e1, 7: e5b, 8: (e5a + e5b) / 2},
        System.BEIDOU: {1: b1c, 2: first, 5: b2a, 7: b2b, 8: (b2a + b2b) / 2},
    }
    for each, bands in by_system.items():
        chosen = np.flatnonzero(system == each)
        for band, delay_s in bands.items():
            delays[chosen, band] = delay_s[chosen]
    return delays


def tracking_offsets_s(
    records: Sequence[KeplerEphemeris], newer: Sequence[Mapping[str, float]], rows: int
) -> Floats:
    """Return how much later than `group_delays_s` other signals leave, by `tracking_column`."""
    offsets = np.zeros((rows, len(OTHER_SIGNALS) + 1))
    tgd_s = np.array([each.group_delay_s[0] for each in records])
    # What `group_delays_s` has taken from TGD already.
    taken_s = {2: (1 - GAMMA_L2) * tgd_s, 5: _named(newer, "ISC_L5Q5", 0.0)}
    for column, (name, (systems, band, _)) in enumerate(OTHER_SIGNALS.items()):
        isc_s = _named(newer, name, np.nan)
        # BeiDou adds a correction to the pilot's delay (BDS-SIS-ICD-B1C 7.6.2), and GPS takes it
        # from TGD (IS-GPS-200 30.3.3.3.1.1.1).
        offset_s = isc_s if System.BEIDOU in systems else taken_s.get(band, 0.0) - isc_s
        offsets[: len(records), column] = np.nan_to_num(offset_s)
    return offsets


def tracking_column(satellite: Ints, band: Ints, attribute: Ints) -> Ints:
    """Return the place of signals of known bands in OTHER_SIGNALS, or -1."""
    return _TRACKING_COLUMNS[satellite // SATELLITES_PER_SYSTEM, band, attribute & 0x7F]


def _named(newer: Sequence[Mapping[str, float]], name: str, default: Floats | float) -> Floats:
    given = np.array([each.get(name, np.nan) for each in newer])
    return np.where(np.isnan(given), default, given)


def ionosphere_free_s(delays_s: Floats, satellite: Ints) -> Floats:
    """Return the delay of the combination of bands to which precise clocks refer."""
    system = satellite // SATELLITES_PER_SYSTEM
    first, second = np.take_along_axis(delays_s, CLOCK_BANDS[system], axis=1).T
    return first + SECOND_BAND_WEIGHT[system] * (second - first)


def tabulate_biases(tables: Sequence[CodeBiases]) -> tuple[Floats, Floats]:
    """Return P1-C1 (zero if unknown) and P1-P2 (NaN if unknown) by satellite id."""
    p1_c1_s, p1_p2_s = np.zeros(SATELLITE_IDS), np.full(SATELLITE_IDS, np.nan)
    for table in reversed(tables):
        known = (table.satellite > 0) & (table.satellite < SATELLITE_IDS)
        for column, given_s in ((p1_c1_s, table.p1_c1_s), (p1_p2_s, table.p1_p2_s)):
            sane = known & (abs(given_s) < LARGEST_DELAY_S)
            column[table.satellite[sane]] = given_s[sane]
    return p1_c1_s, p1_p2_s


def with_measured_biases(delays_s: Floats, satellite: Ints, p1_p2_s: Floats) -> Floats:
    """Return the delays of ephemerides, with P1-P2 biases in place of the broadcast ones."""
    delays_s, bias_s = delays_s.copy(), p1_p2_s[satellite]
    system = np.where(np.isnan(bias_s), -1, satellite // SATELLITES_PER_SYSTEM)
    glonass = np.flatnonzero(system == System.GLONASS)
    delays_s[glonass, 2] = -bias_s[glonass]
    gps = np.flatnonzero(system == System.GPS)
    if len(gps):
        # Published biases sum to zero and broadcast ones do not. Keeping the broadcast level lets
        # satellites that the file lacks stand among the others.
        tgd_s = bias_s[gps] / (1 - GAMMA_L2)
        once = np.unique(satellite[gps], return_index=True)[1]
        tgd_s += np.median((delays_s[gps, 1] - tgd_s)[once])
        delays_s[gps, 1], delays_s[gps, 2] = tgd_s, GAMMA_L2 * tgd_s
    return delays_s
