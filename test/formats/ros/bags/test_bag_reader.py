import sqlite3
import struct
from contextlib import closing

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from rosbags.rosbag2 import CompressionFormat, CompressionMode, StoragePlugin, Writer
from rosbags.rosbag2.storage_mcap import Schema
from ubx_samples import MULTI_BAND, RAWX, assert_same_items, first_epochs, rawx, signal

from bce_ros.errors import InputError
from bce_ros.formats.notes import Notes
from bce_ros.formats.ros.bags.detect import is_bag, read_bag
from bce_ros.formats.ros.bags.typestore import known_types
from bce_ros.formats.ros.input_messages import header_message
from bce_ros.formats.ublox.decoder import UbloxDecoder

TYPES = known_types()
SIGNAL_FIELDS = (
    "pr_mes cp_mes do_mes gnss_id sv_id {} freq_id locktime {} pr_stdev cp_stdev do_stdev"
)


def make(type_name, /, **fields):
    return TYPES.types[type_name](**fields)


def unpacked(names, layout, payload, offset=0):
    return dict(zip(names.split(), struct.unpack_from(layout, payload, offset), strict=True))


def kumar_message(frame):
    """Return a frame as KumarRobotics' driver publishes it: field for field."""
    payload = frame[6:-2]
    if frame[2:4] != RAWX:
        names = "gnss_id sv_id reserved0 freq_id num_words chn version reserved1"
        words = np.frombuffer(payload[8:], "<u4")
        return "rxmsfrb", make(
            "ublox_msgs/msg/RxmSFRBX", **unpacked(names, "8B", payload), dwrd=words
        )
    names = SIGNAL_FIELDS.format("reserved0", "cno") + " trk_stat reserved1"
    signals = [
        make("ublox_msgs/msg/RxmRAWXMeas", **unpacked(names, "<ddf4BHb5B", payload, offset))
        for offset in range(16, len(payload), 32)
    ]
    fields = unpacked("rcv_tow week leap_s num_meas rec_stat version", "<dHb3B", payload)
    return "rxmraw", make(
        "ublox_msgs/msg/RxmRAWX", **fields, reserved1=np.zeros(2, "u1"), meas=signals
    )


def dgnss_message(frame):
    """Return a frame as ublox_dgnss publishes it: with a header, and flags taken apart."""

    def build(name, **fields):
        return make(f"ublox_ubx_msgs/msg/{name}", **fields)

    def flags(name, names, byte):
        return build(
            name, **{flag: bool(byte >> bit & 1) for bit, flag in enumerate(names.split())}
        )

    payload, header = frame[6:-2], header_message(make, 1)
    if frame[2:4] != RAWX:
        fields = unpacked("gnss_id sv_id sig_id freq_id num_words chn version", "7B", payload)
        words = np.frombuffer(payload[8:], "<u4")
        return "ubx_rxm_sfrbx", build("UBXRxmSfrbx", header=header, **fields, dwrd=words)
    signals = [
        build(
            "RawxData",
            **unpacked(SIGNAL_FIELDS.format("sig_id", "c_no"), "<ddf4BH4B", payload, offset),
            trk_stat=flags(
                "TrkStat", "pr_valid cp_valid half_cyc sub_half_cyc", payload[offset + 30]
            ),
        )
        for offset in range(16, len(payload), 32)
    ]
    fields = unpacked("rcv_tow week leap_s num_meas version", "<dHbBxB", payload)
    status = flags("RecStat", "leap_sec clk_reset", payload[12])
    return "ubx_rxm_rawx", build(
        "UBXRxmRawx", header=header, **fields, rec_stat=status, rawx_data=signals
    )


def bytes_message(content, topic="raw_data_stream"):
    layout = make("std_msgs/msg/MultiArrayLayout", dim=[], data_offset=0)
    return topic, make(
        "std_msgs/msg/UInt8MultiArray", layout=layout, data=np.frombuffer(content, "u1")
    )


