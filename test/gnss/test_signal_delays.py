"""The group delays of the modernised messages, and BeiDou's generations."""

from dataclasses import replace
from itertools import islice, permutations

import numpy as np
import pytest
from gnss_samples import C, delay_m, epoch_of
from hypothesis import given
from hypothesis import strategies as st

from bce_ros.gnss.ephemeris import SignalDelays
from bce_ros.gnss.model import prepare
from bce_ros.gnss.navigation import Navigation
from bce_ros.gnss.products import CodeBiases
from bce_ros.gnss.satellites import System
from bce_ros.gnss.time import gps_seconds
from bce_ros.simulation.constellations import synthetic_ephemerides

DAY_S = 86_400
MARCH_S, MAY_S = gps_seconds(2026, 3, 9, 12), gps_seconds(2026, 5, 1)
ORBIT = next(islice(synthetic_ephemerides([System.GPS], MARCH_S), 1))
G07, C06, C09, C14, C21, J04 = 7, 306, 309, 314, 321, 404
GAMMA = (77 / 60) ** 2


def ephemeris(satellite, time_s=MARCH_S, delays_ns=(4, 6)):
    delays_s = tuple(1e-9 * each for each in delays_ns)
    return replace(ORBIT, satellite=satellite, toe_s=time_s, toc_s=time_s, group_delay_s=delays_s)


def delays(satellite, message, *values_ns, time_s=MARCH_S):
    return SignalDelays(satellite, message, time_s, tuple(1e-9 * each for each in values_ns))


def delay_ns(navigation, satellite, signal, time_s=MARCH_S):
    epoch = epoch_of(time_s, [satellite], band=int(signal[0]), attribute=ord(signal[1]))
    (found_m,) = delay_m(prepare([epoch], navigation))
    return pytest.approx(found_m / C * 1e9, abs=1e-4)


@pytest.mark.parametrize(
    ("satellite", "signal", "before_ns", "after_ns"),
    [
        # IS-GPS-200, 705 and 800: TGD less the signal's ISC. P(Y) has none.
        (G07, "1W", 4, 4),
        (G07, "1C", 4, 4 - 1),
        (G07, "2W", 4 * GAMMA, 4 * GAMMA),
        (G07, "2L", 4 * GAMMA, 4 + 2),
        (G07, "5I", 4, 4 - 7),
        (G07, "5Q", 4, 4 - 9),
        (J04, "1E", 4, 4),
        (J04, "1S", 4, 4 - 0.5),
        (J04, "1L", 4, 4 - 0.25),
        (J04, "5Q", 4, 4 - 3),
        # BeiDou's documents for B1C, B2a and B2b: the pilot's TGD, plus an ISC for the data.
        (C21, "2I", 4, 4),
        (C21, "6I", 0, 0),
        (C21, "1P", 4, 15),
        (C21, "1D", 4, 15 - 1),
        (C21, "5P", 0, -8),
        (C21, "5D", 0, -8 - 3),
        (C21, "7D", 0, -7),
        (C21, "8P", 0, -7.5),
        (C09, "7I", 6, 6),
    ],
)
def test_each_signal_gets_its_own_delay_once_that_is_known(satellite, signal, before_ns, after_ns):
    navigation = Navigation([ephemeris(satellite)])
    assert delay_ns(navigation, satellite, signal) == before_ns
    for record in (
        delays(G07, "CNAV", 4, 1, -2, 7, 9),
        delays(J04, "CNV2", 4.5, 0, -2, 2, 3, 0.5, 0.25),
        delays(C21, "CNV1", -1, 15, -8),
        delays(C21, "CNV2", -3, 15, -8),
        delays(C21, "CNV3", -7),
    ):
        assert navigation.add(record)
    assert delay_ns(navigation, satellite, signal) == after_ns


