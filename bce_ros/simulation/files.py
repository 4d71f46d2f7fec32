"""A simulated drive as a folder of RINEX files and its true route."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import numpy as np

from bce_ros.errors import InputError, SettingsError
from bce_ros.formats.files.atomic import check_output, replace_atomically
from bce_ros.formats.imu.csv_file import write_imu_csv
from bce_ros.formats.odometry.csv_file import write_odometry_csv
from bce_ros.formats.rinex.writer import write_navigation, write_observations
from bce_ros.formats.solutions.writer import write_solution
from bce_ros.gnss.fix import Fix
from bce_ros.gnss.frames import ecef_to_geodetic
from bce_ros.simulation.drive import Drive

MOST_EPOCHS = 400_000  # a RINEX header lists every signal, so the writer holds all the epochs
MOST_IMU_SAMPLES = 10_000_000  # 300 MB
ODOMETRY_FILE, IMU_FILE = "odometry.csv", "imu.csv.gz"
BASE_FILE, BASE_POSITION_FILE = "base/simulated.obs", "base_position.txt"
LONGEST_ODOMETRY_S = 86_400.0  # a day of it is 35 MB


def has_odometry(drive: Drive) -> bool:
    """Return whether the vehicle has odometry, and the drive is short enough to write it."""
    return drive.scenario.faces_its_course and drive.end_s - drive.start_s <= LONGEST_ODOMETRY_S


def write_drive(drive: Drive, folder: str | Path) -> tuple[list[Path], Path]:
    """Write `input/simulated.obs`, `input/simulated.nav` and `truth.csv`, and return them.

    A drive of up to a day also gets `ODOMETRY_FILE`, and the true heading. One with a base
    station gets `BASE_FILE` and `BASE_POSITION_FILE`, and one with an IMU gets `IMU_FILE` and the
    true attitude.
    """
    if drive.epoch_count > MOST_EPOCHS:
        raise SettingsError(
            f"at most {MOST_EPOCHS} epochs can be written, not {drive.epoch_count}; "
            "lower the rate or the duration"
        )
    scenario, imu = drive.scenario, Path(folder, IMU_FILE)
    if (scenario.imu_rate_hz or 0) * (drive.end_s - drive.start_s) > MOST_IMU_SAMPLES:
        raise SettingsError(
            f"at most {MOST_IMU_SAMPLES} IMU samples can be written; lower its rate or the duration"
        )
    observations = Path(folder, "input", "simulated.obs")
    navigation, truth = observations.with_suffix(".nav"), Path(folder, "truth.csv")
    observations.parent.mkdir(parents=True, exist_ok=True)
    odometry = Path(folder, ODOMETRY_FILE)
    base = Path(folder, BASE_FILE), Path(folder, BASE_POSITION_FILE)
    if has_base := scenario.base_distance_m is not None:
        base[0].parent.mkdir(exist_ok=True)
    for path in (observations, navigation, truth, odometry, imu, *base * has_base):
        check_output(path, [scenario.route, *scenario.navigation])
    epochs = list(drive.epochs())
    if not any(len(epoch.observations) for epoch in epochs):
        raise InputError(
            f"{scenario.route}: no observations; the orbits may be those seen from another "
            "continent, or an outage may cover the whole drive"
        )
    comment = f"SIMULATED: {scenario.receiver}-grade receiver, seed {scenario.seed}"
    write_observations(observations, epochs, comment)
    orbits = "Real orbits for a SIMULATED drive" if scenario.navigation else "SIMULATED orbits"
    write_navigation(navigation, drive.records(), orbits)
    if has_base:
        _write_base(drive, *base)
    if has_odometry(drive):
        write_odometry_csv(odometry, drive.odometry())
    if scenario.imu_rate_hz:
        write_imu_csv(imu, drive.imu_rows())
    write_solution(truth, _true_fixes(drive))
    return [observations, navigation], truth


def _true_fixes(drive: Drive) -> list[Fix]:
    """Return the true route, with the angles that the drive's sensors can show."""
    fixes = list(drive.true_fixes())
    time_s = np.array([fix.time_s for fix in fixes])
    if drive.scenario.imu_rate_hz:
        angles_deg = np.degrees(drive.true_body(time_s)[1])
        angles_deg[:, 2] = (90 - angles_deg[:, 2]) % 360
    elif has_odometry(drive):
        angles_deg = np.full((len(fixes), 3), np.nan)
        angles_deg[:, 2] = drive.motion().heading_deg(time_s)
    else:
        return fixes
    return [
        replace(fix, roll_deg=roll, pitch_deg=pitch, heading_deg=heading, heading_sd_deg=0.0)
        for fix, (roll, pitch, heading) in zip(fixes, angles_deg.tolist(), strict=True)
    ]


def _write_base(drive: Drive, observations: Path, position: Path) -> None:
    comment = f"SIMULATED: {drive.scenario.base_receiver}-grade base, seed {drive.scenario.seed}"
    write_observations(observations, [base.epoch for base in drive.base_epochs()], comment)
    latitude, longitude, height_m = ecef_to_geodetic(drive.base_position_m())
    with replace_atomically(position) as path:
        path.write_text(f"{np.degrees(latitude):.9f},{np.degrees(longitude):.9f},{height_m:.4f}\n")
