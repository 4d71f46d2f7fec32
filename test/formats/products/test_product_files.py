import math

import numpy as np
import pytest
from rinex_samples import START_S, header, labelled, read, save

from bce_ros.gnss.navigation import Navigation

WEEK_S = 604800


@pytest.mark.parametrize(
    ("name", "count", "satellite", "time_s", "position_km", "clock_us"),
    [
        (
            "emr08874.sp3",
            2400,
            1,
            887 * WEEK_S + 345600,
            (15216.987064, 21732.838988, 1335.48766),
            10.539895,
        ),
        (
            "minimal.sp3d",
            116,
            301,
            2089 * WEEK_S + 432000,
            (-32326.678246, 27059.067017, -943.313529),
            116.924578,
        ),
    ],
)
def test_sp3_gives_what_its_text_says(data, name, count, satellite, time_s, position_km, clock_us):
    (table,), notes = read(data / "formats" / name)
    assert (len(table), table.satellite[0], table.time_s[0]) == (count, satellite, time_s)
    np.testing.assert_allclose(table.position_m[0] / 1e3, position_km, rtol=1e-14)
    assert table.clock_s[0] * 1e6 == pytest.approx(clock_us, rel=1e-14)
    assert not notes.warnings


def test_sp3_marks_missing_values_and_may_be_in_utc(data, tmp_path):
    text = (data / "formats/minimal.sp3d").read_text().replace("cc GPS", "cc UTC")
    text = text.replace(
        "-32326.678246  27059.067017   -943.313529", "     0.000000      0.000000      0.000000"
    )
    (table,), _ = read(save(tmp_path, text))
    assert table.satellite[:2].tolist() == [302, 303]
    assert math.isnan(table.clock_s[1])
    assert table.time_s[0] == 2089 * WEEK_S + 432000 + 18


@pytest.mark.parametrize("damaged", ["*  1997  1  9  0 1x", "?  1997  1  9  0 15"])
def test_sp3_positions_never_get_another_epochs_time(data, tmp_path, damaged):
    text = (data / "formats/emr08874.sp3").read_text()
    (table,), notes = read(save(tmp_path, text.replace("*  1997  1  9  0 15", damaged)))
    assert len(table) == 2400 - 25
    assert table.time_s[25] - table.time_s[24] == 1800
    assert ", line 49: damaged" in notes.warnings[0]


def test_clock_files_give_satellite_clocks_only(tmp_path):
    text = header(labelled("   GPS", "TIME SYSTEM ID"), version="3.00", kind="CLOCK DATA") + (
        "AR BRUX 2021 05 17 00 00  0.000000  1    0.100000000000E-06\n"
        "AS G01  2021 05 17 00 00 30.000000  4   -0.249342133555E-03  0.554433919553E-11\n"
        " 0.100000000000E-10  0.100000000000E-10\n"
        "AS E24       2021 05 17 00 01  0.000000  1    0.306534437941D-03\n"
        "AS G02  2021 05 17 00 01  0.000000  1    0.306534437941E-0"
    )
    (table,), notes = read(save(tmp_path, text))
    assert table.satellite.tolist() == [1, 224]
    assert (table.time_s - START_S).tolist() == [30, 60]
    assert table.clock_s.tolist() == [-0.249342133555e-03, 0.306534437941e-03]
    assert ", line 8: the file is cut short" in notes.warnings[0]


def test_dcb_files_give_their_own_kind_of_bias(data):
    (p1_c1,), _ = read(data / "morgantown/p1c1_12.DCB")
    (p1_p2,), _ = read(data / "morgantown/p1p2_12.DCB")
    assert p1_c1.satellite.tolist() == list(range(1, 33))
    assert (p1_c1.p1_c1_s[1] * 1e9, p1_p2.p1_p2_s[0] * 1e9) == pytest.approx((-1.251, -7.692))
    assert np.isnan(p1_c1.p1_p2_s).all()


def test_antex_gives_satellite_offsets_with_their_validity(data):
    (table, _), notes = read(data / "orbits/igs05.atx.gz")
    assert (table.satellite[:2].tolist(), table.band[:2].tolist()) == ([1, 1], [1, 2])
    assert table.offset_m[0].tolist() == [0.279, 0, 2.201]
    assert table.valid_from_s[0] == 672 * WEEK_S  # Sunday 1992-11-22
    assert np.isinf(table.valid_until_s).any()
    assert not notes.warnings


def test_antex_gives_a_receivers_phase_centre_and_falls_back_on_no_radome(data):
    navigation = Navigation(read(data / "orbits/igs05.atx.gz")[0])
    found = navigation.receiver_antenna("AOAD/M_B        XXXX")
    assert found.name.tolist() == ["AOAD/M_B NONE"] * 2
    assert found.wavelength_m == pytest.approx([0.1903, 0.2442], abs=1e-4)
    assert 1e3 * found.offset_m[0] == pytest.approx([-0.46, 0.60, 59.24])  # the file: north first
    assert 1e3 * found.variation_m[0, [0, 9, 18]] == pytest.approx([0, -8.30, 14.88])
    assert navigation.receiver_antenna("UNKNOWN") is navigation.receiver_antenna("") is None
