from datetime import datetime

import numpy as np
import pytest
import rtklib_oracle as oracle
from hypothesis import given
from hypothesis import strategies as st

from bce_ros.gnss import time
from bce_ros.gnss.frames import ecef_to_geodetic, enu_rotation, geodetic_to_ecef
from bce_ros.gnss.signals import frequency_hz

places = st.tuples(st.floats(-np.pi / 2, np.pi / 2), st.floats(-3.14, 3.14), st.floats(-1e4, 4e7))


def test_the_second_week_rollover_was_on_7_april_2019():
    assert time.to_week_tow(time.gps_seconds(2019, 4, 7)) == (2048, 0.0)
    assert time.to_calendar(time.from_week_tow(2048, -0.5)) == datetime(
        2019, 4, 6, 23, 59, 59, 500000
    )


def test_leap_seconds_equal_rtklibs_around_every_possible_date():
    for year in range(1981, 2026):
        for month in (1, 7):
            for time_s in time.gps_seconds(year, month, 1) + np.array([-1, 30]):
                theirs = oracle.gtime(time_s)
                assert time.leap_seconds(time_s) == theirs.time - oracle.rtk.gpst2utc(theirs).time


@given(st.integers(0, 2**32))
def test_utc_survives_a_round_trip(utc_s):
    assert time.gps_to_utc(time.utc_to_gps(utc_s)) == utc_s


@given(places)
def test_ecef_equals_rtklibs_and_converts_back(place):
    expected = oracle.zeros(3)
    oracle.rtk.pos2ecef(oracle.array(*place), expected)
    xyz = geodetic_to_ecef(place)
    assert xyz == pytest.approx(oracle.numbers(expected, 3), abs=1e-6)
    assert geodetic_to_ecef(ecef_to_geodetic(xyz)) == pytest.approx(xyz, abs=1e-5)


@given(places)
def test_local_axes_equal_rtklibs(place):
    expected = oracle.zeros(9)
    oracle.rtk.xyz2enu(oracle.array(*place), expected)
    assert enu_rotation(place).T.ravel() == pytest.approx(oracle.numbers(expected, 9), abs=1e-12)


def test_frequencies_are_those_of_the_rinex_tables():
    satellites, bands = [1, 101, 101, 201, 301, 401], [2, 1, 2, 7, 2, 5]
    found = frequency_hz(satellites, bands, [-128, -7, 6, 0, 0, 0])
    assert found / 1e6 == pytest.approx([1227.6, 1598.0625, 1248.625, 1207.14, 1561.098, 1176.45])


def test_an_unknown_system_band_or_channel_has_no_frequency():
    assert np.isnan(frequency_hz([900, -5, 1, 1, 101], [1, 1, 7, 11, 1], -128)).all()
