"""Observation files as programs write them give the epochs of the clean files."""

import hatanaka
import pytest
from hypothesis import given
from hypothesis import strategies as st
from rinex_samples import (
    GPS_TYPES,
    epoch,
    gps_epoch,
    gps_file,
    header,
    labelled,
    plain,
    read,
    record,
    save,
    seconds,
    types,
)

from bce_ros.errors import InputError

RINEX_2 = "formats/14601736.18o"
THREE_BANDS = [kind + band for band in ("1C", "2W", "5Q") for kind in "CLDS"]
VALUES = {"C": 21234567.891, "L": 111587654.321, "D": -1234.567, "S": 45.25}


@pytest.fixture(scope="module")
def scratch(tmp_path_factory):
    return tmp_path_factory.mktemp("quirks")


def assert_same(folder, text, clean, warning):
    epochs, notes = read(save(folder, text))
    assert plain(epochs) == plain(read(save(folder, clean))[0])
    assert warning in notes.warnings[0]


def test_decimal_commas_are_read_as_points(data, tmp_path):
    for clean in (gps_file(range(3)), (data / RINEX_2).read_text()):
        assert_same(tmp_path, clean.replace(".", ","), clean, "decimal commas")


def test_a_comma_in_a_comment_is_no_fault(tmp_path):
    text = header(GPS_TYPES, labelled("height 1,234 m", "COMMENT")) + gps_epoch(0)
    assert not read(save(tmp_path, text))[1].warnings


@pytest.mark.parametrize("count", [0, 3, 5])
def test_the_list_of_types_outranks_its_count(data, tmp_path, count):
    clean = gps_file(range(2))
    assert_same(tmp_path, clean.replace("G    4", f"G    {count}"), clean, "4 listed")
    clean = (data / "formats/delf0010.21o").read_text()
    assert_same(tmp_path, clean.replace("     7    L1", f"     {count}    L1"), clean, "7 listed")


def test_a_list_of_types_that_has_lost_one_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"line 2: .* the records hold more types"):
        read(save(tmp_path, gps_file([0]).replace(" L1C", "")))


@pytest.mark.parametrize("count", ["11", "21"])
def test_rinex_2s_list_of_satellites_outranks_its_count(data, tmp_path, count):
    clean = (data / "formats/delf0010.21o").read_text()
    text = clean.replace("0.0000000  0 20", f"0.0000000  0 {count}", 1)
    assert_same(tmp_path, text, clean, f"{count} satellites announced, 20 found")


@given(
    st.sets(st.sampled_from("CLDS"), min_size=1),
    st.lists(st.sets(st.sampled_from(THREE_BANDS)), min_size=1, max_size=8),
)
def test_any_kinds_may_come_without_flag_columns(scratch, flagless, missing):
    def text(without):
        lines = [
            f"G{number:02d}"
            + "".join(
                (" " * 14 if name in absent else f"{VALUES[name[0]] + column:14.3f}")
                + ("" if name[0] in without else "  " if name in absent else " 7")
                for column, name in enumerate(THREE_BANDS)
            )
            + "\n"
            for number, absent in enumerate([(), (), (), *missing], 1)
        ]
        return header(types("G", *THREE_BANDS)) + epoch(0, *lines)

    assert_same(scratch, text(flagless), text(""), "lack flag columns")


def test_one_record_that_has_lost_two_columns_is_damage(tmp_path):
    text = gps_file(range(3)).replace("20200001.000  ", "20200001.000")
    epochs, notes = read(save(tmp_path, text))
    assert [len(each.observations) for each in epochs] == [5, 4, 5]
    assert "damaged observation record" in notes.warnings[0]


def test_an_epoch_may_be_written_a_system_or_a_band_at_a_time(tmp_path):
    top = header(types("G", "C1C", "C5Q"), types("E", "C1C"))
    parts = [record("G01", 2e7), record("G01", None, 2e7 + 1), record("E01", 3e7)]
    text = top + "".join(epoch(second, part) for second in range(3) for part in parts)
    clean = top + "".join(epoch(s, record("G01", 2e7, 2e7 + 1), parts[2]) for s in range(3))
    assert_same(tmp_path, text, clean, "written in several parts")


def test_a_time_that_is_repeated_with_other_ranges_adds_nothing(tmp_path):
    other = epoch(0, record("G01", 3e7), record("G09", 2e7))
    assert_same(tmp_path, gps_file([0]) + other, gps_file([0]), "line 10: the time is repeated")


def test_an_appended_file_has_its_own_time_system_even_behind_no_line_end(tmp_path):
    beidou = header(types("C", "C2I"), system="C") + epoch(0, record("C01", 4e7))
    epochs, notes = read(save(tmp_path, beidou.rstrip() + gps_file([20])))
    assert seconds(epochs) == [14, 20]
    assert not notes.warnings


def test_joined_hatanaka_files_each_have_their_own_types(tmp_path):
    texts = [
        gps_file(range(3)),
        header(types("G", "S1C", "C2W")) + epoch(3, record("G09", 40, 2e7)),
    ]
    epochs, notes = read(save(tmp_path, "".join(map(hatanaka.rnx2crx, texts))))
    assert plain(epochs) == plain([each for t in texts for each in read(save(tmp_path, t))[0]])
    assert not notes.warnings


def test_files_joined_in_the_wrong_order_are_pointed_out(tmp_path):
    _, notes = read(save(tmp_path, gps_file(range(10, 15)) + gps_file(range(5))))
    assert "line 37: the appended file starts before the last one ends" in notes.warnings[0]


@pytest.mark.parametrize(
    ("name", "cause"), [(RINEX_2, "RINEX 2.11"), ("formats/14601736.18n", "another kind")]
)
def test_an_appended_file_that_needs_another_reader_is_refused(data, tmp_path, name, cause):
    with pytest.raises(InputError, match=f"line 10: .*{cause} is appended here"):
        read(save(tmp_path, gps_file([0]) + (data / name).read_text()))
