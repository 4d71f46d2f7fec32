"""The drive that the demo plays: a cheap receiver in a canyon, a slipping wheel, and a tunnel."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

from bce_ros.arrays import Floats
from bce_ros.simulation.drive import Drive
from bce_ros.simulation.files import write_drive
from bce_ros.simulation.scenario import Scenario

# In seconds from the start, and seconds long. The wheel spins as the car leaves a red light, and
# the tunnel has a corner in it.
SLIP, TUNNEL = (72.0, 8.0), (90.0, 30.0)
SLIP_MPS = 5.0
SCENARIO = Scenario(
    surroundings="canyon", systems="GR", receiver="low", duration_s=130.0, outages=(TUNNEL,)
)


class _SlippingDrive(Drive):
    def odometry(self) -> Floats:
        measured, (start_s, length_s) = super().odometry(), SLIP
        since_s = measured[:, 0] - self.start_s - start_s
        measured[(since_s >= 0) & (since_s < length_s), 1] += SLIP_MPS
        return measured


def write_demo_drive(folder: str | Path, seed: int = 0) -> tuple[list[Path], Path]:
    """Write it as `bce simulate` would; return the RINEX files and the true route."""
    return write_drive(_SlippingDrive(replace(SCENARIO, seed=seed)), folder)
