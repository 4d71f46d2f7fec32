"""Where a stream's date comes from, in the decoder, in files and in bags."""

import datetime
import gzip

import numpy as np
import pytest
import ubx_samples
from hypothesis import given
from hypothesis import strategies as st
from rosbags.rosbag2 import Writer
from rtcm_samples import (
    CASTER,
    LEGACY,
    LOSSY,
    WEEK_S,
    altered,
    decode,
    epochs_of,
    field,
    frames,
    msm,
    only,
)

from bce_ros import read_navigation, read_recording
from bce_ros.cli.main import main
from bce_ros.errors import InputError, SettingsError
from bce_ros.formats.notes import Notes
from bce_ros.formats.ros.bags.detect import read_bag
from bce_ros.formats.ros.bags.typestore import known_types
from bce_ros.formats.ros.input_messages import header_message
from bce_ros.formats.rtcm.clues import Clues, parse_date
from bce_ros.formats.rtcm.decoder import RtcmDecoder
from bce_ros.gnss.observations import Epoch
from bce_ros.gnss.time import gps_seconds

LEGACY_START_S = gps_seconds(2009, 12, 18, 23, 7)
WEEK, TOC, TOE = (18, 10), (56, 16), (288, 16)  # in a 1019
TYPES = known_types()
KINDS = ["rtcm_msgs/msg/Message", "mavros_msgs/msg/RTCM", "std_msgs/msg/UInt8MultiArray"]


def unix_s(*day):
    return datetime.datetime(*day, tzinfo=datetime.timezone.utc).timestamp()


def clock(*day):
    return Clues(clock=lambda: unix_s(*day))


def dating(raws, clues=None):
    """Return the first epoch's time, what is told of it, and the warnings."""
    items, notes = decode(raws, clues)
    return epochs_of(items)[0].time_s, notes.told["Date", "log.rtcm3"], " ".join(notes.warnings)


@pytest.mark.parametrize("year", [1970, 2009, 2026, 2031, 2060])
def test_ephemerides_and_leap_seconds_date_a_stream_whatever_the_clock(data, year):
    found = dating(frames(data, LEGACY), clock(year, 1, 1))
    assert found == (LEGACY_START_S, "2009-12-18, from its ephemerides", "")


def test_a_week_of_galileo_or_beidou_needs_no_clock(data):
    raws = only(frames(data, CASTER), 1019, 1046, 1077)
    assert dating(raws, clock(2060, 1, 1))[1] == "2024-03-13, from its ephemerides"


@given(st.integers(2048, 3000), st.integers(-7200, 7200), st.sampled_from([-16, 0, 7200]))
def test_the_end_of_a_week_is_dated_by_the_week_of_sending(data, week, since_s, toe_s):
    now_s, raw = week * WEEK_S + since_s, only(frames(data, LEGACY), 1019)[0]
    for place, value in {
        WEEK: now_s // WEEK_S,
        TOE: toe_s % WEEK_S // 16,
        TOC: toe_s % WEEK_S // 16,
    }.items():
        raw = altered(raw, place, value)
    sent = [raw, *(msm(1074, 1000 * ((now_s + later_s) % WEEK_S)) for later_s in (0, 9000))]
    record, _, first, second = decode(sent, clock(2037, 6, 1))[0]
    assert (record.toe_s, first.time_s, second.time_s) == (
        week * WEEK_S + toe_s,
        now_s,
        now_s + 9000,
    )


def test_an_old_ephemeris_neither_dates_a_stream_nor_passes_for_a_current_one(data):
    raws = frames(data, LEGACY)
    current = only(raws, 1019)[-1]
    items, _ = decode([altered(current, WEEK, field(current, WEEK) - 1), *raws])
    assert epochs_of(items)[0].time_s == LEGACY_START_S
    assert items[0].toe_s == pytest.approx(LEGACY_START_S - WEEK_S, abs=7200)


def test_a_given_date_overrules_the_ephemerides_with_a_warning(data):
    time_s, told, warning = dating(frames(data, LEGACY), Clues(parse_date("2009-12-25")))
    assert (time_s, told) == (LEGACY_START_S + WEEK_S, "2009-12-25, from the date given")
    assert "its ephemerides say 2009-12-18" in warning


def test_the_clock_is_the_last_resort_and_gives_the_latest_such_time_of_week(data):
    _, told, warning = dating(frames(data, LOSSY)[:9], clock(2018, 10, 10))
    assert told == "2018-10-04, from this computer's clock"
    assert "set --date" in warning


def test_other_inputs_of_several_weeks_leave_a_doubt_unless_the_clock_settles_it(data):
    (epoch,) = epochs_of(decode([msm(1074, 0)])[0])
    others = [Epoch(LEGACY_START_S + n * WEEK_S, epoch.observations) for n in (0, 1)]
    raws = only(frames(data, LEGACY), 1004)[:3]
    assert "fit other dates" in dating(raws, Clues(others=lambda: others))[2]
    live = Clues(others=lambda: others, clock=lambda: unix_s(2009, 12, 18, 23))
    assert dating(raws, live)[::2] == (LEGACY_START_S, "")


@pytest.mark.parametrize("numbers", [(1012,), (1012, 1004)])
def test_glonass_alone_or_first_is_dated_from_its_time_of_day(data, numbers):
    raws = only(frames(data, LEGACY), *numbers)[len(numbers) - 1 :]
    items, _ = decode(raws, Clues(parse_date("2009-12-18")))
    assert [epoch.time_s - LEGACY_START_S for epoch in epochs_of(items)] == list(range(186))


