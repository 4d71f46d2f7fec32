"""`--imu` through the commands, on a simulated flight with an outage."""

import gzip

import numpy as np
import pytest

from bce_ros import read_imu, read_recording
from bce_ros.cli.main import main

OUTAGE = slice(23, 27)
MODES = pytest.mark.parametrize("mode", [(), ("--live",)], ids=["batch", "live"])
MOUNTED = "--platform", "aerial", "--imu-roll-deg", 180, "--imu-yaw-deg", 90, "--antenna-z-m", 0.3


def bce(*arguments):
    return main(list(map(str, arguments)))


def table(path):
    return np.genfromtxt(path, delimiter=",", names=True)


@pytest.fixture(scope="module")
def flight(tmp_path_factory):
    folder = tmp_path_factory.mktemp("flight")
    scenario = "--duration-s", 30, "--outage", 23, 4, "--systems", "GE", "--imu-rate-hz", 64
    mounting = "--imu-mounting-deg", 180, 0, 90, "--antenna-m", 0, 0, 0.3
    assert bce("simulate", "flight", "-o", folder, *scenario, *mounting) == 0
    imu = "--imu", folder / "imu.csv.gz"
    assert bce("convert", folder / "input", *imu, "-o", folder / "flight.db3") == 0
    return folder


def solve(flight, imu, output, *flags):
    assert bce("solve", flight / "input", "--imu", imu, "-o", output, *MOUNTED, *flags) == 0
    return table(output)


@MODES
def test_the_solution_has_the_true_attitude_and_no_hole(flight, tmp_path, capsys, mode):
    solution = solve(flight, flight / "imu.csv.gz", tmp_path / "out.csv", *mode)
    truth, said = table(flight / "truth.csv"), capsys.readouterr().err
    assert solution["gps_tow"] == pytest.approx(truth["gps_tow"], abs=1e-3)
    assert not solution["satellites"][OUTAGE].any()
    for name in "roll_deg", "pitch_deg":
        assert abs(truth[name]).max() > 5
        assert solution[name][2:] == pytest.approx(truth[name][2:], abs=3)
        assert solution[name][16:] == pytest.approx(truth[name][16:], abs=1)  # with a heading
    assert abs((solution["heading_deg"] - truth["heading_deg"] + 180)[21:] % 360 - 180).max() < 5
    assert "1857 samples" in said
    assert "fixes by dead reckoning: 4" in said
    assert "Fault" not in said


@MODES
def test_the_summary_names_an_imu_that_reads_in_g(flight, tmp_path, capsys, mode):
    rows, path = np.loadtxt(flight / "imu.csv.gz", delimiter=",", skiprows=1), tmp_path / "g.csv"
    rows[:, 2:5] /= 9.80665
    with gzip.open(flight / "imu.csv.gz", "rt") as original:
        np.savetxt(path, rows, delimiter=",", header=original.readline().strip(), comments="")
    solve(flight, path, tmp_path / "out.csv", *mode)
    (fault,) = [line for line in capsys.readouterr().err.splitlines() if line.startswith("Fault")]
    assert " in g" in fault


def test_an_imu_of_another_day_is_warned_of_and_gives_no_attitude(flight, tmp_path, capsys):
    text = gzip.decompress((flight / "imu.csv.gz").read_bytes())
    (other := tmp_path / "other.csv").write_bytes(text.replace(b"\n2314,", b"\n2313,"))
    assert np.isnan(solve(flight, other, tmp_path / "out.csv")["roll_deg"]).all()
    assert "other.csv: the IMU (2024-05-08" in capsys.readouterr().err


def test_the_imus_file_is_never_written_over_nor_taken_for_a_receivers(flight, tmp_path, capsys):
    (imu := tmp_path / "imu.csv").write_bytes((flight / "imu.csv.gz").read_bytes())
    assert bce("solve", flight / "input", "--imu", imu, "-o", imu) == 1
    assert "is also an input" in capsys.readouterr().err
    assert bce("solve", flight / "input", imu, "-o", tmp_path / "out.csv") == 1
    assert "IMU data, which is given with --imu" in capsys.readouterr().err


def test_info_describes_the_imu_of_a_file_and_of_a_bag(flight, capsys):
    assert bce("info", flight / "imu.csv.gz", flight / "flight.db3") == 0
    said = capsys.readouterr().out
    assert "1857, 64 a second" in said
    assert "/imu/data_raw: 1857 messages" in said


@pytest.mark.parametrize("given", ["{bag}", "/imu/data_raw"])
def test_a_converted_bag_gives_the_samples_of_the_csv(flight, given):
    bag = flight / "flight.db3"
    samples = read_imu(given.format(bag=bag), read_recording([bag]))
    assert list(samples) == list(read_imu(flight / "imu.csv.gz"))


def test_a_flight_has_an_imu_unasked_and_no_odometry(tmp_path):
    assert bce("simulate", "flight", "-o", tmp_path, "--duration-s", 2, "--systems", "G") == 0
    assert {path.name for path in tmp_path.iterdir()} == {"input", "imu.csv.gz", "truth.csv"}
    assert len(list(read_imu(tmp_path / "imu.csv.gz"))) == 201