def test_a_correction_that_is_marked_as_not_available_is_not_applied():
    missing = SignalDelays(G07, "CNAV", MARCH_S, (-1.192092895508e-07,) * 5)  # 1000000000000
    navigation = Navigation([ephemeris(G07), missing])
    assert [delay_ns(navigation, G07, signal) for signal in ("1C", "2L", "5Q")] == [4, 4 * GAMMA, 4]


def test_a_measured_code_bias_takes_the_place_of_the_broadcast_one():
    biases = CodeBiases(np.array([G07]), np.array([1.5e-9]), np.array([np.nan]))
    navigation = Navigation([ephemeris(G07), delays(G07, "CNAV", 4, 1, -2, 7, 9), biases])
    assert [delay_ns(navigation, G07, signal) for signal in ("1C", "5I")] == [4 - 1.5, 4 - 7]


def test_the_days_last_delays_count_in_any_order_and_another_weeks_do_not():
    records = [
        delays(C21, "CNV3", value_ns, time_s=MARCH_S + offset_s)
        for value_ns, offset_s in ((1, -DAY_S), (2, -3600), (3, 3600), (9, 7 * DAY_S))
    ]
    for order in permutations([ephemeris(C21), *records]):
        assert delay_ns(Navigation(order), C21, "7D") == 3
    assert delay_ns(Navigation([ephemeris(C21), records[0]]), C21, "7D") == 1
    assert delay_ns(Navigation([ephemeris(C21), records[-1]]), C21, "7D") == 0


@given(st.integers(0, 47), st.integers(0, 6))
def test_delays_are_forgotten_only_after_the_ephemerides_that_they_serve(hours, age_hours):
    midnight_s = MARCH_S - DAY_S // 2
    toe_s = midnight_s + 3600 * hours
    navigation = Navigation([ephemeris(C21, toe_s), delays(C21, "CNV3", 5, time_s=midnight_s)])
    navigation.forget_before(now_s := toe_s + 3600 * age_hours)
    assert delay_ns(Navigation(navigation.records()), C21, "7D", now_s) == 5
    navigation.forget_before(midnight_s + 3 * DAY_S)
    assert navigation.records() == []


@pytest.mark.parametrize(
    "record",
    [
        delays(C21, "CNV3", np.nan),
        delays(C21, "CNV3", 1e6),
        delays(C21, "CNV3", 1, 2),
        delays(C21, "CNV3", 1, time_s=np.nan),
        delays(G07, "CNV3"),
        delays(300, "CNV3", 1),
    ],
)
def test_absurd_delays_are_refused(record):
    assert not Navigation().add(record)


@pytest.mark.parametrize(
    ("satellite", "time_s", "delays_ns", "is_third"),
    [
        (C06, MARCH_S, (8.4, -1.4), False),
        (C21, MARCH_S, (11.1, 11.1), True),
        (C06, MAY_S, (2.2, 2.2), True),  # what was C38
        (C06, MAY_S, (8.4, -1.4), True),  # as announced, whatever a file says
        (C14, MAY_S, (31.5, 31.500001), True),
        (C09, MAY_S, (6.7, 3.9), False),
        (J04, MAY_S, (0, 0), False),
    ],
)
def test_beidous_generation_follows_the_renumbering(satellite, time_s, delays_ns, is_third):
    navigation = Navigation([ephemeris(satellite, time_s, delays_ns)])
    assert prepare([epoch_of(time_s, [satellite])], navigation).beidou_3.tolist() == [is_third]


def test_b1c_is_the_first_band_of_a_satellite_without_b1i():
    navigation = Navigation([ephemeris(C21), ephemeris(C21 + 1)])
    epochs = [
        epoch_of(MARCH_S, [C21, C21, C21 + 1, C21 + 1, C21 + 1], band=[1, 5, 1, 2, 6]),
        epoch_of(MARCH_S + 1, [C21], band=1),
        epoch_of(MARCH_S + 2, [C21], band=2),
    ]
    assert prepare(epochs, navigation).first_band.tolist() == [1, 0, 0, 1, 0, 1, 1]
