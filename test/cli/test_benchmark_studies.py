"""The benchmark's sections on odometry, an IMU and learning, and what they measure with."""

import numpy as np
import pytest
from numpy.random import default_rng

from bce_ros.cli.main import main
from bce_ros.evaluation import spoiling
from bce_ros.evaluation.state_errors import (
    coasted,
    crossing,
    heading_errors,
    height_errors,
    tilt_errors_deg,
    velocity_errors,
)
from bce_ros.formats.solutions.fix_table import FixTable
from bce_ros.formats.solutions.track import Track
from bce_ros.gnss.fix import Fix, Quality
from bce_ros.gnss.odometry import Odometry
from bce_ros.gnss.time import to_week_tow
from bce_ros.simulation.drive import Drive
from bce_ros.simulation.files import write_drive
from bce_ros.simulation.fixes import Spell, receiver_fixes
from bce_ros.simulation.scenario import Scenario

START_S = 2158 * 604800.0


def eastward(t, north_m=0.0, up_m=0.0, east_mps=10.0, **more):
    """Return a fix of a drive along the equator at 10 m/s, with standard deviations of 1."""
    position_m = np.array([6378137.0 + up_m, 10.0 * t, north_m])
    return Fix(
        START_S + t, position_m, np.eye(3), np.array([east_mps, 0, 0]), np.eye(3), (), **more
    )


REFERENCE = Track.from_fixes([eastward(t) for t in range(41)])


def test_heights_and_velocities_are_inside_up_to_their_95_percent_limits():
    fixes = [eastward(5, up_m=1.9, east_mps=12.7), eastward(6, up_m=-2.0, east_mps=7.1)]
    height = height_errors(FixTable.from_fixes(fixes), REFERENCE)
    velocity = velocity_errors(FixTable.from_fixes([eastward(0), *fixes]), REFERENCE)
    assert height.error == pytest.approx([1.9, -2.0], abs=1e-3)
    assert velocity.error[:, 0] == pytest.approx([2.7, -2.9], abs=1e-3)
    assert height.inside.tolist() == velocity.inside.tolist() == [True, False]


def test_a_heading_is_compared_across_north_and_an_unknown_one_is_left_out():
    fixes = FixTable.from_fixes([eastward(0), eastward(1, heading_deg=357.0, heading_sd_deg=1.0)])
    found = heading_errors(fixes, np.array([[0.0, 350.0], [2.0, 10.0]]))
    assert (found.error.tolist(), found.inside.tolist()) == ([-3.0], [False])


def test_growth_in_a_tunnel_leaves_out_the_error_at_its_entry():
    bridged = [eastward(t, 1 + 0.1 * t, quality=Quality.DEAD_RECKONING) for t in range(1, 31)]
    fixes = FixTable.from_fixes([eastward(0, north_m=1.0), *bridged, eastward(31)])
    found = crossing(fixes, REFERENCE, START_S + 0.5, START_S + 30.5)
    assert found.growth == pytest.approx(1.0, abs=1e-3)  # 3 m in 300 m
    assert found.inside.sum() == 14  # up to 2.45 m
    assert crossing(fixes, REFERENCE, START_S + 31.5, START_S + 40).growth == np.inf


def test_tilt_is_measured_against_the_slope_and_a_climb_is_nose_up():
    hill = Track.from_fixes([eastward(t, up_m=t) for t in range(41)])  # 5.71 degrees
    fixes = [eastward(5, roll_deg=0.5, pitch_deg=-5.71), eastward(6, roll_deg=0, pitch_deg=-3.71)]
    found = tilt_errors_deg(FixTable.from_fixes([eastward(4), *fixes]), hill)
    assert found == pytest.approx([0.5, 2.0], abs=0.01)


