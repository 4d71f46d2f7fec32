import os

import pytest
from rinex_samples import (
    GPS_TYPES,
    epoch,
    gps_file,
    header,
    plain,
    read,
    record,
    save,
    seconds,
    types,
)

from bce_ros.errors import InputError
from bce_ros.formats.recording.reader import read_navigation, read_recording
from bce_ros.formats.rinex.writer import write_observations
from bce_ros.formats.ros.bags.writer import write_input_bag
from bce_ros.gnss.observations import Epoch


@pytest.fixture
def navigation(data):
    """GPS ephemerides that cover the samples' satellites from 02:00 on 2021-05-17."""
    return data / "drives/hk-tst-2021-f9p/input/hkqt137c.21n"


def covered(times):
    return gps_file(times, minute="2021 05 17 02 30")


def refusal(*paths):
    with pytest.raises(InputError) as caught:
        read_recording(paths)
    assert "\n" not in str(caught.value)
    return str(caught.value)


def test_every_drive_opens_without_a_warning(data):
    folders = sorted(data.glob("drives/*/input"))
    assert folders
    for folder in folders:
        recording = read_recording([folder])
        assert recording.files == sorted(folder.iterdir())
        assert isinstance(next(recording.stream()), Epoch)
        assert not recording.notes.warnings


def test_the_order_and_repetition_of_arguments_do_not_matter(data):
    paths = sorted((data / "drives/hk-tst-2021-mi8/input").iterdir())
    one, other = read_recording(paths), read_recording([*paths[::-1], paths[0].parent])
    assert one.records == other.records
    assert one.files == other.files


def test_a_second_pass_gives_the_same_epochs_and_counts(data):
    recording = read_recording([data / "drives/hk-tst-2021-f9p/input"])
    assert recording.progress == 0
    progress = [recording.progress for _ in recording.stream()]
    assert progress == sorted(progress)
    assert 0.4 < progress[len(progress) // 2] < 0.7
    assert len(recording.load()[0]) == len(progress) == 657
    assert recording.notes.skipped == {"SBAS observations": 701}
    assert recording.progress == 1


def test_overlapping_files_give_each_epoch_once(data, tmp_path):
    clean, _ = read(data / "formats/07590920.05o")
    for name, part in {"c": clean[:50], "a": clean[40:], "b": clean[10:90:7]}.items():
        write_observations(tmp_path / name, part)
    recording = read_recording([tmp_path, data / "formats/07590920.05n"])
    assert plain(recording.load()[0]) == plain(clean)
    assert not recording.notes.warnings


@pytest.mark.parametrize(("shift_s", "doubt"), [(0.4, "alternate"), (0.003, "differ where")])
def test_files_that_may_be_of_two_receivers_are_pointed_out(navigation, tmp_path, shift_s, doubt):
    save(tmp_path, covered(range(4)), "one")
    save(tmp_path, covered(second + shift_s for second in range(4)), "other")
    recording = read_recording([tmp_path, navigation])
    recording.load()
    warning = recording.notes.warnings[-1]
    assert warning.startswith(f"{tmp_path}/one and {tmp_path}/other: ")
    assert doubt in warning


def test_files_of_one_system_each_are_joined(navigation, tmp_path):
    save(tmp_path, covered([0, 1]), "gps")
    galileo = epoch(1, record("E01", 2e7), minute="2021 05 17 02 30")
    save(tmp_path, header(types("E", "C1C")) + galileo, "galileo")
    epochs, _ = read_recording([tmp_path, navigation]).load()
    assert [sorted(each.observations.satellite) for each in epochs] == [
        [1, 2, 3, 4, 5],
        [1, 2, 3, 4, 5, 201],
    ]


def test_files_continue_over_midnight_into_a_new_week(data, tmp_path):
    save(tmp_path, gps_file([0, 1], minute="2005 04 03 00 00"), "a sunday")
    save(tmp_path, gps_file([58, 59], minute="2005 04 02 23 59"), "b saturday")
    epochs, _ = read_recording([tmp_path, data / "formats/07590920.05n"]).load()
    assert [each.time_s - 1317 * 604800 for each in epochs] == [-2, -1, 0, 1]


def test_two_receivers_are_refused(data):
    assert "are of different receivers" in refusal(*data.glob("drives/hk-mongkok-*/input"))


def test_a_folder_skips_what_it_does_not_recognise(navigation, tmp_path):
    good, junk = save(tmp_path, covered([0]), "good"), save(tmp_path, "a,b\n", "out.csv")
    os.mkfifo(tmp_path / "pipe")
    recording = read_recording([tmp_path, navigation])
    assert set(recording.files) == {good, navigation}
    assert recording.notes.warnings[0].startswith(f"{junk}: not a recognised format")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "the file is empty"),
        (" \n\n", "the file is empty"),
        ("\n<!DOCTYPE html>\n<title>Log in</title>", "a web page"),
        ("$GPGGA,123519,4807.038,N\n", "NMEA"),
        (bytes(range(256)), "not a recognised format"),
        (b"\x1f\x8b\x08\x00", "cut short"),
        (header(kind="METEOROLOGICAL DATA"), "RINEX of type M"),
        (header(GPS_TYPES, version="5.00"), "version 5 is not supported"),
        (header(GPS_TYPES)[:100], "ends before END OF HEADER"),
        (header(GPS_TYPES), "no complete epoch"),
    ],
    ids=range(10),
)
def test_a_bad_file_is_refused_with_its_name_and_the_cause(navigation, tmp_path, content, cause):
    path = save(tmp_path, content, "rover.21o")
    message = refusal(path, navigation)
    assert message.startswith(str(path))
    assert cause in message


