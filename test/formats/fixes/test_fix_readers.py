"""`read_fixes`, on logs of NMEA, on CSV files and on bags."""

import gzip
import math
from datetime import datetime, timedelta
from functools import reduce
from operator import xor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from rosbags.rosbag2 import Writer

from bce_ros import InputError, read_fixes
from bce_ros.formats.fixes.grid import Grid
from bce_ros.formats.fixes.messages import fix_from_message
from bce_ros.formats.ros.bags.typestore import known_types
from bce_ros.formats.ros.input_messages import unix_ns
from bce_ros.gnss.fix import Quality
from bce_ros.gnss.time import gps_seconds

START = datetime(2024, 5, 15, 23, 59, 57)  # UTC, so that each log passes midnight
START_S, START_UNIX_S, COUNT = gps_seconds(2024, 5, 16, 0, 0) + 15, 1715817597, 6
PLACE = -33.85, -70.5, 548.0
HEADER = "gps_week,gps_tow,lat_deg,lon_deg"


def sentence(body):
    return f"${body}*{reduce(xor, body.encode()):02X}"


def epoch(at, kinds="RMC GGA GST", where="3351.0000,S,07030.0000,W", quality=4, talker="GN"):
    clock = f"{at:%H%M%S}.{at.microsecond // 10_000:02}"
    bodies = {
        "RMC": f"{clock},A,{where},0.0,,{at:%d%m%y},,,A",
        "GGA": f"{clock},{where},{quality},12,0.8,520.0,M,28.0,M,,",
        "GNS": f"{clock},{where},RFN,12,0.8,520.0,28.0,,,V",
        "GST": f"{clock},1.0,,,,0.03,0.02,0.05",
        "ZDA": f"{clock},{at:%d,%m,%Y},00,00",
        "GSV": "1,1,01,05,40,083,46",
    }
    return [sentence(f"{talker}{kind},{bodies[kind]}") for kind in kinds.split()]


def log(*kinds, **more):
    return [s for k in range(COUNT) for s in epoch(START + timedelta(seconds=k), *kinds, **more)]


def read(folder, content, name="log.txt", **more):
    content = "\r\n".join(content).encode() if isinstance(content, list) else content
    (folder / name).write_bytes(content)
    recording = read_fixes(folder / name, **more)
    return [fix for fix in recording.stream() if fix.has_position], str(recording.notes.facts())


def assert_complete(fixes):
    assert [fix.time_s - START_S for fix in fixes] == list(range(COUNT))
    for fix in fixes:
        assert (fix.lat_deg, fix.lon_deg) == pytest.approx(PLACE[:2], abs=1e-9)


COLD_START = [*map(sentence, ["GNGGA,,,,,,0,00,99.99,,,,,,", "GNRMC,235950.00,V,,,,,,,060180,,,N"])]
SAVED = {
    "plain": log("RMC GSV GGA GST"),
    "gzip": gzip.compress("\n".join(log()).encode()),
    "carriage returns": "\r".join(log()).encode(),
    "no line ends": "".join(log()).encode(),
    "a terminal's banner, and half a sentence": ["=~= PuTTY log =~=", log()[1][20:], *log()],
    "a logger's stamps": [f"[2024-05-16 01:59:57.123] {each}" for each in log()],
    "GnssLogger": ["# NMEA,Sentence,Time", *(f"NMEA,{each},1715817597000" for each in log())],
    "ros2 topic echo": [f"sentence: '{each}'\n---" for each in log()],
    "among UBX": b"".join(b"\xb5b\x01\x07\x00\xff$\n\x80" + s.encode() + b"\r\n" for s in log()),
    "a cold start": [*COLD_START, *log()],
    "the date last": log("GST GGA ZDA"),
    "GNS": log("GNS GST RMC"),
    "each twice": log("RMC GGA GST RMC GGA"),
    "dated by Unix stamps": [f"{START_UNIX_S}.25 {each}" for each in log("GGA GST")],
    "dated by local stamps": [f"2024-05-16 08:59:57 {each}" for each in log("GGA GST")],
}


