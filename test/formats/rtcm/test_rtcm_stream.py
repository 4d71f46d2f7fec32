"""Pieces, damage and loss; how messages become epochs; slips; and the station's changes."""

import random

import numpy as np
import pytest
import ubx_samples
from hypothesis import given, settings
from hypothesis import strategies as st
from rtcm_samples import (
    CASTER,
    LEGACY,
    LOSSY,
    NMEA,
    TAG,
    WEEK_END,
    WEEK_S,
    altered,
    decode,
    epochs_of,
    field,
    frame,
    frames,
    msm,
    number,
    only,
    packed,
    signals,
)

from bce_ros.errors import InputError
from bce_ros.formats.byte_streams import Protocol, find_protocol, instead_of_epochs
from bce_ros.formats.notes import Notes
from bce_ros.formats.rtcm import decoder as limits
from bce_ros.formats.rtcm.clues import Clues, parse_date
from bce_ros.formats.rtcm.decoder import RtcmDecoder
from bce_ros.formats.rtcm.station import Station

SEEDS = st.integers(0, 2**32)
UBX_FIX = ubx_samples.frame(b"\x01\x07", bytes(92))
UBX_RAW = ubx_samples.rawx(1.0, ubx_samples.signal())
GPS, GALILEO, BEIDOU = 1074, 1094, 1124
PHASE_1 = (64 + 31, 20)  # of the first satellite in a 1004


def dated():
    return Clues(parse_date("2024-03-10"))


def epochs(*raws):
    return epochs_of(decode(raws, dated())[0])


def column(found, name):
    return [getattr(epoch.observations, name).tolist() for epoch in found]


def pieces(stream, rng):
    cuts = sorted(rng.choices(range(len(stream)), k=rng.choice([1, 30, 1000])))
    return [stream[a:b] for a, b in zip([0, *cuts], [*cuts, len(stream)], strict=True)]


@given(SEEDS, st.sampled_from([LEGACY, WEEK_END, CASTER]))
def test_pieces_and_other_protocols_between_the_frames_change_nothing(data, seed, name):
    rng, raws = random.Random(seed), frames(data, name)[:40]
    junk = [b"", NMEA, UBX_FIX, b"\xd3", b"\xd3\x00\x00", raws[3][:9], rng.randbytes(200)]
    stream = b"".join(rng.choice(junk) + raw for raw in raws)
    ubx_samples.assert_same_items(decode(pieces(stream, rng))[0], decode(raws)[0])


@settings(max_examples=15)
@given(SEEDS, st.sampled_from([LEGACY, WEEK_END]))
def test_damage_costs_the_frames_that_it_hits_and_alters_no_value(data, seed, name):
    rng, raws = random.Random(seed), frames(data, name)[:60]
    hit, stream = set(rng.sample(range(len(raws)), 8)), b""
    for index, raw in enumerate(raws):
        at = rng.randrange(1, len(raw) - 3)
        flipped = raw[:at] + bytes([raw[at] ^ 1 << rng.randrange(8)]) + raw[at + 1 :]
        stream += rng.choice([flipped, raw[:at], raw[at:]]) if index in hit else raw
    clues = Clues(epochs_of(decode(raws)[0])[0].time_s)
    found = decode(pieces(stream, rng), clues)[0]
    spared = [raw for index, raw in enumerate(raws) if index not in hit]
    ubx_samples.assert_same_items(found, decode(spared, clues)[0])
    whole = signals(epochs_of(decode(raws)[0]))
    for key, row in signals(epochs_of(found)).items():
        for kind in ("code_m", "phase_cycles", "doppler_hz", "cn0_dbhz"):
            assert row[kind] == whole[key][kind] or np.isnan([row[kind], whole[key][kind]]).all()


@given(SEEDS, st.booleans())
def test_nonsense_under_a_sound_crc_raises_nothing(data, seed, live):
    rng, notes = random.Random(seed), Notes()
    decoder, items = RtcmDecoder(notes, live=live), []
    for raw in rng.choices(frames(data, CASTER), k=60):
        payload = raw[3:-3]
        noise = payload[:2] + rng.choice([rng.randbytes(1021), bytes(1021), b"\xff" * 1021])
        at = rng.randrange(2, len(payload))
        payload = rng.choice([payload, payload[:at], payload[:at] + noise[at:], noise[:at]])
        items += decoder.feed_bytes(frame(payload))
    items += decoder.finish()
    assert notes.skipped["malformed RTCM messages"]
    assert all(len(signals([epoch])) == len(epoch.observations) for epoch in epochs_of(items))


@given(st.binary(max_size=3000))
def test_arbitrary_bytes_are_refused_by_name(content):
    with pytest.raises(InputError, match=r"log\.rtcm3: no raw measurements"):
        decode([content])


