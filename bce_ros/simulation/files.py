"""A simulated drive as a folder of RINEX files and its true route."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import numpy as np

from bce_ros.errors import InputError, SettingsError
from bce_ros.formats.files.atomic import check_output
from bce_ros.formats.odometry.csv_file import write_odometry_csv
from bce_ros.formats.rinex.writer import write_navigation, write_observations
from bce_ros.formats.solutions.writer import write_solution
from bce_ros.simulation.drive import Drive

MOST_EPOCHS = 400_000  # a RINEX header lists every signal, so the writer holds all the epochs
ODOMETRY_FILE = "odometry.csv"
LONGEST_ODOMETRY_S = 86_400.0  # a day of it is 35 MB


def has_odometry(drive: Drive) -> bool:
    """Return whether the drive is short enough for its odometry to be written."""
    return drive.end_s - drive.start_s <= LONGEST_ODOMETRY_S


def write_drive(drive: Drive, folder: str | Path) -> tuple[list[Path], Path]:
    """Write `input/simulated.obs`, `input/simulated.nav` and `truth.csv`, and return them.

    A drive of up to a day also gets `ODOMETRY_FILE`, and the true heading.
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
    for path in (observations, navigation, truth, odometry):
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
