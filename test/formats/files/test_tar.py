import gzip
import io
import tarfile

import pytest
from hypothesis import given
from hypothesis import strategies as st
from rinex_samples import gps_file, plain, read, save, seconds

from bce_ros.errors import InputError
from bce_ros.formats.notes import Notes
from bce_ros.formats.recording.file_kinds import find_inputs
from bce_ros.formats.recording.reader import read_recording

TWO_FILES = {"a": gps_file(range(3)).encode(), "b": gps_file(range(3, 6)).encode()}


def tarred(members, compression=""):
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode=f"w:{compression}") as archive:
        for name, content in members.items():
            member = tarfile.TarInfo(name)
            member.size = len(content)
            archive.addfile(member, io.BytesIO(content))
    return buffer.getvalue()


@pytest.mark.parametrize("compression", ["", "gz", "bz2", "xz"])
def test_an_archive_stands_for_its_files(data, tmp_path, compression):
    paths = sorted(data.glob("formats/0759*"))
    members = {f"drive/{path.name}.gz": gzip.compress(path.read_bytes()) for path in paths}
    path = save(tmp_path, tarred({**members, "drive/._attributes": b"\0\5"}, compression))
    packed, clean = read_recording([path]), read_recording(paths)
    assert plain(packed.load()[0]) == plain(clean.load()[0])
    assert packed.records == clean.records
    assert (packed.files, packed.notes.warnings) == ([path], [])


def test_a_cut_archive_gives_what_comes_before_and_a_warning(tmp_path):
    whole, notes = tarred(TWO_FILES), Notes()
    files = find_inputs([save(tmp_path, whole[: whole.rindex(b"G03")])], notes)
    assert [seconds(file.read(notes)) for file in files] == [[0, 1, 2], [3, 4]]
    assert "the archive is cut short" in notes.warnings[0]


def test_damage_to_an_archives_own_bytes_never_loses_a_file_in_silence(tmp_path):
    whole = tarred(TWO_FILES)
    starts = [member.offset for member in tarfile.TarFile(fileobj=io.BytesIO(whole))]

    @given(st.sampled_from(starts), st.integers(0, 511), st.binary(min_size=1, max_size=1))
    def check(start, place, byte):
        content, notes = bytearray(whole), Notes()
        content[start + place] = byte[0]
        try:
            files = find_inputs([save(tmp_path, bytes(content))], notes)
        except InputError as error:
            notes.warn(str(error))
            files = []
        times = [second for file in files for second in seconds(file.read(notes))]
        assert times == [0, 1, 2, 3, 4, 5] or (times in ([], [0, 1, 2]) and notes.warnings)

    check()


@pytest.mark.parametrize(
    ("members", "message"),
    [
        (lambda: dict.fromkeys(map(str, range(2001)), b""), "over the limit of 2000 members"),
        (lambda: {"bomb": bytes(10**7)}, "expands more than the limit"),
        (lambda: {"inner": tarred(TWO_FILES)}, "within an archive; unpack it first"),
    ],
    ids=["members", "bomb", "nested"],
)
def test_an_archive_beyond_the_limits_is_refused(tmp_path, members, message):
    with pytest.raises(InputError, match=message):
        read(save(tmp_path, tarred(members(), "gz")))
