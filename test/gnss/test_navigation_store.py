from dataclasses import fields, replace
from itertools import islice
from random import Random

import numpy as np
import pytest
from gnss_samples import everything
from hypothesis import given
from hypothesis import strategies as st

from bce_ros.gnss.ephemeris import Klobuchar
from bce_ros.gnss.ionosphere import TYPICAL_IONOSPHERE
from bce_ros.gnss.navigation import Navigation
from bce_ros.gnss.satellites import System
from bce_ros.simulation.constellations import synthetic_ephemerides

START_S = 7200.0 * 190_000
RECORDS = [
    each
    for each in islice(synthetic_ephemerides(list(System), START_S), 1000)
    if each.satellite % 100 in (2, 20)
]
FIRST = {system: next(r for r in RECORDS if r.satellite // 100 == system) for system in System}
GPS, GALILEO = FIRST[System.GPS], FIRST[System.GALILEO]


def assert_same(first, second):
    assert len(first) > 0
    for name, column in vars(first).items():
        np.testing.assert_array_equal(column, getattr(second, name), name)


@pytest.mark.parametrize("seed", range(4))
def test_the_order_of_adding_and_repeats_change_nothing(seed):
    records = [*RECORDS, replace(GPS, af0_s=1e-5), replace(GALILEO, fnav=True, af0_s=2e-5)]
    times_s = START_S + np.arange(0, 30_000, 1500)
    shuffled = Navigation(Random(seed).sample(records * 2, 2 * len(records)))
    assert_same(everything(shuffled, times_s), everything(Navigation(records), times_s))


@given(st.floats(0, 25_000))
def test_forgetting_keeps_every_later_choice(elapsed_s):
    times_s = START_S + elapsed_s + np.array([0, 1, 900, 7200])
    navigation = Navigation(RECORDS)
    before = everything(navigation, times_s)
    navigation.forget_before(times_s[0])
    assert_same(before, everything(navigation, times_s))


def test_stale_records_are_forgotten():
    navigation = Navigation(RECORDS)
    navigation.forget_before(START_S + 3 * 86_400)
    assert navigation.records() == []


def test_a_gps_ephemeris_holds_for_two_hours_either_way():
    ages_s = np.array([-7300, -7200, 7200, 7300, np.nan, np.inf, -1e30])
    covered = Navigation([GPS]).covers(GPS.satellite, GPS.toe_s + ages_s)
    assert covered.tolist() == [False, True, True, False, False, False, False]


@pytest.mark.parametrize(("system", "ahead_s"), [(System.GPS, 7200), (System.QZSS, 3600)])
def test_a_warning_counts_from_when_the_satellite_starts_to_send_it(system, ahead_s):
    """Each ephemeris is sent from the reference time of the one before."""
    healthy = FIRST[system]
    sick, well = (
        replace(healthy, toe_s=healthy.toe_s + steps * ahead_s, health=health)
        for steps, health in ((1, 63), (2, 0))
    )
    times_s = healthy.toe_s + np.array([-60, 1, ahead_s / 2 - 1, ahead_s, 2 * ahead_s])
    covered = Navigation([healthy, sick, well]).covers(healthy.satellite, times_s)
    assert covered.tolist() == [True, False, False, False, True]


def test_a_warning_in_a_fresh_upload_overrules_the_ephemeris_that_it_replaces():
    """Its reference time is the earlier of the two (IS-GPS-200 20.3.4.5)."""
    navigation = Navigation([GPS, replace(GPS, toe_s=GPS.toe_s - 16, health=63)])
    for age_s in (-3600, 0, 3600, 7195):
        navigation.forget_before(GPS.toe_s + age_s)
        assert not navigation.covers(GPS.satellite, GPS.toe_s + age_s)


def test_one_satellites_warning_leaves_the_others_alone():
    others = [replace(GPS, satellite=GPS.satellite + step) for step in (-1, 1)]
    navigation = Navigation([replace(GPS, health=63), *others])
    assert navigation.covers([each.satellite for each in others], [GPS.toe_s] * 2).all()


@pytest.mark.parametrize(
    ("system", "change", "usable"),
    [
        (System.QZSS, {"health": 1}, True),
        (System.QZSS, {"health": 16}, True),
        (System.QZSS, {"health": 62}, False),
        (System.GALILEO, {"accuracy_m": -1.0}, False),
        (System.GPS, {"accuracy_m": 6144.0}, False),
        (System.GLONASS, {"health": 1}, False),
    ],
)
def test_health_follows_each_systems_rules(system, change, usable):
    record = replace(FIRST[system], **change)
    assert Navigation([record]).covers(record.satellite, record.toe_s) == usable


@pytest.mark.parametrize("record", [GPS, FIRST[System.GLONASS]])
@pytest.mark.parametrize("absurd", [np.nan, np.inf, -1e30])
def test_a_record_with_an_absurd_number_is_refused(record, absurd):
    navigation = Navigation()
    for name in (each.name for each in fields(record) if each.name != "accuracy_m"):
        value = getattr(record, name)
        if isinstance(value, float | tuple):
            damaged = (absurd, *value[1:]) if isinstance(value, tuple) else absurd
            assert not navigation.add(replace(record, **{name: damaged})), name
    assert navigation.records() == []


def test_the_ionosphere_is_gps_else_regional_else_typical():
    gps, qzss = (Klobuchar(system, (1e-8, 0, 0, 0), (9e4, 0, 0, 0)) for system in (0, 4))
    assert Navigation([gps, qzss]).ionosphere == gps
    assert Navigation([qzss]).ionosphere == qzss
    assert Navigation([Klobuchar(0, (0.0,) * 4, (0.0,) * 4)]).ionosphere == TYPICAL_IONOSPHERE