@pytest.mark.parametrize("form", SAVED)
def test_nmea_is_read_as_loggers_save_it(tmp_path, form):
    fixes, _ = read(tmp_path, SAVED[form])
    assert_complete(fixes)
    for fix in fixes:
        assert (fix.height_m, *fix.sd_m) == pytest.approx((PLACE[2], 0.02, 0.03, 0.05))
        assert fix.quality is Quality.FIXED


def test_a_real_receivers_nmea_is_found_among_its_ubx(data):
    folder = data / "baselines" / "galway-2018-walk-m8p"
    fixes = read_fixes(*folder.glob("input/*.ubx.gz")).stream()
    week, tow_s, *place = np.loadtxt(folder / "truth.csv", delimiter=",", skiprows=1)[0]
    fix = min(fixes, key=lambda fix: abs(fix.time_s - 604_800 * week - tow_s))
    assert fix.quality is Quality.FIXED  # as the reference is that receiver's fixed epochs
    assert (fix.lat_deg, fix.lon_deg) == pytest.approx(place[:2], abs=1e-6)


def test_rmc_alone_gives_fixes_without_a_height(tmp_path):
    fixes, _ = read(tmp_path, log("RMC"))
    assert_complete(fixes)
    assert all(math.isnan(fix.height_m) for fix in fixes)


def test_a_log_without_a_date_asks_for_one(tmp_path):
    with pytest.raises(InputError, match=r"log.txt: no RMC or ZDA .* --date"):
        read(tmp_path, log("GGA"))
    assert_complete(read(tmp_path, log("GGA"), date="2024-05-15")[0])


def test_the_receivers_own_dead_reckoning_is_no_fix(tmp_path):
    assert read(tmp_path, log(quality=6))[0] == []


@pytest.mark.parametrize(
    ("bad", "cause"),
    [
        (log()[4].replace("3351", "3352"), "checksum is wrong"),
        (log()[4][:40], "checksum is missing"),
        (sentence("GNGGA,235958.00,3351.0,S"), "only 4 fields"),
        (epoch(START, "GGA", where="3351.0000,,07030.0000,W")[0], "N/S"),
    ],
)
def test_a_bad_sentence_is_named_and_costs_only_itself(tmp_path, bad, cause):
    fixes, notes = read(tmp_path, [*log()[:4], bad, *log()[4:]])
    assert_complete(fixes)
    assert "line 5" in notes
    assert cause in notes


@given(st.integers(0, 5), st.integers(1, 12), st.text("0123456789.-eNSinfa ", max_size=12))
def test_no_field_raises_or_costs_the_other_epochs(tmp_path_factory, kind, at, field):
    cells = epoch(START + timedelta(seconds=2.5), "RMC GGA GNS GST ZDA GSV")[kind][1:-3].split(",")
    cells[at % (len(cells) - 1) + 1] = field
    lines = [*log()[:9], sentence(",".join(cells)), *log()[9:]]
    fixes, _ = read(tmp_path_factory.getbasetemp(), lines)
    assert {START_S + k for k in range(COUNT)} <= {fix.time_s for fix in fixes}


@given(
    st.datetimes(datetime(2017, 1, 2), datetime(2026, 1, 1)),
    st.floats(-89, 89).filter(lambda deg: abs(deg) > 1e-6),
    st.floats(-179.9, 179.9),
)
def test_any_time_and_place_come_back(tmp_path_factory, at, lat_deg, lon_deg):
    def angle(deg, digits, sides):
        whole, minutes = divmod(round(abs(deg) * 60, 7), 60)
        return f"{whole:0{digits}.0f}{minutes:010.7f},{sides[deg < 0]}"

    where = f"{angle(lat_deg, 2, 'NS')},{angle(lon_deg, 3, 'EW')}"
    (fix,), _ = read(tmp_path_factory.getbasetemp(), epoch(at, where=where))
    assert fix.time_s == pytest.approx((at - datetime(1980, 1, 6)).total_seconds() + 18, abs=0.011)
    assert (fix.lat_deg, fix.lon_deg) == pytest.approx((lat_deg, lon_deg), abs=2e-9)


