"""How much later than its broadcast clock says a satellite sends the code of each band."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from bce_ros.arrays import Floats
from bce_ros.gnss.constants import L1_HZ
from bce_ros.gnss.ephemeris import KeplerEphemeris
from bce_ros.gnss.satellites import SATELLITES_PER_SYSTEM, System, satellite_id
from bce_ros.gnss.signals import BANDS, frequency_hz


def _gamma(system: System, band: int) -> float:
    return float(L1_HZ / frequency_hz(satellite_id(system, 1), band, 0)) ** 2


GAMMA_L2 = _gamma(System.GPS, 2)
GAMMA_E5A, GAMMA_E5B = _gamma(System.GALILEO, 5), _gamma(System.GALILEO, 7)


def group_delays_s(records: Sequence[KeplerEphemeris], rows: int) -> Floats:
    """Return (rows, BANDS), by band digit. Rows beyond the records, for GLONASS, are zero.

    A band for which these messages carry no delay takes that of the nearest band.
    """
    delays = np.zeros((rows, BANDS))
    given = [(each.satellite, each.fnav, *each.group_delay_s) for each in records]
    satellite, fnav, first, second = np.array(given).reshape(-1, 4).T
    system = satellite // SATELLITES_PER_SYSTEM

    # Galileo OS SIS ICD 5.1.5. F/NAV has no delay for E5b, which is close to that for E5a.
    second = np.where((system == System.GALILEO) & (fnav > 0) & (second == 0), first, second)
    e1 = np.where(fnav, first, second)
    e5a, e5b = e1 + (GAMMA_E5A - 1) * first, e1 + (GAMMA_E5B - 1) * second
    gps = {1: first, 2: GAMMA_L2 * first, 5: first, 6: first}  # IS-GPS-200 20.3.3.3.3.2
    by_system = {
        System.GPS: gps,
        System.QZSS: gps,
        System.GALILEO: {1: e1, 5: e5a, 6: e5b, 7: e5b, 8: (e5a + e5b) / 2},
        # BDS-SIS-ICD-B1I 5.2.4.10: the clock is that of B3I.
        System.BEIDOU: {1: first, 2: first, 5: second, 7: second, 8: second},
    }
    for each, bands in by_system.items():
        chosen = np.flatnonzero(system == each)
        for band, delay_s in bands.items():
            delays[chosen, band] = delay_s[chosen]
    return delays