def test_false_starts_are_counted_and_hide_no_frame():
    items, notes = decode([b"\xd3\x03\xffCP" * 20_000, msm(GPS, 1000), bytes(1100)], dated())
    assert len(epochs_of(items)) == 1
    assert notes.skipped["damaged RTCM frames"] == 20_000


def test_an_undated_recording_is_held_back_only_up_to_the_limit(monkeypatch):
    monkeypatch.setattr(limits, "MAX_HELD_MESSAGES", 50)
    decoder = RtcmDecoder(Notes())
    counts = [len(epochs_of(decoder.feed_bytes(msm(GPS, 1000 * n)))) for n in range(52)]
    assert counts == [0] * 49 + [50, 1, 1]


def test_an_epoch_comes_with_its_last_message_or_else_with_the_next_epoch():
    decoder = RtcmDecoder(Notes(), dated(), live=True)
    sent = [msm(GPS, 1000, more=1), msm(GALILEO, 1000), msm(GPS, 2000, more=1)]
    sent += [msm(GPS, 3000, more=1)]
    found = [column(epochs_of(decoder.feed_bytes(raw)), "satellite") for raw in sent]
    assert found == [[], [[5, 205]], [], [[5]]]
    assert column(decoder.close_epoch(), "satellite") == [[5]]


def test_the_lossy_base_keeps_every_instant_of_which_a_message_arrived(data):
    raws = frames(data, LOSSY)
    gps_ms = {field(raw, TAG) % 86_400_000 for raw in only(raws, 1077)}
    glonass_ms = {field(raw, (27, 27)) - 10_800_000 + 18_000 for raw in only(raws, 1087)}
    found = epochs_of(decode(raws, Clues(parse_date("2018-10-04")))[0])
    assert gps_ms - glonass_ms
    assert [round(1000 * (e.time_s % 86400)) for e in found] == sorted(gps_ms | glonass_ms)


def test_a_sender_that_calls_every_message_the_last_loses_only_part_of_one_epoch():
    kinds = {GPS: 0, GALILEO: 0, BEIDOU: -14_000}
    found = epochs(
        *(msm(k, t + off) for t in range(20_000, 50_000, 1000) for k, off in kinds.items())
    )
    assert column(found, "satellite") == [[5]] + [[5, 205, 305]] * 29


def test_a_repeated_or_late_message_is_counted_and_a_stream_may_start_again():
    tags_ms = [20_000, 20_000, 21_000, 20_000, 22_000, 1000]
    items, notes = decode([msm(GPS, tag) for tag in tags_ms], dated())
    assert [e.time_s % WEEK_S for e in epochs_of(items)] == [20, 21, 22, 1]
    assert column(epochs_of(items), "slip") == [[True], [False], [False], [True]]
    assert notes.skipped == {"RTCM messages that are repeated or too late for their epoch": 2}


def test_an_outage_of_14_s_does_not_pass_for_beidou_in_gps_time():
    sent = [msm(GPS, 20_000, more=1), msm(BEIDOU, 6000), msm(GPS, 21_000, more=1)]
    found = epochs(*sent, msm(BEIDOU, 21_000))
    assert [epoch.time_s % WEEK_S for epoch in found] == [20, 21, 35]


@pytest.mark.parametrize(
    ("gap_s", "locks", "slipped"),
    [  # an indicator n stands for 2 ** (n + 4) ms or more
        (1, (9, 9), False),
        (1, (9, 8), True),
        (0.02, (0, 0), True),
        (30, (7, 10), True),  # it has grown, but does not reach back to the last phase
        (30, (7, 11), False),
    ],
)
def test_a_slip_is_flagged_unless_the_lock_time_spans_the_gap(gap_s, locks, slipped):
    found = epochs(msm(GPS, 0, lock=locks[0]), msm(GPS, round(1000 * gap_s), lock=locks[1]))
    assert column(found, "slip") == [[True], [slipped]]


def test_a_slip_waits_for_the_next_phase_and_half_cycles_are_passed_on():
    no_phase = msm(GPS, 1000, lock=0, half=1, phase=-(2**21))
    found = epochs(msm(GPS, 0), no_phase, msm(GPS, 2000, lock=6, half=1), msm(GPS, 3000, lock=7))
    assert np.isnan(found[1].observations.phase_cycles)
    assert column(found, "slip") == [[True], [False], [True], [False]]
    assert column(found, "half_cycle") == [[False], [False], [True], [False]]


def test_a_legacy_phase_goes_on_through_its_wrap_of_1500_cycles(data):
    raws = only(frames(data, LEGACY), 1004)[:4]
    steps = round(1500 * 299792458 / 1575.42e6 / 0.0005)
    near_the_end = [altered(raw, PHASE_1, 300_000) for raw in raws]
    wrapped = near_the_end[:2] + [altered(raw, PHASE_1, 300_000 - steps) for raw in raws[2:]]
    found, expected = (column(epochs(*each), "phase_cycles") for each in (wrapped, near_the_end))
    np.testing.assert_allclose(found, expected, rtol=0, atol=0.003)