def record(folder, messages, storage=StoragePlugin.MCAP, compression=CompressionMode.NONE):
    """Write (topic, message) pairs as a recorder would."""
    writer = Writer(folder, version=9, storage_plugin=storage)
    writer.set_compression(compression, CompressionFormat.ZSTD)
    with writer:
        topics = {}
        for time_ns, (topic, message) in enumerate(messages, 1):
            kind = message.__msgtype__
            if topic not in topics:
                topics[topic] = writer.add_connection(f"/robot/{topic}", kind, typestore=TYPES)
            writer.write(topics[topic], time_ns, TYPES.serialize_cdr(message, kind))
    return folder


def run_sql(bag, script):
    with closing(sqlite3.connect(bag / "bag.db3")) as database:
        database.executescript(script)


def read(path):
    notes = Notes()
    return list(read_bag(path, notes)), notes


def from_log(frames):
    return UbloxDecoder(Notes()).feed_bytes(b"".join(frames))


@pytest.fixture(scope="module")
def frames(data):
    """Enough of a multi-band log for ephemerides, with a clock step at its end."""
    found = first_epochs(data, MULTI_BAND, 160)
    epochs = [frame for frame in found if frame[2:4] == RAWX][::16]
    thinned = [frame for frame in found if frame[2:4] != RAWX or frame in epochs]
    return [*thinned, rawx(408690.0, signal(), week=2381, status=3)]


@pytest.fixture
def few():
    return [rawx(100.0 + second, signal(), signal(sv=9)) for second in range(6)]


@pytest.mark.parametrize(
    ("publish", "storage", "compression"),
    [
        (kumar_message, StoragePlugin.SQLITE3, CompressionMode.FILE),
        (dgnss_message, StoragePlugin.MCAP, CompressionMode.STORAGE),
        (bytes_message, StoragePlugin.MCAP, CompressionMode.NONE),
    ],
)
def test_a_drivers_bag_gives_what_the_receivers_log_does(
    tmp_path, frames, publish, storage, compression
):
    bag = record(tmp_path / "bag", map(publish, frames), storage, compression)
    (items, notes), expected = read(bag), from_log(frames)
    assert is_bag(bag)
    assert len(expected) > 20
    assert_same_items(items, expected)
    assert notes.warnings == []


@pytest.mark.parametrize("publish", [kumar_message, dgnss_message])
def test_a_humble_bag_without_definitions_is_read(tmp_path, frames, publish):
    bag = record(tmp_path / "bag", map(publish, frames), StoragePlugin.SQLITE3)
    run_sql(bag, "DROP TABLE message_definitions; UPDATE schema SET schema_version = 3")
    assert_same_items(read(bag / "bag.db3")[0], from_log(frames))


@pytest.mark.parametrize("storage", list(StoragePlugin))
def test_a_single_file_is_recognised_whatever_its_name(tmp_path, few, storage):
    bag = record(tmp_path / "bag", map(dgnss_message, few), storage)
    file = next(bag.glob("bag.*")).rename(tmp_path / "run #3? 100%25.dat")
    assert is_bag(file)
    assert_same_items(read(file)[0], from_log(few))


@pytest.mark.parametrize("encoding", ["unknown", ""])
@pytest.mark.parametrize("storage", list(StoragePlugin))
@pytest.mark.parametrize("undefined", ["std_msgs/msg/String", "ublox_msgs/msg/RxmRAWX"])
def test_a_type_without_a_definition_does_not_spoil_the_bag(
    tmp_path, few, monkeypatch, encoding, storage, undefined
):
    """rosbag2 writes these encodings for an action's feedback, and for types it cannot find."""

    def schema(key, name, *definition):
        return Schema(key, name, *((encoding, "") if name == undefined else definition))

    other = ("dock/_action/feedback", make("std_msgs/msg/String", data="docking"))
    with monkeypatch.context() as patch:
        patch.setattr("rosbags.rosbag2.storage_mcap.Schema", schema)
        bag = record(tmp_path / "bag", [other, *map(kumar_message, few)], storage)
    if storage is StoragePlugin.SQLITE3:
        run_sql(
            bag,
            f"UPDATE message_definitions SET encoding = '{encoding}', "
            f"encoded_message_definition = '' WHERE topic_type = '{undefined}'",
        )
    file = next(bag.glob("bag.*"))
    assert encoding.encode() in (before := file.read_bytes())
    for path in (bag, file):
        assert_same_items(read(path)[0], from_log(few))
    assert file.read_bytes() == before


