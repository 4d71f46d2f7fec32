import bz2
import gzip
import io
import lzma
import os
import subprocess
import sys
import threading
import tracemalloc
import zipfile

import hatanaka
import ncompress
import pytest
from rinex_samples import GPS_TYPES, gps_epoch, gps_file, header, labelled, plain, read, save

from bce_ros.errors import InputError
from bce_ros.formats.files.text import normalise
from bce_ros.formats.notes import Notes
from bce_ros.formats.recording.file_kinds import find_inputs


def zipped(content, names=("member",)):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name in names:
            archive.writestr(name, content)
    return buffer.getvalue()


COMPRESSIONS = {
    "gzip": gzip.compress,
    "bzip2": lambda content: bz2.compress(content, 1),
    "xz": lambda content: lzma.compress(content, preset=0),
    "zip": zipped,
    "compress": lambda content: ncompress.compress(content),
    "hatanaka": hatanaka.rnx2crx,
    "hatanaka in compress": lambda content: ncompress.compress(hatanaka.rnx2crx(content)),
    "gzip in zip": lambda content: zipped(gzip.compress(content)),
}
RESAVES = {
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "crlf twice": lambda text: text.replace("\n", "\r\r\n").encode(),
    "utf-8 mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 without mark": lambda text: text.encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "accents": lambda text: (
        text.replace("   COMMENT", "éü€COMMENT").replace("   PGM", "éüñPGM").encode()
    ),
    "latin-1": lambda text: text.replace("   COMMENT", "éüñCOMMENT").encode("latin-1"),
    "trailing blanks": lambda text: text.replace("\n", "   \n").encode(),
    "blank last lines": lambda text: (text + "\n  \n\n").encode(),
    "dos end mark": lambda text: (text + "\x1a").encode(),
}


@pytest.fixture(scope="module")
def delft(data):
    path = data / "formats/delf0010.21o"
    return path.read_bytes(), plain(read(path)[0])


@pytest.mark.parametrize("compression", COMPRESSIONS)
def test_compression_is_found_by_content(delft, tmp_path, compression):
    content, expected = delft
    epochs, notes = read(save(tmp_path, COMPRESSIONS[compression](content), "misleading.txt"))
    assert plain(epochs) == expected
    assert not notes.warnings


@pytest.mark.parametrize("compression", COMPRESSIONS)
def test_a_cut_compressed_file_gives_complete_epochs_and_a_warning(delft, tmp_path, compression):
    content, expected = delft
    packed = COMPRESSIONS[compression](content)
    path = save(tmp_path, packed[: len(packed) * 3 // 4])
    epochs, notes = read(path)
    assert len(expected) // 3 < len(epochs) < len(expected)
    assert plain(epochs) == expected[: len(epochs)]
    assert notes.warnings[0].startswith(str(path))
    assert "cut short" in notes.warnings[0]


@pytest.mark.parametrize("resave", RESAVES)
@pytest.mark.parametrize(
    "name",
    [
        "14601736.18o",
        "14601736.18n",
        "spare_filled_nav3.rnx",
        "minimal.sp3d",
        "KMS300DNK_R_20221591000_01H_30S_MO.crx",
    ],
)
def test_a_resaved_file_reads_as_the_clean_one(data, tmp_path, name, resave):
    text = (data / "formats" / name).read_text()
    clean, clean_notes = read(save(tmp_path, text))
    items, notes = read(save(tmp_path, RESAVES[resave](text)))
    assert plain(items) == plain(clean)
    assert notes.warnings == clean_notes.warnings


def test_the_last_line_needs_no_line_end(tmp_path):
    epochs, notes = read(save(tmp_path, gps_file(range(3)).rstrip()))
    assert len(epochs) == 3
    assert not notes.warnings


def test_line_ends_and_characters_may_straddle_chunks():
    content = "first line\r\nsé\r\r\nthird\r\n".encode("utf-16")
    chunks = (content[i : i + 1] for i in range(len(content)))
    assert b"".join(normalise(chunks)).decode() == "first line\nsé\nthird\n"


def test_zeros_left_by_a_power_cut_cost_nothing_before_them(tmp_path):
    epochs, notes = read(save(tmp_path, gps_file(range(3)) + "\0" * 500_000))
    assert len(epochs) == 3
    assert "cut short" in notes.warnings[0]


def test_every_member_of_an_archive_is_an_input(tmp_path):
    path = save(tmp_path, zipped(gps_file([0]), ["a/1.obs", "a/2.obs", "__MACOSX/a/._1.obs"]))
    assert [file.name for file in find_inputs([path], Notes())] == [
        f"{path}/a/1.obs",
        f"{path}/a/2.obs",
    ]


@pytest.mark.parametrize("compression", ["gzip", "xz", "zip", "compress", "gzip in zip"])
def test_a_decompression_bomb_is_refused(tmp_path, compression):
    bomb = gps_file([0]).encode() + (b" " * 999 + b"\n") * 10_000
    with pytest.raises(InputError, match="expands more than the limit of 200 times"):
        read(save(tmp_path, COMPRESSIONS[compression](bomb)))


def test_a_file_over_the_size_limit_is_refused_unread(tmp_path):
    path = save(tmp_path, gps_file([0]))
    with path.open("r+b") as file:
        file.truncate(65 * 10**9)  # sparse: it takes no room
    with pytest.raises(InputError, match="over the limit of 64 GB"):
        read(path)
    path.unlink()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (gps_file([0]) + "1" * 100_000, "line 10: over the limit of 16384 characters"),
        (header(labelled("", "COMMENT") * 10_001), "within the limit of 10000 lines"),
        (gzip.compress(gzip.compress(gzip.compress(gzip.compress(b"x")))), "more than 3 times"),
    ],
    ids=["line", "header", "layers"],
)
def test_other_limits_are_refused_by_name(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(save(tmp_path, content))


def test_memory_does_not_grow_with_the_file(tmp_path):
    def peak_bytes(minutes):
        minute = "".join(gps_epoch(second, minute="@") for second in range(60))
        times = (f"2021 05 17 {m // 60:02d} {m % 60:02d}" for m in range(minutes))
        path = save(tmp_path, header(GPS_TYPES) + "".join(minute.replace("@", t) for t in times))
        (file,) = find_inputs([path], Notes())
        tracemalloc.start()
        try:
            assert sum(1 for _ in file.read(Notes())) == 60 * minutes
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak_bytes(100) < 1.3 * peak_bytes(45)


@pytest.mark.parametrize("compression", ["compress", "hatanaka", "hatanaka in compress"])
def test_a_reader_that_is_closed_early_leaves_no_thread(data, tmp_path, compression):
    content = gzip.decompress((data / "formats/GEOP092I.24o.gz").read_bytes())
    before = set(threading.enumerate())
    (file,) = find_inputs([save(tmp_path, COMPRESSIONS[compression](content))], Notes())
    epochs = file.read(Notes())
    next(epochs)
    epochs.close()
    for thread in set(threading.enumerate()) - before:
        thread.join(10)
        assert not thread.is_alive()


def test_a_program_may_exit_while_a_reader_is_open(delft, tmp_path):
    path = save(tmp_path, COMPRESSIONS["hatanaka in compress"](delft[0]))
    script = "import sys; from rinex_samples import *; "
    script += "epochs = find_inputs(sys.argv[1], Notes())[0].read(Notes()); next(epochs)"
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)}
    command = [sys.executable, "-c", script, path]
    result = subprocess.run(command, env=environment, capture_output=True, timeout=60)
    assert (result.returncode, result.stderr) == (0, b"")
