"""Navigation and product files as programs write them give the records of the clean files."""

import gzip
import re

import pytest
from rinex_samples import gps_file, plain, read, save

from bce_ros.errors import InputError

F9P = "drives/hk-tst-2021-f9p/input/hkqt137c.21"
RINEX_4 = "formats/KMS300DNK_R_20221591000_01H_MN.rnx.gz"
CLOCKS = "drives/esbc-static-2020/precise/GRG0MGXFIN_20201770000_01D_30S_CLK.CLK.gz"


def content(data, name):
    with (gzip.open if name.endswith(".gz") else open)(data / name, "rb") as file:
        return b"".join(file.readlines(300_000 if name == CLOCKS else -1))


@pytest.mark.parametrize("last_line_end", [b"\n", b""])
@pytest.mark.parametrize(
    "names",
    [
        [F9P + letter for letter in "cglnq"],
        ["formats/07590920.05n", "drives/berlin-potsdamer-m8t/input/brdc1580.16g"],
        [RINEX_4, "formats/14601736.18n", F9P + "l"],
    ],
    ids=["rinex 3", "rinex 2 of two systems", "three versions"],
)
def test_joined_navigation_files_are_each_read_by_their_own_header(
    data, tmp_path, names, last_line_end
):
    joined = b"".join(content(data, name).rstrip(b"\r\n") + last_line_end for name in names)
    records, notes = read(save(tmp_path, joined))
    assert records == [record for name in names for record in read(data / name)[0]]
    assert not notes.warnings


def test_a_cut_in_an_appended_header_costs_nothing_before_it(data, tmp_path):
    text = content(data, F9P + "n")
    records, notes = read(save(tmp_path, text + text[:200]))
    assert records == read(data / (F9P + "n"))[0]
    assert "an appended file's header cannot be read" in notes.warnings[0]


def test_observations_appended_to_navigation_data_are_refused(data, tmp_path):
    text = content(data, F9P + "n")
    line = text.count(b"\n") + 1
    with pytest.raises(InputError, match=f"line {line}: a RINEX file of another kind is appended"):
        read(save(tmp_path, text + gps_file([0]).encode()))


@pytest.mark.parametrize(("name", "label"), [(CLOCKS, b"   "), ("formats/minimal.sp3d", b" cc ")])
def test_joined_products_keep_their_own_time_systems(data, tmp_path, name, label):
    text = content(data, name)
    (clean,), _ = read(save(tmp_path, text))
    (joined,), notes = read(save(tmp_path, text + text.replace(label + b"GPS ", label + b"BDT ")))
    assert joined.time_s.tolist() == [*clean.time_s, *(clean.time_s + 14)]
    assert not any("damaged" in warning for warning in notes.warnings)


@pytest.mark.parametrize(
    "name", [F9P + "n", F9P + "g", "formats/14601736.18n", RINEX_4, "formats/minimal.sp3d", CLOCKS]
)
def test_decimal_commas_are_read_as_points(data, tmp_path, name):
    text = content(data, name)
    clean, _ = read(save(tmp_path, text))
    records, notes = read(save(tmp_path, text.replace(b".", b",")))
    assert plain(records) == plain(clean)
    assert "decimal commas" in notes.warnings[0]


@pytest.mark.parametrize("name", [F9P + "n", F9P + "g", "formats/07590920.05n"])
def test_exponents_may_have_three_digits(data, tmp_path, name):
    text = re.sub(rb"(?<=\d[DE][-+])(?=\d\d)", b"0", content(data, name))
    records, notes = read(save(tmp_path, text))
    assert records == read(data / name)[0]
    assert not notes.warnings


def test_beidou_records_in_gps_time_are_recognised(data, tmp_path):
    lines = content(data, F9P + "c").decode().splitlines()
    for row in [row for row, line in enumerate(lines) if re.match(r"C\d\d 2021", line)]:
        lines[row] = lines[row][:21] + "14" + lines[row][23:]
        toe = float(lines[row + 3][4:23].replace("D", "E"))
        lines[row + 3] = f"    {toe + 14:19.12E}{lines[row + 3][23:]}"
    records, notes = read(save(tmp_path, "\n".join([*lines, ""])))
    assert records == read(data / (F9P + "c"))[0]
    assert "wrong time system" in notes.warnings[0]
