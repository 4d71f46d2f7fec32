"""RTKLIB's functions on plain numbers. Importing this skips the test without pyrtklib5."""

import gzip

import numpy as np
import pytest

from bce_ros.gnss.satellites import satellite_name

rtk = pytest.importorskip("pyrtklib5")

BROADCAST, PRECISE = 0, 1
FNAV = 0b10


def array(*values):
    result = rtk.Arr1Ddouble(len(values))
    for i, value in enumerate(values):
        result[i] = float(value)
    return result


def zeros(size):
    return array(*[0] * size)


def numbers(values, size):
    return np.array([values[i] for i in range(size)])


def gtime(time_s, earlier_s=0.0):
    week, tow = divmod(float(time_s), 604800)
    return rtk.timeadd(rtk.gpst2time(int(week), tow), -float(earlier_s))


def unpacked(path, folder):
    if path.suffix != ".gz":
        return str(path)
    (folder / path.stem).write_bytes(gzip.decompress(path.read_bytes()))
    return str(folder / path.stem)


def read_navigation(paths):
    nav = rtk.nav_t()
    for path in paths:
        assert rtk.readrnx(str(path), 1, "", rtk.obs_t(), nav, rtk.sta_t()) == 1
    for i in range(nav.n):
        if rtk.satsys(nav.eph[i].sat, rtk.Arr1Dint(1)) == rtk.SYS_GAL and nav.eph[i].code & FNAV:
            nav.eph[i].sat = 0  # RTKLIB takes either kind of Galileo clock; we prefer I/NAV
    return nav


def state(nav, satellite, time_s, earlier_s=0.0, source=BROADCAST):
    """Return position, velocity, clock and drift, or None if RTKLIB would not use the satellite."""
    number = rtk.satid2no(satellite_name(satellite))
    orbit, clock, variance, health = zeros(6), zeros(2), zeros(1), rtk.Arr1Dint(1)
    found = number and rtk.satpos(
        gtime(time_s, earlier_s), gtime(time_s), number, source, nav, orbit, clock, variance, health
    )
    options = rtk.prcopt_t()
    options.navsys = rtk.SYS_ALL
    if not found or rtk.satexclude(number, variance[0], health[0], options):
        return None
    return np.append(numbers(orbit, 6), numbers(clock, 2))
