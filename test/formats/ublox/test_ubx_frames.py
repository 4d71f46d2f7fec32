import io

import pytest
from hypothesis import given
from hypothesis import strategies as st
from ubx_samples import (
    MULTI_BAND,
    NO_WORDS,
    RAWX,
    ROVER,
    SFRBX,
    assert_same_items,
    decode,
    decoded,
    first_epochs,
    frame,
    log,
    rawx,
    signal,
)

from bce_ros.errors import InputError
from bce_ros.formats.byte_streams import Protocol, find_protocol
from bce_ros.formats.notes import Notes
from bce_ros.formats.ublox.decoder import UbloxDecoder
from bce_ros.formats.ublox.frames import MAX_PAYLOAD_BYTES, Framer

NMEA = b"$GNGGA,123519,4807.038,N,01131.000,E,1,08,0.9,545.4,M,46.9,M,,*59\r\n"
EPOCHS = [rawx(100.0 + second, signal(), signal(sv=9)) for second in range(8)]


def seconds(epochs):
    return [round(epoch.time_s % 604800) - 100 for epoch in epochs]


def test_frames_are_those_that_pyubx2_finds(data):
    pyubx2 = pytest.importorskip("pyubx2")
    content = log(data, NO_WORDS)[:200_000]
    reader = pyubx2.UBXReader(io.BytesIO(content), protfilter=2, parsing=False, quitonerror=0)
    expected = [(raw[2:4], raw[6:-2]) for raw, _ in reader]
    assert len(expected) > 500
    assert Framer().feed(content) == expected


@given(st.lists(st.integers(1, 300), min_size=1, max_size=20))
def test_the_size_of_the_pieces_does_not_matter(sizes):
    content, decoder, found = NMEA.join(EPOCHS), UbloxDecoder(Notes()), []
    while content:
        for size in sizes:
            found += decoder.feed_bytes(content[:size])
            content = content[size:]
    assert seconds(found) == list(range(8))


def test_an_epoch_is_given_with_its_last_byte():
    decoder = UbloxDecoder(Notes())
    counts = [len(decoder.feed_bytes([byte])) for byte in EPOCHS[0]]
    assert counts == [0] * (len(EPOCHS[0]) - 1) + [1]


@given(st.integers(0, len(EPOCHS[3]) - 1), st.integers(1, 255))
def test_a_damaged_byte_costs_only_its_own_frame(position, change):
    damaged = bytearray(EPOCHS[3])
    damaged[position] ^= change
    epochs, _, _ = decode(*EPOCHS[:3], damaged, *EPOCHS[4:])
    assert seconds(epochs) == [0, 1, 2, 4, 5, 6, 7]


def test_lost_bytes_are_counted_as_damage():
    epochs, _, notes = decode(EPOCHS[0], EPOCHS[1][:40], *EPOCHS[2:])
    assert seconds(epochs) == [0, 2, 3, 4, 5, 6, 7]
    assert notes.skipped == {"damaged UBX frames": 1}


@given(st.integers(len(EPOCHS[0]), 8 * len(EPOCHS[0])))
def test_a_log_cut_short_gives_every_whole_epoch_and_a_warning(length):
    whole, rest = divmod(length, len(EPOCHS[0]))
    epochs, _, notes = decode(b"".join(EPOCHS)[:length])
    assert seconds(epochs) == list(range(whole))
    assert any("log.ubx: cut short" in warning for warning in notes.warnings) == (rest > 1)


def test_false_headers_hold_up_a_stream_for_a_bounded_number_of_bytes():
    framer = Framer()
    assert framer.feed(b"\xb5\x62\x02\x15\x00\x20" * 20_000 + EPOCHS[0]) == []
    assert len(framer.feed(bytes(MAX_PAYLOAD_BYTES))) == 1
    assert framer.damaged == 20_000


@given(st.sampled_from([RAWX, SFRBX]), st.binary(max_size=90))
def test_any_payload_under_a_sound_checksum_is_survived(kind, payload):
    epochs, _, _ = decode(frame(kind, payload), EPOCHS[0])
    assert seconds(epochs)[-1] == 0


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", [MULTI_BAND, ROVER])
@given(random=st.randoms(use_true_random=False))
def test_real_frames_damaged_before_their_checksum_are_survived(data, name, random):
    frames = first_epochs(data, name, 12)
    for _ in range(20):
        index = random.randrange(len(frames))
        payload = bytearray(frames[index][6:-2])
        payload[random.randrange(len(payload))] = random.randrange(256)
        frames[index] = frame(frames[index][2:4], payload)
    epochs, _, _ = decode(*frames, EPOCHS[0])
    assert seconds(epochs)[-1] == 0


def test_text_between_the_frames_changes_nothing(data):
    frames = first_epochs(data, ROVER, 45)
    (epochs, records, notes), expected = decode(NMEA.join(frames)), decode(*frames)
    assert_same_items(epochs + records, expected[0] + expected[1])
    assert not notes.skipped


def test_a_log_is_recognised_behind_other_text_and_nothing_else_is(data):
    assert find_protocol(log(data, NO_WORDS)[:4096]) is Protocol.UBX  # starts with gpsd's JSON
    assert find_protocol(log(data, MULTI_BAND)[1000:9000]) is Protocol.UBX
    assert find_protocol(NMEA + b"\xb5\x62" + NMEA) is None
    assert find_protocol(b"") is None


def test_a_log_names_the_message_that_the_receiver_did_not_send(data):
    with pytest.raises(InputError, match=r"log\.ubx: no raw measurements.*UBX-RXM-RAWX"):
        decode(frame(b"\x01\x07", bytes(92)))
    epochs, records, notes = decoded(data, NO_WORDS)
    assert (len(epochs), records) == (299, [])
    assert "UBX-RXM-SFRBX" in notes.warnings[0]
