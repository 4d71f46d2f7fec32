"""Each solution format, read back by something other than our own code."""

import csv
import json
import shutil
import subprocess
import tracemalloc
from dataclasses import replace
from datetime import date, datetime, time, timezone
from unittest.mock import ANY
from xml.etree import ElementTree

import numpy as np
import pynmeagps
import pytest

from bce_ros.errors import BceError
from bce_ros.formats.products import geoid
from bce_ros.formats.solutions.fix_table import FixTable
from bce_ros.formats.solutions.writer import WRITERS, write_solution, write_tables
from bce_ros.gnss.fix import Fix
from bce_ros.gnss.frames import geodetic_to_ecef

WEEK, TOW = 2176, 282600.0
START = datetime(2021, 9, 22, 6, 29, 42, tzinfo=timezone.utc)  # as RTKLIB prints that GPS time
LAT, LON, HEIGHT = -33.123456789, -70.987654321, 512.3456
COVARIANCE = np.array([[9.0, -2.25, 0.25], [-2.25, 4.0, 1.0], [0.25, 1.0, 25.0]])
COUNT = 150  # several of the writers' blocks
HOSTILE_NAME = 'a<b>&"]]>\n2176 0.0 1 2 3 5 5\x1b\udcff.obs'
KML = "{http://www.opengis.net/kml/2.2}"
needs_rtklib = pytest.mark.skipif(not shutil.which("pos2kml"), reason="RTKLIB is not installed")
needs_geoid = pytest.mark.skipif(not geoid.has_geoid(), reason=geoid.NO_GRID)


def fix_at(second, lat_deg=LAT, lon_deg=LON):
    """A fix that has climbed a metre each second."""
    position_m = geodetic_to_ecef([np.radians(lat_deg), np.radians(lon_deg), HEIGHT + second])
    velocity = np.array([-3.0, 4.0, 1.0])
    return Fix(
        WEEK * 604800 + TOW + second,
        position_m,
        COVARIANCE,
        velocity,
        COVARIANCE / 100,
        (1, 2, 105),
    )


@pytest.fixture
def written(tmp_path):
    def write(suffix, fixes=None):
        path = tmp_path / f"out{suffix}"
        write_solution(path, map(fix_at, range(COUNT)) if fixes is None else fixes, [HOSTILE_NAME])
        return path

    return write


def csv_rows(path):
    rows = csv.DictReader(path.read_text().splitlines())
    return [{name: float(value or "nan") for name, value in row.items()} for row in rows]


def sentences(path):
    lines = path.read_bytes().splitlines(keepends=True)
    return [pynmeagps.NMEAReader.parse(line, validate=1) for line in lines]


def kml_points(path):
    points = ElementTree.parse(path).iterfind(".//{*}Point/{*}coordinates")
    return np.array([point.text.split(",") for point in points], dtype=float)


def test_csv_starts_with_the_promised_columns_and_resolves_a_millimetre(written):
    rows = csv_rows(written(".csv"))
    assert len(rows) == COUNT
    assert list(rows[0].items()) == [
        ("gps_week", WEEK), ("gps_tow", TOW), ("lat_deg", LAT), ("lon_deg", LON),
        ("height_m", HEIGHT), ("sd_east_m", 3), ("sd_north_m", 2), ("sd_up_m", 5),
        ("cov_east_north_m2", -2.25), ("vel_east_mps", -3), ("vel_north_mps", 4),
        ("vel_up_mps", 1), ("satellites", 3), ("cov_east_up_m2", 0.25), ("cov_north_up_m2", 1),
        ("sd_vel_east_mps", 0.3), ("sd_vel_north_mps", 0.2), ("sd_vel_up_mps", 0.5),
        ("height_msl_m", ANY), ("heading_deg", ANY), ("sd_heading_deg", ANY),
        ("quality", 5), ("correction_age_s", ANY), ("roll_deg", ANY), ("pitch_deg", ANY),
        ("protection_m", ANY),
    ]  # fmt: skip


def test_a_time_that_rounds_to_the_end_of_a_week_starts_the_next(written):
    path = written(".pos", [replace(fix_at(0), time_s=2177 * 604800 - 1e-4)])
    assert path.read_text().splitlines()[-1].split()[:2] == ["2177", "0.000"]


@needs_rtklib
@pytest.mark.parametrize("suffix", [".pos", ".nmea"])
def test_rtklib_reads_every_position_and_time(written, suffix):
    path = written(suffix)
    kml = path.with_suffix(".kml")
    subprocess.run(["pos2kml", "-a", "-tu", "-o", kml, path], check=True)
    expected = [(LON, LAT, HEIGHT + second) for second in range(COUNT)]
    assert (np.abs(kml_points(kml) - expected).max(axis=0) < [1e-8, 1e-8, 2e-3]).all()
    assert ElementTree.parse(kml).findtext(".//{*}when").startswith("2021-09-22T06:29:42")