def test_a_live_base_is_dated_by_its_rover(data):
    notes, clues, raws = Notes(), Clues(), frames(data, LOSSY)
    decoder = RtcmDecoder(notes, clues, live=True)
    assert not epochs_of(decoder.feed_bytes(b"".join(raws[:4])))
    assert "epochs without a date" in next(iter(notes.skipped))
    clues.add(ubx_samples.decode(*ubx_samples.first_epochs(data, ubx_samples.ROVER, 1))[0][0])
    (epoch,) = epochs_of(decoder.feed_bytes(b"".join(raws[4:7])))
    assert epoch.time_s == 2021 * WEEK_S + 391039.999
    assert str(decoder.date) == "2018-10-04, from the other inputs"


@pytest.fixture
def apart(data, tmp_path):
    """The legacy sample as a compressed file of observations and one of ephemerides."""
    paths, raws = (tmp_path / "a.gz", tmp_path / "b"), frames(data, LEGACY)
    paths[0].write_bytes(gzip.compress(b"".join(only(raws, 1004, 1012))))
    paths[1].write_bytes(b"".join(only(raws, 1019, 1020)))
    return paths


def test_a_file_is_dated_by_another_that_holds_its_ephemerides(data, apart):
    recording = read_recording(apart, date=None)
    whole = read_recording([data / LEGACY], date="2009-12-18").load()
    epochs, navigation = recording.load()
    era_s = epochs[0].time_s - LEGACY_START_S  # only the computer's clock tells the era
    assert era_s % (1024 * WEEK_S) == 0
    assert len(navigation.records()) == len(read_navigation([apart[1]])) == 21
    assert any("from the other inputs" in text for _, text in recording.notes.facts())
    epochs, navigation = read_recording(apart, date="2009-12-18").load()
    ubx_samples.assert_same_items(epochs, whole[0])
    assert navigation.records() == whole[1].records()


def test_a_file_without_ephemerides_is_told_what_to_switch_on(apart):
    with pytest.raises(InputError, match=r"navigation file for its day, or .* RTCM 1019"):
        read_recording([apart[0]])


@pytest.mark.parametrize("date", ["18.12.2009", "2009-02-30", "1970-01-01", 20091218])
def test_a_bad_date_is_named(apart, date):
    with pytest.raises(SettingsError, match=f"YYYY-MM-DD, not .?{date}"):
        read_recording(apart, date=date)


def test_info_says_where_the_date_came_from(data, capsys):
    rover = data / "ubx" / ubx_samples.ROVER
    assert main(["info", str(data / LOSSY), str(rover)]) == 0
    assert "date       2018-10-04, from the other inputs" in capsys.readouterr().out
    assert main(["info", str(data / LOSSY), "--date", "2018-10-11"]) == 0
    assert "date       2018-10-11, from the date given" in capsys.readouterr().out


def record(folder, topics, day=(2018, 10, 4, 13)):
    """Write a bag of streams in pieces. `topics` gives each one's type and bytes."""

    def make(type_name, /, **fields):
        return TYPES.types[type_name](**fields)

    with Writer(folder, version=9) as writer:
        for topic, (kind, stream) in topics.items():
            connection = writer.add_connection(topic, kind, typestore=TYPES)
            first = header_message(make, 1)
            if kind == KINDS[2]:
                first = make("std_msgs/msg/MultiArrayLayout", dim=[], data_offset=0)
            for at in range(0, len(stream), 700):
                message = TYPES.types[kind](first, np.frombuffer(stream[at : at + 700], "u1"))
                time_ns = round(unix_s(*day)) * 10**9 + at
                writer.write(connection, time_ns, TYPES.serialize_cdr(message, kind))
    return folder


@pytest.mark.parametrize("kind", KINDS)
def test_a_bag_gives_what_its_stream_does_as_a_file(data, tmp_path, kind):
    bag = record(tmp_path / "bag", {"/rtcm": (kind, (data / LEGACY).read_bytes())})
    recording = read_recording([bag])
    ubx_samples.assert_same_items(
        list(recording.stream()), list(read_recording([data / LEGACY]).stream())
    )
    assert "/rtcm is a base station's RTCM" in recording.notes.warnings[0]


def test_a_bag_without_ephemerides_is_dated_by_its_time_of_recording(data, tmp_path):
    stream, notes = b"".join(frames(data, LOSSY)[:20]), Notes()
    bag = record(tmp_path / "bag", {"/rtcm": (KINDS[0], stream)})
    assert next(read_bag(bag, notes)).time_s == 2021 * WEEK_S + 391035.999
    assert notes.told["Date", str(bag)] == "2018-10-04, from the bag's time of recording"


@pytest.mark.parametrize(
    "stream", [msm(1074, 1000), ubx_samples.rawx(1.0, ubx_samples.signal())], ids=["rtcm", "ubx"]
)
def test_a_bags_receiver_is_preferred_to_its_corrections(data, tmp_path, stream):
    topics = {"/ntrip": (KINDS[0], (data / LEGACY).read_bytes()), "/gps": (KINDS[2], stream)}
    notes = Notes()
    (epoch,) = read_bag(record(tmp_path / "bag", topics), notes)
    assert epoch.time_s % WEEK_S == 1
    assert "reading /gps and not /ntrip" in notes.warnings[0]