def test_a_track_coasts_through_a_cut_at_its_last_velocity():
    fixes = FixTable.from_fixes([eastward(1, east_mps=8.0), eastward(10)])
    track = coasted(fixes, START_S + np.array([0.0, 1, 6, 10]))
    assert track.position_m[:, 1] == pytest.approx([10, 50, 100], abs=1e-3)


@pytest.mark.slow
def test_the_section_on_an_imu_solves_a_drives_own_with_cuts(tmp_path, capsys):
    scenario = Scenario(duration_s=62, systems="G", surroundings="open", imu_rate_hz=20)
    write_drive(Drive(scenario), tmp_path / "drive")
    assert main(["benchmark", str(tmp_path), "--sections", "imu", "--parts", "cuts"]) == 0
    (line,) = (each for each in capsys.readouterr().out.splitlines() if "alone coasting" in each)
    assert float(line.split("|")[2].split()[0]) < 0.3  # the car stops during the cut


def test_the_section_on_fixes_sets_them_beside_raw_signals(tmp_path, capsys):
    drive = Drive(Scenario(duration_s=20, systems="G", surroundings="open"))
    write_drive(drive, tmp_path / "drive")
    rows = [
        "{},{},".format(*to_week_tow(fix.time_s)) + f"{fix.lat_deg},{fix.lon_deg}\n"
        for fix in receiver_fixes(drive.truth(), [Spell(0, Quality.SINGLE, 20)], default_rng(0))
    ]
    header = "gps_week,gps_tow,lat_deg,lon_deg\n"
    (tmp_path / "drive" / "receiver.csv").write_text("".join([header, *rows]))
    assert main(["benchmark", str(tmp_path), "--sections", "fixes", "--jobs", "1"]) == 0
    lines = capsys.readouterr().out.splitlines()
    fixes, raw = (
        float(line.split("|")[2].split()[0])
        for line in lines
        if "odometry over those fixes alone: worst drive" in line
    )
    assert raw < 0.3 < fixes < 1.5


def test_tunnels_lie_apart_and_where_the_robot_moves():
    times_s = np.arange(400.0)
    odometry = [Odometry(t, (5 * max(t - 150, 0), 0, 0), (0, 0, 0, 1)) for t in times_s]
    assert spoiling.tunnel_starts(times_s, odometry).tolist() == [140.5, 260.5]


def test_noise_replaces_just_what_is_otherwise_removed():
    epochs = list(Drive(Scenario(duration_s=2)).epochs())
    before = epochs[0].observations
    noisy = spoiling.with_noise(epochs, "code", system=2)[0].observations
    removed = spoiling.without(epochs, "code", system=2)[0].observations
    galileo = (before.satellite // 100 == 2).tolist()
    assert any(galileo)
    assert (noisy.code_m != before.code_m).tolist() == np.isnan(removed.code_m).tolist() == galileo


def test_kept_runs_fill_their_rows_without_being_solved_again(tmp_path, capsys):
    drives = [tmp_path / folder / "urban-simulated" for folder in ("drives", "more-drives")]
    for drive in drives:
        write_drive(Drive(Scenario(duration_s=8)), drive)

    def run(*arguments):
        options = ["--sections", "odometry", "learning", "--keep", str(tmp_path / "kept")]
        assert main(["benchmark", *map(str, arguments), *options, "--jobs", "1"]) == 0
        rows = [line.split("|")[1:] for line in capsys.readouterr().out.splitlines()]
        return {row[0].strip(): [cell.strip() for cell in row[1:]] for row in rows if row}

    first = run(drives[0], "--parts", "plain", "--modes", "live")
    assert first["Urban score, all, live"][0].endswith(" m")
    assert first["Urban score, all, batch"][:2] == ["not measured", "its runs were not made"]
    second = run(*(drive.parent for drive in drives), "--parts")
    partial = second["Urban score, all, live (only 1 of 2 drives were run)"]
    assert partial == first["Urban score, all, live"]
    assert second["Urban score with odometry, more-drives, live"][0] == "not measured"