def test_pos_holds_signed_roots_north_first(written):
    header, row = written(".pos", [fix_at(0)]).read_text().splitlines()[-2:]
    values = dict(zip(header.split()[2:], map(float, row.split()[2:]), strict=True))
    names = [
        "sdn(m)",
        "sde(m)",
        "sdu(m)",
        "sdne(m)",
        "sdeu(m)",
        "sdun(m)",
        "vn(m/s)",
        "ve(m/s)",
        "sdvne",
        "ns",
    ]
    assert [values[name] for name in names] == [2, 3, 5, -1.5, 0.5, 1, 4, -3, -0.15, 3]


def test_tum_is_enu_about_the_first_fix_in_unix_time(written):
    expected = [(START.timestamp() + s, 0, 0, s, 0, 0, 0, 1) for s in range(COUNT)]
    np.testing.assert_allclose(np.loadtxt(written(".tum")), expected, rtol=0, atol=1e-4)


def test_evo_reads_tum(written, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))  # evo writes its settings there
    evo = pytest.importorskip("evo.tools.file_interface", reason="evo is not installed")
    trajectory = evo.read_tum_trajectory_file(written(".tum"))
    assert trajectory.check()[0]
    assert trajectory.path_length == pytest.approx(COUNT - 1)


def test_nmea_passes_an_independent_parser(written):
    lines = written(".nmea", [fix_at(0)]).read_bytes().splitlines(keepends=True)
    rmc, gst, gga = (pynmeagps.NMEAReader.parse(line, validate=1) for line in lines)
    assert all(line.endswith(b"\r\n") and len(line) <= 82 for line in lines)
    assert (rmc.date, rmc.time) == (date(2021, 9, 22), time(6, 29, 42))
    assert (rmc.spd, rmc.cog) == pytest.approx((9.719, 323.13))
    assert (gga.lat, gga.lon, gga.numSV) == pytest.approx((LAT, LON, 3), abs=1e-8)
    variances, axes = np.linalg.eigh(COVARIANCE[:2, :2])
    assert (gst.stdMinor, gst.stdMajor) == pytest.approx(np.sqrt(variances), abs=1e-3)
    assert gst.orient == pytest.approx(np.degrees(np.arctan2(*axes[:, 1])) % 180, abs=0.1)
    assert (gst.stdLat, gst.stdLong, gst.stdAlt) == (2, 3, 5)


def test_the_ros_driver_gets_each_fix_with_its_own_horizontal_variances(written):
    """nmea_navsat_driver publishes at GGA: the last GST's deviations times HDOP, squared."""
    fixes = [fix_at(0), replace(fix_at(1), covariance_m2=4 * COVARIANCE)]
    gst, published = None, []
    for sentence in sentences(written(".nmea", fixes)):
        if sentence.msgID == "GST":
            gst = sentence
        elif sentence.msgID == "GGA":
            published.append([(sentence.HDOP * sd) ** 2 for sd in (gst.stdLong, gst.stdLat)])
    assert published == [[9, 4], [36, 16]]


@needs_geoid
@pytest.mark.parametrize(
    ("lat_deg", "lon_deg", "geoid_m"),
    [  # NGA's test points for EGM96, which it interpolates by splines
        (38.628155, 269.779155, -31.628),
        (-14.621217, 305.021114, -2.969),
        (46.874319, 102.448729, -43.575),
        (-23.617446, 133.874712, 15.871),
        (38.625473, 359.9995, 50.066),
        (-0.466744, 0.0023, 17.329),
    ],
)
def test_gga_and_the_csv_give_the_height_above_the_geoid(written, lat_deg, lon_deg, geoid_m):
    fixes = [fix_at(0, lat_deg, lon_deg)]
    gga, (row,) = sentences(written(".nmea", fixes))[-1], csv_rows(written(".csv", fixes))
    assert (gga.alt, row["height_msl_m"]) == pytest.approx([HEIGHT - geoid_m] * 2, abs=0.06)
    assert gga.alt + gga.sep == pytest.approx(HEIGHT, abs=1e-3)


@needs_geoid
def test_the_geoid_is_continuous_across_the_date_line_and_at_the_poles():
    lon_deg = np.array([179.9999, 180, -180, -179.9999])
    assert np.ptp(geoid.geoid_height_m(np.full(4, -16.8), lon_deg)) < 0.002
    for pole_deg in (-90.0, 90.0):
        assert np.ptp(geoid.geoid_height_m(np.full(3, pole_deg), np.array([-70, 0, 99]))) < 0.002


