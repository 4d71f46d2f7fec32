"""`bce solve --base`, on simulated files and on the recorded pairs."""

import csv
import gzip
import shutil

import numpy as np
import pytest

from bce_ros.cli.main import main
from bce_ros.evaluation.statistics import horizontal_errors, summarise
from bce_ros.formats.solutions.reader import read_times, read_track
from bce_ros.gnss.frames import degrees_to_ecef, enu_rotation

MODES = pytest.mark.parametrize("mode", [[], ["--live"]], ids=["batch", "live"])


@pytest.fixture(scope="module")
def simulated(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pair")
    flags = ["--surroundings", "open", "--duration-s", "8", "--base-distance-m", "500"]
    assert main(["simulate", "-o", str(folder), *flags]) == 0
    return folder


@pytest.fixture
def solve(simulated, tmp_path, monkeypatch, capsys):
    """Run in a copy of the pair, and return the status and the messages."""
    shutil.copytree(simulated, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)

    def run(*arguments, rover="input", output="out.csv"):
        return main(
            ["solve", str(rover), "-o", output, *map(str, arguments)]
        ), capsys.readouterr().err

    return run


@pytest.fixture
def position(simulated):
    return (simulated / "base_position.txt").read_text().strip()


def score_m(folder, pair=None):
    truth, times = (
        read_track((pair or folder) / "truth.csv"),
        pair and read_times(pair / "epochs.txt"),
    )
    errors = horizontal_errors(read_track(folder / "out.csv"), truth, times)
    return summarise(errors).score


@MODES
def test_every_format_says_fixed_and_the_age(solve, position, tmp_path, mode):
    for name in ("out.pos", "out.nmea", "out.csv"):
        status, said = solve("--base", "base", "--base-position", position, *mode, output=name)
        assert status == 0
    assert "% fixed" in said
    assert score_m(tmp_path) < 0.02
    *_, row = csv.DictReader((tmp_path / "out.csv").read_text().splitlines())
    assert (row["quality"], row["correction_age_s"]) == ("1", "0.00")
    pos = (tmp_path / "out.pos").read_text().splitlines()[-1].split()
    assert (pos[5], pos[13]) == ("1", "0.00")
    gga = (tmp_path / "out.nmea").read_text().splitlines()[-1].split(",")
    assert (gga[0], gga[6], gga[13]) == ("$GNGGA", "4", "0.0")


def test_the_headers_marker_and_antenna_height_serve_with_a_warning(solve, position, tmp_path):
    degrees = np.array(position.split(","), dtype=float)
    marker_m = degrees_to_ecef(degrees) - 1.5 * enu_rotation(np.radians(degrees))[2]
    path, zeros = tmp_path / "base/simulated.obs", f"{0:14.4f}" * 3
    text = path.read_text().replace(zeros, "".join(f"{x:14.4f}" for x in marker_m), 1)
    path.write_text(text.replace(zeros, f"{1.5:14.4f}" + f"{0:14.4f}" * 2, 1))
    status, said = solve("--base", path)
    assert status == 0
    assert "often metres off" in said
    ours, truth = (read_track(tmp_path / name).position_m for name in ("out.csv", "truth.csv"))
    assert np.linalg.norm(ours - truth, axis=1).max() < 0.05


def test_a_bag_serves_as_the_base(solve, position, tmp_path):
    assert main(["convert", "base", "input/simulated.nav", "-o", "base.mcap"]) == 0
    assert solve("--base", "base.mcap", "--base-position", position)[0] == 0
    assert score_m(tmp_path) < 0.02


def test_a_bag_without_corrections_is_not_its_own_base(solve, position):
    assert main(["convert", "input", "-o", "rover.mcap"]) == 0
    status, said = solve("--base", "rover.mcap", "--base-position", position, rover="rover.mcap")
    assert status == 1
    assert "given as both the rover and the base station" in said


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--base", "base"], "give --base-position"),
        (["--base", "nowhere"], "nowhere: no such file"),
        (["--base", "input"], "given as both the rover and the base station"),
        (["--base", "input/simulated.nav"], "the base station has no complete epoch"),
        (["--base-position", "1,2,3"], "--base-position needs --base"),
        (["--base", "base", "--base-position", "1,2"], "must be LAT,LON,HEIGHT"),
        (["--base", "base", "--base-position", "nan,2,3"], "must be LAT,LON,HEIGHT"),
        (["--base", "base", "--base-position", "4e6,1e6,4e6"], "must be LAT,LON,HEIGHT"),
    ],
)
def test_bad_arguments_are_named_and_nothing_is_written(solve, tmp_path, arguments, cause):
    status, said = solve(*arguments)
    assert status == 1
    assert cause in said
    assert not (tmp_path / "out.csv").exists()


@MODES
@pytest.mark.parametrize(
    ("place", "cause"),
    [("-33.9,18.4,30", "too far away"), ("39.64,-79.95,250", "do not fit the position")],
)
def test_a_base_that_is_of_no_use_is_warned_of(solve, mode, place, cause):
    status, said = solve("--base", "base", "--base-position", place, *mode)
    assert status == 0
    assert "not used for any fix" in said
    assert cause in said or "in common" in said


def test_the_report_tells_of_the_base(solve, position, tmp_path):
    assert solve("--base", "base", "--base-position", position, "--report", "r.html")[0] == 0
    assert "% fixed" in (tmp_path / "r.html").read_text()


def test_unlike_receivers_five_kilometres_apart_are_fixed(solve, data, tmp_path):
    pair = data / "baselines/kamakura-2021-mosaic"
    place = (pair / "base_position.txt").read_text().strip()
    assert solve("--base", pair / "base", "--base-position", place, rover=pair / "input")[0] == 0
    assert score_m(tmp_path, pair) < 0.03


def test_lossy_rtcm_takes_its_date_from_the_rover_and_gives_its_position(solve, data, tmp_path):
    pair = data / "baselines/galway-2018-static-m8p"
    (rover,) = (pair / "input").iterdir()
    (tmp_path / "start.ubx").write_bytes(gzip.decompress(rover.read_bytes())[:250_000])
    (tmp_path / "start.rtcm3").write_bytes((pair / "base/base.rtcm3").read_bytes()[:40_000])
    assert solve("--base", "start.rtcm3", rover="start.ubx")[0] == 0
    assert score_m(tmp_path, pair) < 0.15
