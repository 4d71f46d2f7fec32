"""A simulated drive as a folder of RINEX files and its true route."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import numpy as np

from bce_ros.errors import InputError, SettingsError
from bce_ros.formats.files.atomic import check_output, replace_atomically
from bce_ros.formats.odometry.csv_file import write_odometry_csv
from bce_ros.formats.rinex.writer import write_navigation, write_observations
from bce_ros.formats.solutions.writer import write_solution
from bce_ros.gnss.frames import ecef_to_geodetic
from bce_ros.simulation.drive import Drive

MOST_EPOCHS = 400_000  # a RINEX header lists every signal, so the writer holds all the epochs
ODOMETRY_FILE = "odometry.csv"
BASE_FILE, BASE_POSITION_FILE = "base/simulated.obs", "base_position.txt"
LONGEST_ODOMETRY_S = 86_400.0  # a day of it is 35 MB


def has_odometry(drive: Drive) -> bool:
    """Return whether the drive is short enough for its odometry to be written."""
    return drive.end_s - drive.start_s <= LONGEST_ODOMETRY_S


def write_drive(drive: Drive, folder: str | Path) -> tuple[list[Path], Path]:
    """Write `input/simulated.obs`, `input/simulated.nav` and `truth.csv`, and return them.

    A drive of up to a day also gets `ODOMETRY_FILE`, and the true heading. One with a base
    station gets `BASE_FILE` and `BASE_POSITION_FILE`.
    """
    if drive.epoch_count > MOST_EPOCHS:
        raise SettingsError(
            f"at most {MOST_EPOCHS} epochs can be written, not {drive.epoch_count}; "
            "lower the rate or the duration"
        )
    scenario = drive.scenario
    observations = Path(folder, "input", "simulated.obs")
    navigation, truth = observations.with_suffix(".nav"), Path(folder, "truth.csv")
    observations.parent.mkdir(parents=True, exist_ok=True)
    odometry = Path(folder, ODOMETRY_FILE)
    base = Path(folder, BASE_FILE), Path(folder, BASE_POSITION_FILE)
    if has_base := scenario.base_distance_m is not None:
        base[0].parent.mkdir(exist_ok=True)
    for path in (observations, navigation, truth, odometry, *base * has_base):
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
    fixes = list(drive.true_fixes())
    if has_odometry(drive):
        write_odometry_csv(odometry, drive.odometry())
        headings_deg = drive.motion().heading_deg(np.array([fix.time_s for fix in fixes]))
        fixes = [
            replace(fix, heading_deg=heading_deg, heading_sd_deg=0.0)
            for fix, heading_deg in zip(fixes, headings_deg.tolist(), strict=True)
        ]
    write_solution(truth, fixes)
    return [observations, navigation], truth


def _write_base(drive: Drive, observations: Path, position: Path) -> None:
    comment = f"SIMULATED: {drive.scenario.base_receiver}-grade base, seed {drive.scenario.seed}"
    write_observations(observations, [base.epoch for base in drive.base_epochs()], comment)
    latitude, longitude, height_m = ecef_to_geodetic(drive.base_position_m())
    with replace_atomically(position) as path:
        path.write_text(f"{np.degrees(latitude):.9f},{np.degrees(longitude):.9f},{height_m:.4f}\n")
