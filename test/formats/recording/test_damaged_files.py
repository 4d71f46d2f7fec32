"""Whatever happens to a file, its reader gives content, a warning or a one-line refusal."""

import gzip

import pytest
from hypothesis import given
from hypothesis import strategies as st
from rinex_samples import plain, read, save

from bce_ros.errors import InputError

SAMPLE_BYTES = 20_000
TEXTS = [
    "formats/14601736.18o",
    "formats/gps.23O.gz",
    "formats/14601736.18n",
    "formats/spare_filled_nav3.rnx",
    "formats/KMS300DNK_R_20221591000_01H_MN.rnx.gz",
    "formats/KMS300DNK_R_20221591000_01H_30S_MO.crx",
    "formats/minimal.sp3d",
    "morgantown/p1c1_12.DCB",
    "orbits/igs05.atx.gz",
    "drives/esbc-static-2020/precise/GRG0MGXFIN_20201770000_01D_30S_CLK.CLK.gz",
]
PACKED = ["formats/ab430140.18o.zip", "formats/ac660270.18o.Z", "formats/cbw10010.21n.gz"]
PLACES = st.integers(0, 10**6)
NEW_BYTES = st.binary(max_size=3) | st.sampled_from(
    [b"\n", b" ", b"-", b"9", b"E", b">", b"nan", b"9e999"]
)
EDITS = st.lists(
    st.tuples(PLACES, st.sampled_from([0, 1, 1, 3, 200]), NEW_BYTES), min_size=1, max_size=8
)


@pytest.fixture(scope="module")
def scratch(tmp_path_factory):
    return tmp_path_factory.mktemp("damaged")


def sample(data, name):
    unpack = name in TEXTS and name.endswith(".gz")
    with (gzip.open if unpack else open)(data / name, "rb") as file:
        content = file.read(SAMPLE_BYTES if name in TEXTS else -1)
    return content[: content.rindex(b"\n") + 1] if name in TEXTS else content


def attempt(path):
    """Return what can be read, having checked that every message is a line that names the file."""
    try:
        items, notes = read(path)
        messages = notes.warnings
    except InputError as error:
        items, messages = [], [str(error)]
    assert all(text.startswith(str(path)) and text.isprintable() for text in messages)
    return items


def pieces(items):
    """Return the epochs, the records, or the rows of the tables."""
    tables = [item for item in items if hasattr(item, "take")]
    return plain([t.take(row) for t in tables for row in range(len(t))] if tables else items)


@pytest.mark.parametrize("name", TEXTS + PACKED)
def test_damaged_bytes_never_cause_a_traceback(data, scratch, name):
    clean = sample(data, name)

    @given(EDITS)
    def check(edits):
        content = bytearray(clean)
        for place, length, new in edits:
            start = place * 7919 % len(content)
            content[start : start + length] = new
        attempt(save(scratch, bytes(content)))

    check()


@pytest.mark.parametrize("name", TEXTS + PACKED)
def test_a_cut_file_gives_the_start_of_the_whole_and_nothing_else(data, scratch, name):
    clean = sample(data, name)
    whole = pieces(attempt(save(scratch, clean)))
    assert whole

    @given(PLACES)
    def check(place):
        part = pieces(attempt(save(scratch, clean[: place * 7919 % len(clean)])))
        assert part == whole[: len(part)]

    check()
