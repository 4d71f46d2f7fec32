"""The drive that the demo plays."""

from __future__ import annotations

from pathlib import Path

from bce_ros.simulation.drive import Drive
from bce_ros.simulation.files import write_drive
from bce_ros.simulation.scenario import Scenario


def write_demo_drive(folder: str | Path) -> tuple[list[Path], Path]:
    """Write what `bce simulate` does by default; return the RINEX files and the true route."""
    return write_drive(Drive(Scenario()), folder)