def test_glonass_phases_of_msm_6_get_their_channels_from_another_input(data):
    (msm_6,), (msm_7,) = (only(frames(data, CASTER), kind) for kind in (1086, 1087))
    (rover,), clues = epochs(msm_7), dated()
    (alone,) = epochs(msm_6)
    clues.add(rover)
    (helped,) = epochs_of(decode([msm_6], clues)[0])
    assert np.isnan(alone.observations.phase_cycles).all()
    seen = helped.observations
    assert seen.channel.tolist() == rover.observations.channel.tolist()
    hertz = np.where(
        seen.band == 1, 1602e6 + 562_500 * seen.channel, 1246e6 + 437_500 * seen.channel
    )
    np.testing.assert_allclose(seen.phase_cycles * 299792458 / hertz, seen.code_m, rtol=0, atol=200)


def test_messages_on_different_clocks_are_not_mixed(data):
    """The caster's MSM 7 are 108 km ahead of its MSM 6."""
    raws = only(frames(data, CASTER), 1076, 1077, 1096, 1097)
    later = [altered(raw, TAG, field(raw, TAG) + 1000) for raw in raws if number(raw) != 1077]
    whole, without_gps = epochs(*raws, *later)
    assert column([whole], "code_m") == column(epochs(*only(raws, 1077, 1097)), "code_m")
    assert set(without_gps.observations.satellite // 100) == {2}
    assert "disagree by 1077" in decode(raws)[1].warnings[-1]


def test_beidou_in_gps_time_is_recognised_after_glonass_too(data):
    found = epochs_of(decode(only(frames(data, WEEK_END)[:60], 1019, 1077, 1087, 1127))[0])
    assert all(set(epoch.observations.satellite // 100) == {0, 1, 3} for epoch in found[:-1])


def position(station, x_m):
    return packed((12, 1005), (12, station), (10, 0), (38, 10_000 * x_m), (80, 0))


def test_the_station_comes_when_it_changes_and_before_its_epochs():
    here, there, moved = 6_378_000, 6_378_100, 6_378_200
    sent = [position(1, here), msm(GPS, 1000, station=1), position(1, here), position(2, there)]
    sent += [msm(GPS, 2000, station=1, more=1), msm(GPS, 3000, station=2)]
    sent += [msm(GPS, 4000, station=2, more=1), position(2, moved), position(2, 0)]
    told = [
        (item.id, item.position_m and round(item.position_m[0]))
        if isinstance(item, Station)
        else item.observations.slip.item()
        for item in decode(sent, dated())[0]
    ]
    assert told == [(1, here), True, False, (2, there), True, False, (2, moved), (2, None)]


def test_a_second_station_does_not_mix_into_an_epoch():
    sent = [msm(GPS, 1000, station=1, more=1), msm(GALILEO, 1000, station=2)]
    items, notes = decode(sent, dated())
    assert column(epochs_of(items), "satellite") == [[5]]
    assert notes.skipped == {"RTCM messages of a second station": 1}


def test_a_stream_of_msm_3_is_refused_with_what_to_switch_on():
    with pytest.raises(InputError, match=r"\(1005, 1073\); set the receiver to send MSM 7"):
        decode([position(1, 0), msm(1073, 1000)])


@pytest.mark.parametrize(
    ("stream", "protocol"),
    [
        (NMEA + UBX_FIX + msm(GPS, 0), Protocol.RTCM),
        (msm(GPS, 0) + UBX_RAW, Protocol.UBX),
        (UBX_FIX + position(1, 0), Protocol.UBX),
        (NMEA + msm(GPS, 0)[:-1], None),
    ],
    ids=range(4),
)
def test_a_mixed_stream_is_read_for_its_raw_measurements(stream, protocol):
    assert find_protocol(stream) is protocol


@pytest.mark.parametrize(
    ("stream", "expected", "said"),
    [
        (
            UBX_FIX,
            Protocol.UBX,
            "UBX frames without RXM-RAWX; set the receiver to send UBX-RXM-RAWX",
        ),
        (msm(GPS, 0), Protocol.UBX, "RTCM 3; use source:=rtcm"),
        (UBX_RAW, Protocol.RTCM, "UBX; use source:=ubx"),
        (NMEA, Protocol.RTCM, "NMEA; set the receiver to send MSM 7"),
        (position(1, 0), Protocol.RTCM, "the RTCM messages 1005; set"),
        (bytes(range(256)), Protocol.UBX, "bytes of no known protocol; check the baud rate"),
    ],
    ids=range(6),
)
def test_bytes_without_epochs_are_named(stream, expected, said):
    assert instead_of_epochs(stream, expected).startswith(said)
