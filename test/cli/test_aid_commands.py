"""`--heading` and `--map-pose` through `bce solve`, on a simulated drive."""

import numpy as np
import pytest

from bce_ros.cli.main import main
from bce_ros.formats.datum import Datum
from bce_ros.gnss.frames import geodetic_to_ecef

MODES = pytest.mark.parametrize("mode", [(), ("--live",)], ids=["batch", "live"])


def table(path):
    return np.genfromtxt(path, delimiter=",", names=True)


def in_map(datum, rows):
    angles = np.radians([rows["lat_deg"], rows["lon_deg"]]).T
    return datum.enu(geodetic_to_ecef(np.column_stack([angles, rows["height_m"]])))[:, :2]


@pytest.fixture(scope="module")
def drive(tmp_path_factory):
    """Its first 14 s are indoors."""
    folder = tmp_path_factory.mktemp("drive")
    scenario = "--duration-s 24 --outage 0 14 --systems GE --surroundings open"
    assert main(["simulate", "-o", str(folder), *scenario.split()]) == 0
    return folder


def solve(drive, folder, flag, columns, *flags):
    truth, given, output = table(drive / "truth.csv"), folder / "given.csv", folder / "out.csv"
    columns = {name: truth[name] for name in ("gps_week", "gps_tow")} | columns
    rows = np.column_stack(np.broadcast_arrays(*columns.values()))
    np.savetxt(given, rows, "%.4f", ",", header=",".join(columns), comments="")
    assert main(["solve", str(drive / "input"), flag, str(given), "-o", str(output), *flags]) == 0
    solution = table(output)
    return solution, truth[np.searchsorted(truth["gps_tow"], solution["gps_tow"] - 0.5)]


@MODES
def test_a_mirrored_heading_is_named_and_a_parameter_mends_it(drive, tmp_path, capsys, mode):
    mirrored = {"heading_deg": 90 - table(drive / "truth.csv")["heading_deg"]}
    solution, _ = solve(drive, tmp_path, "--heading", mirrored, *mode)
    assert "the heading is left out" in capsys.readouterr().err
    assert np.isnan(solution["heading_deg"][-1])
    flags = "--heading-convention", "mirrored", *mode
    solution, truth = solve(drive, tmp_path, "--heading", mirrored, *flags)
    assert abs((solution["heading_deg"] - truth["heading_deg"] + 180)[1:] % 360 - 180).max() < 3


@MODES
def test_map_poses_give_fixes_long_before_the_first_satellite(drive, tmp_path, mode):
    truth = table(drive / "truth.csv")
    origin = [float(truth[name][0]) for name in ("lat_deg", "lon_deg", "height_m")]
    datum, flag = Datum.from_degrees(*origin), "--datum=" + ",".join(map(str, origin))
    x_m, y_m = in_map(datum, truth).T
    columns = {"x_m": x_m, "y_m": y_m, "sd_m": 0.1}
    solution, truth = solve(drive, tmp_path, "--map-pose", columns, flag, *mode)
    assert len(solution) >= (20 if mode else 10)
    assert np.hypot(*(in_map(datum, solution) - in_map(datum, truth)).T)[6:].max() < 1


def test_map_poses_need_a_datum(drive, tmp_path, capsys):
    arguments = "solve", drive / "input", "--map-pose", "poses.csv", "-o", tmp_path / "out.csv"
    assert main(list(map(str, arguments))) != 0
    assert "--map-pose needs --datum" in capsys.readouterr().err
