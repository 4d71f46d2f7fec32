"""A u-blox log alone gives fixes, close to those that the receiver computed itself."""

import struct

import numpy as np
import pytest
from ubx_samples import COLD_START, MULTI_BAND, NO_WORDS, ROVER, WEEK_S, payloads

from bce_ros.cli.main import main
from bce_ros.formats.solutions.reader import read_track
from bce_ros.gnss.frames import ecef_to_geodetic, enu_rotation, geodetic_to_ecef

NAV_PVT, NAV_SOL, FIX_3D = b"\x01\x07", b"\x01\x06", 3


def receivers_own(data, name):
    """Return ECEF positions by millisecond of the week."""
    positions = {}
    for kind, payload in payloads(data, name):
        tow_ms = int.from_bytes(payload[:4], "little")
        if kind == NAV_PVT and payload[20] == FIX_3D:
            lon, lat, height_mm = struct.unpack_from("<3i", payload, 24)
            geodetic = np.array([*np.radians([lat * 1e-7, lon * 1e-7]), height_mm / 1000])
            positions[tow_ms] = geodetic_to_ecef(geodetic)
        elif kind == NAV_SOL and payload[10] == FIX_3D:
            positions[tow_ms] = np.array(struct.unpack_from("<3i", payload, 12)) / 100
    return positions


def horizontal_differences_m(data, name, folder, *flags):
    """Return east and north of each of our fixes from the receiver's."""
    assert main(["solve", str(data / "ubx" / name), "-o", str(folder / "fixes.csv"), *flags]) == 0
    track, own = read_track(folder / "fixes.csv"), receivers_own(data, name)
    tows_ms = (np.round(track.time_s % WEEK_S * 20) * 50).astype(int)
    pairs = zip(tows_ms, track.position_m, strict=True)
    differences = np.array([position - own[tow] for tow, position in pairs if tow in own])
    assert len(differences) > 0.8 * len(own)
    horizontal = differences @ enu_rotation(ecef_to_geodetic(track.position_m[0]))[:2].T
    print(name, *flags, f"median {np.median(np.hypot(*horizontal.T)):.1f} m")
    return horizontal


@pytest.mark.parametrize(
    ("name", "flags", "limit_m"),
    [(ROVER, [], 5.0), (COLD_START, [], 6.0), (COLD_START, ["--live"], 6.0)],
)
@pytest.mark.slow
def test_fixes_lie_near_the_receivers_own(data, tmp_path, name, flags, limit_m):
    """In the cold start every GPS code drifts from its phase by 25 m, over and over."""
    differences = horizontal_differences_m(data, name, tmp_path, *flags)
    assert np.median(np.hypot(*differences.T)) < limit_m


def test_fixes_follow_the_shape_of_the_receivers_rtk_track(data, tmp_path):
    """That track lies 7.5 m from where GPS, Galileo and BeiDou, each alone, put the antenna."""
    differences = horizontal_differences_m(data, MULTI_BAND, tmp_path)
    offset = np.median(differences, axis=0)
    assert np.hypot(*offset) < 10.0
    assert np.median(np.hypot(*(differences - offset).T)) < 1.0


def test_a_log_without_navigation_words_says_that_ephemerides_are_missing(data, tmp_path, capsys):
    assert main(["solve", str(data / "ubx" / NO_WORDS), "-o", str(tmp_path / "fixes.csv")]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert f"{NO_WORDS}: ephemerides are missing" in line
    assert not list(tmp_path.iterdir())