def test_a_missing_file_is_named_on_one_line(tmp_path):
    assert refusal(tmp_path / "a\nb") == f"{tmp_path}/a\\nb: no such file or folder"


def test_half_of_the_inputs_is_refused(navigation, tmp_path):
    assert refusal(navigation).startswith(f"{navigation}: no observations")
    path = save(tmp_path, covered([0]))
    assert refusal(path) == f"{path}: ephemerides are missing; add a navigation file for 2021-05-17"


@pytest.mark.parametrize("day", ["16", "18"])
def test_navigation_data_of_another_day_is_refused(navigation, tmp_path, day):
    message = refusal(navigation, save(tmp_path, gps_file([0], minute=f"2021 05 {day} 02 30")))
    assert message.startswith(f"{navigation}: the navigation data is of another day, 2021-05-17")
    assert f"start at 2021-05-{day} 02:30:00" in message


def test_navigation_data_need_not_cover_the_start(navigation, tmp_path):
    save(tmp_path, gps_file([0], minute="2021 05 16 00 00"), "early")
    save(tmp_path, covered([0]), "late")
    assert seconds(read_recording([tmp_path, navigation]).load()[0]) == [-86400, 9000]


def test_too_few_ephemerides_are_pointed_out(data):
    recording = read_recording([data / "formats/delf0010.21o", data / "formats/cbw10010.21n.gz"])
    assert "few satellites at a time have an ephemeris" in recording.notes.warnings[0]


def test_a_log_brings_its_own_ephemerides(data):
    recording = read_recording([data / "ubx/16dBatt_no_interference_coldstart.ubx.gz"])
    epochs, navigation = recording.load()
    assert not recording.records
    satellites = epochs[-1].observations.satellite
    assert navigation.covers(satellites, [epochs[-1].time_s] * len(satellites)).sum() > 4


def test_a_bag_in_a_folder_is_read_and_a_log_of_fixes_is_skipped(data, tmp_path):
    original = read_recording(data.glob("formats/0759*"))
    write_input_bag(tmp_path / "bag", original)
    save(tmp_path, b"\xb5\x62\x01\x07\x00\x00\x08\x19", "fixes.ubx")  # UBX-NAV-PVT
    recording = read_recording([tmp_path])
    assert recording.files == [tmp_path / "bag"]
    assert "fixes.ubx: no raw measurements" in recording.notes.warnings[0]
    progress = [recording.progress for item in recording.stream() if isinstance(item, Epoch)]
    assert len(progress) == 120
    assert 0.3 < progress[60] < 0.7


def test_a_log_without_ephemerides_is_refused(data):
    message = refusal(data / "ubx/F9T-L2-5min.ubx.gz")
    assert "F9T-L2-5min.ubx.gz: ephemerides are missing" in message
    assert "UBX-RXM-SFRBX" in message


def test_navigation_files_are_read_alone(data, tmp_path):
    kinds = {type(record).__name__ for record in read_navigation([data / "morgantown"])}
    assert kinds == {"Klobuchar", "KeplerEphemeris", "PreciseOrbits", "CodeBiases"}
    with pytest.raises(InputError, match="no ephemerides"):
        read_navigation([save(tmp_path, covered([0]))])
