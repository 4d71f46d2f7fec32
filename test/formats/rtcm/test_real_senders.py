"""What real base stations and casters do that the standard does not foresee."""

import random
import re

import pytest
import ubx_samples
from hypothesis import given, settings
from hypothesis import strategies as st
from rtcm_samples import (
    CASTER,
    LEGACY,
    LOSSY_WALK,
    TAG,
    WEEK_S,
    altered,
    decode,
    epochs_of,
    field,
    frames,
    msm,
    number,
    only,
    packed,
)

from bce_ros import read_recording
from bce_ros.errors import InputError
from bce_ros.formats.notes import Notes
from bce_ros.formats.rtcm.clues import Clues, parse_date
from bce_ros.formats.rtcm.decoder import RtcmDecoder
from bce_ros.formats.rtcm.encoder import RtcmEncoder
from bce_ros.formats.rtcm.placing import Placer
from bce_ros.formats.rtcm.station import Station
from bce_ros.gnss.base import BaseEpoch
from bce_ros.gnss.observations import Epoch

CANBERRA = "rtcm/week-rollover-STR24.rtcm3"  # MSM 4 of five systems, across the end of week 2009
NAMES = {1074: "GPS", 1084: "GLONASS", 1094: "Galileo", 1124: "BeiDou"}
HERE_M = (6_378_000.0, 0.0, 0.0)


def dated(day="2018-07-14"):
    return Clues(parse_date(day))


def retagged(raws, kind, seconds):
    place = (27, 27) if kind // 10 == 108 else TAG
    return [
        altered(raw, place, field(raw, place) + 1000 * seconds) if number(raw) == kind else raw
        for raw in raws
    ]


def whole_epochs(data, count):
    return only(frames(data, CANBERRA), *NAMES, 1114, 1019)[:count]


@pytest.mark.parametrize("seconds", [1, -1, 18])
@pytest.mark.parametrize("kind", NAMES)
def test_one_systems_wrong_time_tags_are_corrected_and_named(data, kind, seconds):
    raws = whole_epochs(data, 90)
    items, notes = decode(retagged(raws, kind, seconds), dated())
    ubx_samples.assert_same_items(items, decode(raws, dated())[0])
    assert f"its {NAMES[kind]} time tags are {seconds:+d} s off" in notes.warnings[0]


@pytest.mark.parametrize("seconds", [0, 1, -2])
def test_wrong_tags_are_told_from_lost_messages(data, seconds):
    raws, clues = frames(data, LOSSY_WALK)[:300], dated("2018-10-04")
    items, notes = decode(retagged(raws, 1087, seconds), clues)
    ubx_samples.assert_same_items(items, decode(raws, clues)[0])
    assert len(notes.warnings) == bool(seconds)