def test_gga_keeps_to_82_characters_high_above_the_lowest_geoid(written):
    lines = written(".nmea", [fix_at(8000, 4.7, 78.8)]).read_bytes().splitlines(keepends=True)
    assert max(map(len, lines)) <= 82


@pytest.mark.parametrize(
    "content",
    [None, b"", b"<html>" * 700_000, geoid._HEADER + bytes(99)],
    ids=["absent", "empty", "other", "cut"],
)
def test_without_a_sound_grid_no_height_is_made_up(written, tmp_path, monkeypatch, content):
    monkeypatch.setattr(geoid, "SYSTEM_FOLDERS", ())
    monkeypatch.setenv("PROJ_DATA", str(tmp_path))
    if content is not None:
        (tmp_path / "egm96_15.gtx").write_bytes(content)
    gga = sentences(written(".nmea"))[2]
    assert (gga.alt, gga.sep) == pytest.approx((HEIGHT, 0), abs=1e-3)
    assert np.isnan(csv_rows(written(".csv"))[0]["height_msl_m"])


def test_nmea_minutes_never_round_to_sixty(written):
    assert ",4800.0000000,N," in written(".nmea", [fix_at(0, 48 - 1e-11)]).read_text()


@pytest.mark.parametrize("count", [1, COUNT])
def test_geojson_holds_a_line_and_a_point_per_fix(written, count):
    line, *points = json.loads(written(".geojson", map(fix_at, range(count))).read_text())[
        "features"
    ]
    assert line["geometry"]["type"] == "LineString"
    assert line["geometry"]["coordinates"] == [[LON, LAT]] * max(count, 2)
    assert len(points) == count
    assert points[0]["geometry"]["coordinates"] == pytest.approx([LON, LAT, HEIGHT], abs=1e-3)
    assert points[0]["properties"]["time"] == "2021-09-22T06:29:42.000Z"


@pytest.mark.parametrize("lead", [1, 64])  # 64 puts the crossing between two blocks
def test_geojson_cuts_the_route_at_the_date_line(written, lead):
    """The first crossing is the example of RFC 7946 3.1.9."""
    places = [(45, 170)] * lead + [(45, -170), (42, 175)]
    path = written(".geojson", [fix_at(0, *place) for place in places])
    route, *points = json.loads(path.read_text())["features"]
    assert route["geometry"] == {
        "type": "MultiLineString",
        "coordinates": [
            [[170, 45]] * lead + [[180, 45]],
            [[-180, 45], [-170, 45], [-180, 43]],
            [[180, 43], [175, 42]],
        ],
    }
    assert len(points) == len(places)


def test_geojson_waits_on_the_disk_and_not_in_memory(written):
    tracemalloc.start()
    try:
        path = written(".geojson", (fix_at(0) for _ in range(6000)))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < path.stat().st_size / 3


def test_kml_is_well_formed_and_shows_a_file_name_as_text(written):
    path = written(".kml")
    tree = ElementTree.parse(path)
    assert kml_points(path).tolist() == [[LON, LAT]] * COUNT
    assert tree.findtext(f".//{KML}LineString/{KML}coordinates").split() == [f"{LON},{LAT}"] * COUNT
    assert tree.findtext(f".//{KML}description").startswith("a&lt;b&gt;&amp;&quot;]]&gt;\\n")


@pytest.mark.parametrize("suffix", WRITERS)
def test_text_reaches_the_disk_while_fixes_still_come(tmp_path, suffix):
    def fixes():
        yield from map(fix_at, range(1000))
        if suffix != ".geojson":  # whose first lines depend on the last fix; see the test above
            assert sum(path.stat().st_size for path in tmp_path.rglob(f"out{suffix}")) > 10_000
        raise BceError("the input ends badly")

    with pytest.raises(BceError, match="ends badly"):
        write_solution(tmp_path / f"out{suffix}", fixes())
    assert not list(tmp_path.iterdir())


def test_an_unknown_extension_is_refused_with_the_known_ones(written):
    with pytest.raises(BceError, match=r"out\.txt: .*\.csv, \.pos"):
        written(".txt")


def test_an_unknown_number_of_satellites_is_not_written_as_zero(tmp_path):
    paths = {suffix: tmp_path / f"out{suffix}" for suffix in WRITERS}
    for path in paths.values():
        write_tables(path, [FixTable.from_fixes([fix_at(0)]).without_satellites()])
    (row,) = csv.DictReader(paths[".csv"].read_text().splitlines())
    assert (row["satellites"], float(row["vel_up_mps"])) == ("nan", 1)
    assert [each.numSV for each in sentences(paths[".nmea"]) if each.msgID == "GGA"] == [""]
    point = json.loads(paths[".geojson"].read_text())["features"][-1]
    assert point["properties"]["satellites"] is None
    assert "unknown satellites" in paths[".kml"].read_text()
