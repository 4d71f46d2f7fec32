"""Every format that we write is read again, and a damaged one is refused with its cause."""

import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pynmeagps import NMEAMessage
from rosbags.rosbag2 import Reader, Writer

from bce_ros.errors import InputError
from bce_ros.formats.datum import MapChoice
from bce_ros.formats.ros.bags.writer import write_solution_bag
from bce_ros.formats.solutions.fix_table import fix_tables
from bce_ros.formats.solutions.reader import read_track
from bce_ros.formats.solutions.writer import write_tables
from bce_ros.gnss.fix import Fix, Quality
from bce_ros.gnss.frames import degrees_to_ecef

MIDNIGHT_S = 2176 * 604800 + 18  # of UTC
COVARIANCE = np.array([[9.0, -2.25, 0.25], [-2.25, 4.0, 1.0], [0.25, 1.0, 25.0]])
FIXES = [  # the third is by dead reckoning
    Fix(
        MIDNIGHT_S - 1.75 + step,
        degrees_to_ecef([-33.1 + step / 100, -70.9, 0.0]),
        COVARIANCE,
        np.zeros(3),
        np.eye(3),
        () if step == 2 else (1, 2),
    )
    for step in range(4)
]


def write(path, projection="enu", fixes=FIXES):
    choice = MapChoice((-33.0, -71.0, 50.0), projection)
    if path.suffix in (".mcap", ".db3", ""):
        write_solution_bag(path, fixes, tuple, choice=choice)
    else:
        write_tables(path, fix_tables(fixes), ["gps_tow,<kml>.obs"], choice)
    return path


@pytest.mark.parametrize(
    "case", [".geojson", ".kml", ".nmea", ".tum", "utm.tum", "mgrs.tum", ".db3", "mgrs.mcap", "utm"]
)
def test_times_places_and_ellipses_come_back(tmp_path, case):
    projection, dot, suffix = case.partition(".")
    track = read_track(write(tmp_path / f"out{dot}{suffix}", projection or "enu"))
    assert track.time_s - MIDNIGHT_S == pytest.approx([-1.75, -0.75, 0.25, 1.25], abs=1e-5)
    assert track.position_m == pytest.approx(np.array([fix.position_m for fix in FIXES]), abs=2e-3)
    expected = np.full((2, 2), np.nan) if suffix in ("kml", "tum") else COVARIANCE[:2, :2]
    for covariance in track.covariance_m2[:, :2, :2]:
        assert covariance == pytest.approx(expected, abs=0.01, nan_ok=True)


def test_geojson_has_the_quality_and_the_heading(tmp_path):
    known = {"heading_deg": 30.0, "heading_sd_deg": 1.5, "correction_age_s": 2.0}
    fixes = [replace(FIXES[0], quality=Quality.FIXED, **known), FIXES[2]]
    _, *points = json.loads(write(tmp_path / "a.geojson", fixes=fixes).read_text())["features"]
    names = "quality", "heading_deg", "sd_heading_deg", "correction_age_s"
    assert [[point["properties"][name] for name in names] for point in points] == [
        ["fixed", 30.0, 1.5, 2.0],
        ["dead reckoning", None, None, None],
    ]


def test_a_receivers_nmea_takes_its_date_from_after_midnight(tmp_path):
    place = "4807.038", "N", "01131.000", "E"
    sentences = [
        ("GGA", ["235958", "", "", "", "", "0", "00", "", "", "", "", "", "", ""]),
        ("GGA", ["235959", *place, "1", "08", "0.9", "545.4", "M", "46.9", "M", "", ""]),
        ("GGA", ["000000", *place, "1", "08", "0.9", "545.4", "M", "46.9", "M", "", ""]),
        ("RMC", ["000000", "A", *place, "0", "0", "190921", "", "", "A"]),
    ]
    log = b"".join(NMEAMessage("GP", kind, 0, payload=p).serialize() for kind, p in sentences)
    (tmp_path / "log").write_bytes(b"1,M,,*47\r\n" + log)
    track = read_track(tmp_path / "log")
    assert (track.time_s - MIDNIGHT_S).tolist() == [-1, 0]
    assert track.position_m[0] == pytest.approx(degrees_to_ecef([48.1173, 11 + 31 / 60, 592.3]))


def test_one_of_two_robots_in_a_bag_is_chosen_by_its_topic(tmp_path):
    with Reader(write(tmp_path / "one")) as one, Writer(tmp_path / "two", version=8) as two:
        (fix,) = (each for each in one.connections if each.topic == "/bce/fix")
        for count, topic in enumerate(("/a/fix", "/b/fix"), 1):
            copy = two.add_connection(topic, fix.msgtype, msgdef=fix.msgdef.data, rihs01=fix.digest)
            for _, time_ns, data in list(one.messages([fix]))[:count]:
                two.write(copy, time_ns, data)
    with pytest.raises(InputError, match=r"/a/fix, /b/fix; choose one as in .*two:/a/fix"):
        read_track(tmp_path / "two")
    with pytest.raises(InputError, match="no topic /c/fix of"):
        read_track(f"{tmp_path}/two:/c/fix")
    assert (read_track(f"{tmp_path}/two:/b/fix").time_s - MIDNIGHT_S).tolist() == [-1.75, -0.75]


@pytest.mark.parametrize(
    ("suffix", "old", "new", "cause"),
    [
        (".geojson", "\n]}", "", "not valid JSON"),
        (".geojson", "2021-09-18", "yesterday", "feature 2: 'yesterday.* is not a time"),
        (".kml", "</Folder>", "", "not valid XML"),
        (".nmea", "3306.0", "3307.0", "line 1: RMC's checksum is wrong"),
        (".nmea", "$GNRMC", "$GNXXX", "the date is unknown"),
        (".tum", "# east", "# ", "the comment that gives its datum"),
        (".tum", " 0 0 0 1", "", "line 3: expected a time"),
    ],
)
def test_a_damaged_file_is_refused_with_the_place_and_the_cause(tmp_path, suffix, old, new, cause):
    path = write(tmp_path / f"out{suffix}")
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(InputError, match=f"out{suffix}.*{cause}"):
        read_track(path)


@settings(derandomize=True, deadline=None, max_examples=150)
@given(st.sampled_from([".geojson", ".kml", ".nmea", ".tum"]), st.data())
def test_any_damage_gives_positions_or_an_input_error(tmp_path_factory, suffix, data):
    path = write(tmp_path_factory.getbasetemp() / f"damaged{suffix}")
    content = path.read_bytes()
    at, length = data.draw(st.integers(0, len(content))), data.draw(st.integers(0, 20))
    put = data.draw(st.sampled_from([b"", b"nan", b"null", b"1e999", b"[]", b"\xff", b"\n", b"-"]))
    path.write_bytes(content[:at] + put + content[at + length :])
    try:
        track = read_track(path)
    except InputError as error:
        assert path.name in str(error)
    else:
        assert np.isfinite(track.position_m).all() and np.isfinite(track.time_s).all()