def test_live_a_system_with_wrong_tags_is_left_out_until_their_error_is_sure(data):
    raws = only(whole_epochs(data, 90), *NAMES, 1114)[4:]  # from the first whole epoch on
    found, expected = (
        epochs_of(RtcmDecoder(Notes(), dated(), live=True).feed_bytes(b"".join(each)))
        for each in (retagged(raws, 1084, 1), raws)
    )
    assert [epoch.time_s for epoch in found] == [epoch.time_s for epoch in expected]
    has_glonass = [1 in epoch.observations.satellite // 100 for epoch in found]
    assert has_glonass == [False] * 4 + [True] * (len(found) - 4)


def test_ephemerides_that_still_name_the_old_week_do_not_move_the_stream(data):
    raws = only(frames(data, CANBERRA), 1019, 1042, 1074)
    raws = [raw for k, raw in enumerate(raws) if number(raw) != 1074 or k % 20 == 0]
    items, notes = decode(raws, Clues(clock=lambda: 1.6e9))
    times_s = [epoch.time_s - 2010 * WEEK_S for epoch in epochs_of(items)]
    assert -700 < times_s[0] < 0 < times_s[-1] < 700
    assert times_s == sorted(times_s)
    assert not notes.warnings


@settings(max_examples=25)
@given(st.integers(0, 2**32), st.sampled_from([b"%x", b"%04X", b"%x;name=value"]), st.booleans())
def test_https_header_and_chunks_change_nothing_in_whatever_pieces(data, seed, line, with_header):
    rng, raws = random.Random(seed), frames(data, LEGACY)[:30]
    rest, coded = (
        b"".join(raws),
        [b"HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n"] * with_header,
    )
    while rest:
        size = min(rng.choice([1, 2, 16, 128, 1000]), len(rest))
        coded, rest = [*coded, line % size, rest[:size]], rest[size:]
    stream, step = b"\r\n".join([*coded, b"0", b"", b""]), rng.choice([1, 7, 10_000])
    items, notes = decode(stream[at : at + step] for at in range(0, len(stream), step))
    ubx_samples.assert_same_items(items, decode(raws)[0])
    assert "damaged RTCM frames" not in notes.skipped


def test_a_frame_that_ends_as_a_chunks_size_begins_is_not_held_up():
    raw = next(each for n in range(9999) if (each := msm(1074, 0, phase=n)).endswith(b"\r"))
    assert epochs_of(RtcmDecoder(Notes(), dated(), live=True).feed_bytes(raw))


def msm7(tag_ms, lock):
    """Return the signal of `msm` at the finer level."""
    header = (12, 1077), (12, 0), (30, tag_ms), (19, 0), (64, 1 << 59), (32, 1 << 30), (1, 1)
    cell = (20, 3200), (24, 4000), (10, lock), (1, 0), (10, 720), (15, 0)
    return packed(*header, (8, 70), (4, 0), (10, 512), (14, 0), *cell)


@pytest.mark.parametrize(("fine", "lock", "slipped"), [(369, 11, 0), (369, 10, 1), (600, 15, 0)])
def test_a_change_of_msm_level_is_no_slip_unless_the_lock_time_has_fallen(fine, lock, slipped):
    # 369 stands for 50 s and 600 for two hours; MSM 4's 11 for 33 to 66 s, and 15 for over 524 s.
    sent = msm(1074, 0, lock=11), msm7(1000, fine), msm(1074, 2000, lock=lock)
    found = [epoch.observations for epoch in epochs_of(decode(sent, dated())[0])]
    assert [each.slip.item() for each in found] == [True, False, slipped]
    assert (found[2].lock_s >= found[1].lock_s) != slipped


def test_legacy_messages_keep_their_arcs_beside_msm_at_a_lower_rate(data):
    legacy, fine = only(frames(data, CASTER), 1004, 1077)
    sent = []
    for second in range(12):
        own = [
            altered(legacy, (54, 1), second % 5 == 0),
            *[altered(fine, (54, 1), 0)] * (second % 5 == 0),
        ]
        sent += [altered(raw, TAG, 1000 * second) for raw in own]
    found = [epoch.observations for epoch in epochs_of(decode(sent, dated())[0])]
    assert not any(each.slip[each.band == 1][0] for each in found[2:])


def position(station, virtual=0):
    return packed((12, 1005), (12, station), (9, 0), (1, virtual), (38, 63_780_000_000), (80, 0))


def placed(raws, given=None):
    items, notes = decode(raws, dated())
    placer, own = Placer(given), (item for item in items if isinstance(item, (Epoch, Station)))
    return [base for item in own for base in placer.feed(item)], notes.warnings


def test_the_only_position_serves_under_another_id_with_a_warning():
    (base,), (warning,) = placed([position(9), msm(1074, 0, station=1)])
    assert (base.station, base.position_m) == (1, HERE_M)
    assert "station id 1, and its only position the id 9" in warning
    given_m = (6_378_002.0, 0.0, 0.0)
    assert placed([position(9), msm(1074, 0, station=1)], given_m)[0][0].position_m == given_m


def test_the_position_of_a_station_that_observes_serves_no_other():
    bases, _ = placed([position(9), msm(1074, 0, station=9), msm(1074, 1000, station=1)])
    assert [base.station for base in bases] == [9]


@pytest.mark.parametrize(
    ("raws", "virtual"),
    [
        ([position(0)], False),
        ([position(0, 1)], True),
        ([packed((12, 1032), (144, 0)), position(0)], True),
    ],
    ids=["real", "1005", "1032"],
)
def test_a_virtual_station_is_known_by_either_message(raws, virtual):
    assert placed([*raws, msm(1074, 0)])[0][0].virtual is virtual


@pytest.mark.parametrize("kind", [1007, 1008, 1033])
def test_the_antenna_and_the_virtual_flag_are_read_and_survive_encoding(data, kind):
    (base,), _ = placed(only(frames(data, CASTER), 1005, kind, 1077))
    assert base.antenna == "SEPCHOKE_B3E6 SPKE"  # as pyrtcm reads it, but for the spaces
    stream = RtcmEncoder(Notes()).encode(BaseEpoch(base.epoch, HERE_M, 3, True, base.antenna))
    assert b"SEPCHOKE_B3E6   SPKE" in stream
    assert [(each.virtual, each.antenna) for each in placed([stream])[0]] == [(True, base.antenna)]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (msm(1074, 0)[:-1] * 50 + bytes(9), "50 damaged RTCM frames and no sound one"),
        (position(0) + (msm(1074, 0)[:-1] + b"?") * 7, "damaged RTCM frames: 7"),
        (msm(1073, 0) * 3, "choose a mountpoint that has those; RTCM messages without full"),
        (b"SOURCETABLE 200 OK\r\n\r\nSTR;A;B\r\n", "an NTRIP caster's list of mountpoints"),
        (b"HTTP/1.1 401 Unauthorized\r\n\r\n", "refusal, HTTP 401"),
    ],
    ids=range(5),
)
def test_a_refusal_names_the_damage(tmp_path, content, cause):
    (tmp_path / "log").write_bytes(content)
    with pytest.raises(InputError, match=re.escape(cause)):
        read_recording([tmp_path / "log"]).load()
