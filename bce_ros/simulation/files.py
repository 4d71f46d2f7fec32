"""A simulated drive as a folder of RINEX files and its true route."""

from __future__ import annotations

from pathlib import Path

from bce_ros.errors import InputError, SettingsError
from bce_ros.formats.files.atomic import check_output
from bce_ros.formats.rinex.writer import write_navigation, write_observations
from bce_ros.formats.solutions.writer import write_solution
from bce_ros.simulation.drive import Drive

MOST_EPOCHS = 400_000  # a RINEX header lists every signal, so the writer holds all the epochs


def write_drive(drive: Drive, folder: str | Path) -> tuple[list[Path], Path]:
    """Write `input/simulated.obs`, `input/simulated.nav` and `truth.csv`, and return them."""
    if drive.epoch_count > MOST_EPOCHS:
        raise SettingsError(
            f"at most {MOST_EPOCHS} epochs can be written, not {drive.epoch_count}; "
            "lower the rate or the duration"
        )
    scenario = drive.scenario
    observations = Path(folder, "input", "simulated.obs")
    navigation, truth = observations.with_suffix(".nav"), Path(folder, "truth.csv")
    observations.parent.mkdir(parents=True, exist_ok=True)
    for path in (observations, navigation, truth):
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
    write_solution(truth, drive.true_fixes())
    return [observations, navigation], truth
