import gzip

import pytest
from rinex_samples import read, save

from bce_ros.gnss.ephemeris import Ionosphere, Klobuchar, NeQuick
from bce_ros.gnss.navigation import Navigation
from bce_ros.gnss.satellites import System, satellite_name

WEEK_S = 604800
RINEX_4 = "formats/KMS300DNK_R_20221591000_01H_MN.rnx.gz"


def first(records, name):
    return next(r for r in records if hasattr(r, "toe_s") and satellite_name(r.satellite) == name)


@pytest.mark.parametrize(
    ("name", "count", "satellite", "af0_s", "sqrt_a"),
    [
        ("07590920.05n", 162, "G01", 3.966595977540e-04, 5.153636478420e03),
        ("14601736.18n", 7, "G30", 0.595785677433e-04, 0.515372648239e04),
        ("BRDC00IGS_R_20201360000_01D_MN.rnx", 4, "E24", 5.455514357891e-03, 5.440599994659e03),
        ("HERT00GBR_R_20240920000_01D_GN.rnx.gz", 231, "G01", 1.735803671181e-04, 5153.646583557),
        ("KMS300DNK_R_20221591000_01H_MN.rnx.gz", 199, "G02", -6.528543308377e-04, 5153.67947197),
        ("brdc0320.16l.txt", 10, "E02", 0.0, 5.440707399368e03),
        ("cbw10010.21n.gz", 187, "G01", 7.874774746600e-04, 5.153693731310e03),
        ("qzss_nav3.14n", 1, "J01", 3.323303535581e-04, 6.492895933151e03),
        ("spare_filled_nav3.rnx", 7, "G01", -2.479013055563e-04, 5.153638690948e03),
    ],
)
def test_real_files_give_what_their_text_says(data, name, count, satellite, af0_s, sqrt_a):
    records, notes = read(data / "formats" / name)
    assert sum(not isinstance(r, Ionosphere) for r in records) == count
    found = first(records, satellite)
    assert (found.af0_s, found.sqrt_a_sqrt_m) == (af0_s, sqrt_a)
    assert not notes.warnings


def test_rinex_4_has_its_ionosphere_in_records(data):
    records, notes = read(data / RINEX_4)
    gps, beidou = (r for r in records if isinstance(r, Klobuchar))
    assert (gps.system, gps.alpha[0], gps.beta[3]) == (System.GPS, 1.024454832077e-08, -589824)
    assert (beidou.system, beidou.beta[0]) == (System.BEIDOU, 120832)
    assert sum(getattr(r, "fnav", False) for r in records) == 53
    assert notes.skipped == {"SBAS ephemerides": 158}


@pytest.mark.parametrize(
    ("name", "coefficients"),
    [
        ("formats/brdc0320.16l.txt", (139.0, 0.132, 0.0186)),
        ("drives/hk-tst-2021-f9p/input/hkqt137c.21l", (49.0, 0.007813, 0.007446)),
        (RINEX_4, (78.5, 0.5390625, 2.713012695312e-02)),
    ],
)
def test_galileos_ionosphere_is_what_the_text_says(data, name, coefficients):
    records, _ = read(data / name)
    assert [r for r in records if isinstance(r, NeQuick)] == [NeQuick(System.GALILEO, coefficients)]


def test_galileos_ionosphere_serves_only_without_that_of_gps(data):
    galileo, gps = (read(data / f"drives/hk-tst-2021-f9p/input/hkqt137c.21{x}")[0] for x in "ln")
    assert Navigation(galileo).ionosphere.system == System.GALILEO
    assert Navigation(gps + galileo).ionosphere.system == System.GPS


def test_modernised_messages_are_not_mistaken_for_legacy_ones(data, tmp_path):
    text = gzip.decompress((data / RINEX_4).read_bytes()).replace(b"G02 LNAV", b"G02 CNAV")
    records, notes = read(save(tmp_path, text))
    assert not any(getattr(r, "satellite", None) == 2 for r in records)
    assert {warning.split(": ")[-1] for warning in notes.warnings} == {
        "damaged navigation record; skipped"  # it is a line short for its kind
    }


def test_beidou_and_glonass_times_become_gps_time(data):
    beidou = first(read(data / "drives/hk-tst-2019-m8t/input/hksc1180.19b")[0], "C01")
    assert beidou.toc_s == beidou.toe_s == 2051 * WEEK_S - 3600 + 14  # Saturday 23:00 BDT
    glonass = first(read(data / "drives/berlin-potsdamer-m8t/input/brdc1580.16g")[0], "R01")
    assert glonass.toe_s == 1900 * WEEK_S + 86400 + 900 + 17  # Monday 00:15 UTC
    assert glonass.position_m[0] == pytest.approx(-6553426.26953, abs=1e-6)


def test_glonass_records_stamped_in_gps_time_get_their_quarter_of_an_hour(data):
    path = data / "drives/berlin-potsdamer-m8t/input/brdc1580.16g"
    assert " 12 15 17.0" in path.read_text()
    assert {record.toe_s % 900 for record in read(path)[0]} == {17}


def test_toe_may_lie_in_the_week_after_toc(data, tmp_path):
    text = (data / "formats/qzss_nav3.14n").read_text()
    text = text.replace("2014 05 13 08 15 12", "2014 05 17 23 59 44")
    (record,), _ = read(save(tmp_path, text.replace("2.025120000000D+05", "0.000000000000D+00")))
    assert (record.toc_s, record.toe_s) == (1793 * WEEK_S - 16, 1793 * WEEK_S)


@pytest.mark.parametrize("damaged", ["5.15363647842xD+03", "5.15363647842D+03", " " * 18])
def test_a_damaged_record_is_skipped_and_reported_with_its_line(data, tmp_path, damaged):
    text = (data / "formats/07590920.05n").read_text()
    line = text[: text.index("END OF HEADER")].count("\n") + 2
    records, notes = read(save(tmp_path, text.replace("5.153636478420D+03", damaged, 1)))
    clean, _ = read(data / "formats/07590920.05n")
    assert records == clean[:1] + clean[2:]
    assert notes.warnings == [f"{tmp_path}/file, line {line}: damaged navigation record; skipped"]


def test_a_cut_file_gives_its_complete_records_and_a_warning(data, tmp_path):
    clean, _ = read(data / "formats/14601736.18n")
    text = (data / "formats/14601736.18n").read_bytes()
    records, notes = read(save(tmp_path, text[:-200]))
    assert records == clean[:-1]
    assert "cut short" in notes.warnings[0]