def test_progress_runs_to_one(tmp_path, few):
    shares = []
    list(read_bag(record(tmp_path / "bag", map(kumar_message, few[:4])), Notes(), shares.append))
    assert shares == [0.25, 0.5, 0.75, 1.0]


def test_other_files_and_folders_are_no_bags(tmp_path):
    (tmp_path / "metadata.yaml").write_text("drive: berlin\n")
    assert not any(map(is_bag, [tmp_path, tmp_path / "metadata.yaml", tmp_path / "missing"]))


def test_of_two_receivers_one_is_read_and_the_other_named(tmp_path, few):
    messages = [("rover/rxmraw", kumar_message(frame)[1]) for frame in few]
    messages += [("base/rxmraw", kumar_message(rawx(7.0))[1]), *map(bytes_message, few)]
    items, notes = read(record(tmp_path / "bag", messages))
    assert_same_items(items, from_log(few))
    assert "reading /robot/rover/rxmraw and not /robot/base/rxmraw" in notes.warnings[0]


def test_bytes_of_other_devices_are_passed_over(tmp_path, few):
    others = [bytes_message(bytes(range(200)), "can")] * 20
    items, _ = read(record(tmp_path / "bag", [*others, *map(bytes_message, few)]))
    assert_same_items(items, from_log(few))
    with pytest.raises(InputError, match="no-gnss: the bag has no raw GNSS measurements"):
        read(record(tmp_path / "no-gnss", others))


def test_an_unreadable_message_is_counted_and_the_rest_read(tmp_path, few):
    bag = record(tmp_path / "bag", map(kumar_message, few), StoragePlugin.SQLITE3)
    run_sql(bag, "UPDATE messages SET data = substr(data, 1, 30) WHERE id = 6")
    items, notes = read(bag)
    assert_same_items(items, from_log(few[:5]))
    assert notes.skipped == {"unreadable messages": 1}


def test_a_bag_of_another_definition_is_refused(tmp_path, few):
    bag = record(tmp_path / "bag", map(kumar_message, few), StoragePlugin.SQLITE3)
    run_sql(bag, "UPDATE messages SET data = CAST(data || zeroblob(16) AS BLOB)")
    with pytest.raises(InputError, match="bag: none of the bag's GNSS messages can be read"):
        read(bag)


def test_an_unfinished_mcap_recording_is_named_with_its_remedy(tmp_path, few):
    file = record(tmp_path / "bag", map(kumar_message, few)) / "bag.mcap"
    file.write_bytes(file.read_bytes()[:-500])
    with pytest.raises(InputError, match=r"bag\.mcap: .* cut short; `mcap recover`"):
        read(file)


@pytest.mark.parametrize("storage", list(StoragePlugin))
def test_a_damaged_bag_gives_data_or_one_line(tmp_path, few, storage):
    file = next(record(tmp_path / "bag", map(kumar_message, few), storage).glob("bag.*"))
    sound = file.read_bytes()
    used = [position for position, byte in enumerate(sound) if byte and position > 16]

    @given(
        st.dictionaries(st.sampled_from(used), st.integers(0, 255), max_size=3), st.integers(0, 9)
    )
    @settings(max_examples=25, suppress_health_check=list(HealthCheck))
    def check(changes, tenths_lost):
        content = bytearray(sound)
        for position, byte in changes.items():
            content[position] = byte
        file.write_bytes(content if changes else content[: len(sound) * (10 - tenths_lost) // 10])
        try:
            assert len(read(file)[0]) <= len(few)
        except InputError as error:
            assert str(error).startswith(f"{file}: ")
            assert str(error).isprintable()

    check()