def test_a_csv_needs_four_columns_and_a_status_needs_an_sd(tmp_path):
    (fix,), _ = read(tmp_path, [HEADER, "2000,1.5,48.1,11.5"])
    assert (fix.time_s, fix.lat_deg, fix.lon_deg) == (2000 * 604_800 + 1.5, 48.1, 11.5)
    assert np.isnan([fix.height_m, *fix.sd_m]).all()
    rows = ["2000,1,48,11,1,0.01,0.02", "2000,2,48,11,2,0.3,0.3", "2000,3,48,11,1,,"]
    fixes, _ = read(tmp_path, [f"{HEADER},quality,sd_east_m,sd_north_m", *rows])
    assert [fix.quality for fix in fixes] == [Quality.FIXED, Quality.FLOAT, Quality.SINGLE]
    assert fixes[0].sd_m[:2] == (0.01, 0.02)


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        ([], "the file is empty"),
        (["hello"], "not a receiver's fixes"),
        (["gps_week,gps_tow,lat_deg", "2000,1,48"], "lon_deg"),
        ([HEADER, "2000,1,4807.038,1131.0"], "line 2: lat_deg is 4807"),
        (COLD_START, "no GGA, GNS or RMC sentence holds a fix"),
    ],
)
def test_a_file_without_fixes_is_refused_with_the_cause(tmp_path, lines, cause):
    with pytest.raises(InputError, match=f"log.txt.*{cause}"):
        read(tmp_path, lines)


def message(time_s, status=0, sd_m=2.0):
    types = known_types().types
    stamp = types["builtin_interfaces/msg/Time"](*divmod(unix_ns(time_s), 10**9))
    return types["sensor_msgs/msg/NavSatFix"](
        types["std_msgs/msg/Header"](stamp, "gps"),
        types["sensor_msgs/msg/NavSatStatus"](status, 1),
        *PLACE,
        np.eye(3).ravel() * sd_m**2,
        2,
    )


@pytest.mark.parametrize(
    ("status", "sd_m", "quality"),
    [
        (2, 0.014, Quality.FIXED),
        (2, 0.3, Quality.FLOAT),  # Septentrio and NovAtel give 2 for any corrections
        (2, 3.2, Quality.DIFFERENTIAL),
        (1, 0.01, Quality.FIXED),  # ublox_dgnss gives 1 for them
        (0, 0.05, Quality.FLOAT),  # KumarRobotics/ublox gives 0 unless it is fixed
        (-2, 2.0, Quality.SINGLE),
        (2, 0.0, Quality.DIFFERENTIAL),
    ],
)
def test_a_status_is_read_together_with_the_covariance(status, sd_m, quality):
    assert fix_from_message(message(START_S, status, sd_m), START_S).quality is quality


def test_a_bags_topic_is_found_or_chosen(tmp_path):
    def bag(name, *topics):
        with Writer(tmp_path / name, version=8) as writer:
            for topic in topics:
                way = writer.add_connection(topic, "sensor_msgs/msg/NavSatFix", typestore=types)
                for k in range(-1, COUNT):
                    data = types.serialize_cdr(message(START_S + k, min(k, 0)), way.msgtype)
                    writer.write(way, unix_ns(START_S + k), data)
        return tmp_path / name

    types = known_types()
    one, two = bag("one", "/fix"), bag("two", "/left", "/right")
    for given_as in (one,), (f"{two}:/left",), ("/right", [two]):
        no_fix, *fixes = read_fixes(*given_as).stream()
        assert not no_fix.has_position
        assert [fix.time_s - START_S for fix in fixes] == pytest.approx(range(COUNT), abs=1e-5)
        assert (fixes[0].lat_deg, fixes[0].lon_deg, fixes[0].height_m) == PLACE
    with pytest.raises(InputError, match=r"/left.*/right"):
        read_fixes(two)


@pytest.mark.parametrize("rate_hz", [1, 2, 5, 10])
def test_the_jitter_of_stamps_is_taken_out_also_where_fixes_are_missing(rate_hz):
    left = []
    for seed in range(40):
        rng, grid = np.random.default_rng(seed), Grid()
        true_s = START_S + np.flatnonzero(rng.random(100) > 0.1) / rate_hz
        late_s = rng.uniform(0.04, 0.07, len(true_s))
        off_s = [grid.time_s(each) for each in true_s + late_s] - true_s
        left.append(off_s[40:].std() / late_s.std())
    assert np.percentile(left, 90) < 0.5  # about one run in forty keeps more than half
    assert max(left) < 1
