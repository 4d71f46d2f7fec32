"""Our input messages, through real serialisation."""

import math
from dataclasses import fields, replace
from datetime import datetime, timezone

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bce_ros.formats.ros import input_messages
from bce_ros.formats.ros.bags.typestore import known_types
from bce_ros.gnss.ephemeris import GlonassEphemeris, KeplerEphemeris, Klobuchar, SignalDelays
from bce_ros.gnss.observations import Epoch, Observations

STORE = known_types()
SBAS = 5

times = st.floats(0, 2e9)
numbers = st.floats(allow_nan=False)
satellites = st.builds(lambda s, n: 100 * s + n, st.sampled_from([0, 2, 3, 4]), st.integers(1, 63))
keplers = st.builds(
    KeplerEphemeris,
    **{field.name: numbers for field in fields(KeplerEphemeris)}
    | {
        "satellite": satellites,
        "issue": st.integers(0, 1023),
        "health": st.integers(0, 511),
        "toe_s": times,
        "toc_s": times,
        "group_delay_s": st.tuples(numbers, numbers),
        "fnav": st.booleans(),
    },
)
vectors, fours = st.tuples(*3 * [numbers]), st.tuples(*4 * [numbers])
glonasses = st.builds(
    GlonassEphemeris,
    *(st.integers(101, 127), st.integers(-7, 6), st.integers(0, 7), times, numbers, numbers),
    *3 * [vectors],
)
klobuchars = st.builds(Klobuchar, st.sampled_from([0, 3, 4]), fours, fours)


@st.composite
def epochs(draw, min_size=0):
    size = draw(st.integers(min_size, 5))
    kinds = {
        "satellite": (satellites, np.int64),
        "band": (st.integers(1, 9), np.int64),
        "attribute": (st.integers(65, 90), np.int64),
        "channel": (st.sampled_from([-128, -7, 0, 6]), np.int64),
        "slip": (st.booleans(), bool),
        "half_cycle": (st.booleans(), bool),
    }
    columns = {}
    for field in fields(Observations):
        values, dtype = kinds.get(field.name, (st.floats(), float))
        columns[field.name] = np.array([draw(values) for _ in range(size)], dtype)
    return Epoch(draw(times), Observations(**columns), draw(st.booleans()))


def make(name, /, **values):
    return STORE.types[name](**values)


def sent(message):
    kind = message.__msgtype__
    return STORE.deserialize_cdr(STORE.serialize_cdr(message, kind), kind)


@given(epochs())
def test_an_epoch_arrives_bit_for_bit(epoch):
    arrived = input_messages.epoch_from_message(
        sent(input_messages.observations_message(make, epoch, 1))
    )
    assert (arrived.time_s, arrived.clock_reset) == (epoch.time_s, epoch.clock_reset)
    for name, column in vars(epoch.observations).items():
        assert getattr(arrived.observations, name).dtype == column.dtype
        assert getattr(arrived.observations, name).tobytes() == column.tobytes()


@given(keplers, glonasses, klobuchars)
def test_records_arrive_bit_for_bit(kepler, glonass, klobuchar):
    records = [kepler, glonass, klobuchar]
    arrived = input_messages.records_from_message(
        sent(input_messages.ephemerides_message(make, records, 1))
    )
    assert repr(arrived) == repr(records)


@given(epochs(min_size=1))
def test_signals_of_other_systems_are_left_out(epoch):
    message = input_messages.observations_message(make, epoch, 1)
    message.signals[0].satellite.system = SBAS
    arrived = input_messages.epoch_from_message(message).observations
    assert arrived.satellite.tolist() == epoch.observations.satellite[1:].tolist()


@given(keplers, glonasses, klobuchars)
def test_navigation_messages_that_we_cannot_model_are_left_out(kepler, glonass, klobuchar):
    message = input_messages.ephemerides_message(make, [kepler, glonass, klobuchar, klobuchar], 1)
    message.kepler[0].message_type = "L1NV"
    message.state[0].satellite.system = SBAS
    message.ionosphere[0].model = message.ionosphere[0].BDGIM
    message.ionosphere[1].coefficients = np.zeros(3)
    assert input_messages.records_from_message(message) == []


@given(keplers, times, vectors)
def test_of_a_modernised_message_the_delays_arrive_bit_for_bit(kepler, time_s, delays_s):
    record = SignalDelays(321, "CNV2", time_s, delays_s)
    message = input_messages.ephemerides_message(make, [record, replace(kepler, satellite=7)], 1)
    message.kepler[1].message_type = "CNAV"  # with an orbit, as another publisher would send it
    assert input_messages.records_from_message(sent(message)) == [
        record,
        SignalDelays(7, "CNAV", kepler.toc_s, (*kepler.group_delay_s, 0, 0, 0)),
    ]


@given(keplers)
def test_group_delays_left_off_the_end_are_zero(kepler):
    message = input_messages.ephemerides_message(make, [kepler], 1)
    message.kepler[0].group_delay_s = np.array([2e-9])
    assert input_messages.records_from_message(message) == [
        replace(kepler, group_delay_s=(2e-9, 0.0))
    ]


@pytest.mark.parametrize("time_s", [-1.0, 1e30, math.inf, math.nan])
def test_a_time_outside_every_week_is_still_sent(time_s):
    message = sent(input_messages.gps_time_message(make, time_s))
    assert (message.week, repr(message.tow_s)) == (0, repr(time_s))


def test_ros_time_is_utc():
    # GPS week 2000 began on 6 May 2018, when GPS time was 18 s ahead.
    utc = datetime(2018, 5, 5, 23, 59, 42, tzinfo=timezone.utc)
    assert (
        input_messages.unix_ns(2000 * 604800 + 0.25) == int(utc.timestamp()) * 10**9 + 250_000_000
    )


@given(st.floats(1.2e9, 1.8e9))
def test_gps_time_comes_back_from_ros_time_exactly(time_s):
    assert input_messages.gps_time_s(input_messages.unix_ns(time_s)) == time_s
