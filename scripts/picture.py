"""Draw the README's picture: scripts/env python scripts/picture.py $BCE_DATA/drives/berlin-*"""

from __future__ import annotations

import sys
from pathlib import Path

from matplotlib.figure import Figure
from PIL import Image

from bce_ros.evaluation.plots import BLUE, GREEN, INK, ORANGE, drawing, save
from bce_ros.evaluation.statistics import horizontal_errors
from bce_ros.evaluation.track_plots import ground_plan
from bce_ros.formats.odometry.reader import read_odometry
from bce_ros.formats.recording.reader import read_recording
from bce_ros.formats.solutions.reader import read_track
from bce_ros.formats.solutions.track import Track
from bce_ros.programs.recorded_input import CountedInput
from bce_ros.programs.runs import LiveRun
from bce_ros.settings import Settings

PICTURE = Path(__file__).resolve().parents[1] / "docs" / "berlin.png"
CREDIT = (
    "Data: smartLoc, TU Chemnitz (Reisdorf, Pfeifer, Bressler, Bauer, Weissig, Lange). "
    "The data and this picture are under CC BY-SA 4.0."
)
COLOURS = {"Least squares": ORANGE, "BCE": GREEN, "BCE with odometry": BLUE}
REFERENCE = {"color": "#cbd2d9", "linewidth": 6}
PALETTE = 256  # colours, which keep the file small


def main(drive: Path) -> None:
    """Solve the drive live with each method, and draw the result."""
    recording = read_recording([drive / "input"])
    wheels = CountedInput(read_odometry(str(drive / "odometry.csv"), recording))
    runs = (
        LiveRun(recording, Settings(method="l2")),
        LiveRun(recording, Settings()),
        LiveRun(recording, Settings(), [wheels]),
    )
    tracks = [Track.from_fixes(list(run.fixes())) for run in runs]
    draw(read_track(drive / "truth.csv"), tracks)


def draw(truth: Track, tracks: list[Track]) -> None:
    """Write the picture of the tracks, which are in the order of `COLOURS`."""
    with drawing(8.4, 3.7) as figure:
        _draw(figure, truth, tracks)
        save(figure, PICTURE)
    with Image.open(PICTURE) as image:
        small = image.convert("RGB").quantize(PALETTE, Image.Quantize.MAXCOVERAGE)
    small.save(PICTURE, optimize=True)


def _draw(figure: Figure, truth: Track, tracks: list[Track]) -> None:
    plan, history = figure.subplots(1, 2, gridspec_kw={"width_ratios": (1, 2.2)})
    origin_m = truth.position_m[0]
    plan.plot(*ground_plan(truth.position_m, origin_m).T, **REFERENCE)
    history.plot([], [], **REFERENCE, label="Reference")
    for (name, colour), track in zip(COLOURS.items(), tracks, strict=True):
        plan.plot(*ground_plan(track.position_m, origin_m).T, color=colour, linewidth=1)
        errors = horizontal_errors(track, truth)
        history.plot(errors.time_s - truth.time_s[0], errors.distance_m, color=colour, label=name)
    plan.set_aspect("equal", adjustable="datalim")
    plan.set(title="Potsdamer Platz, Berlin", xlabel="East (m)", ylabel="North (m)")
    history.set(title="Live horizontal error with a car's u-blox receiver (m)", xlabel="Time (s)")
    history.set_ylim(bottom=0)
    history.legend(loc="upper right")
    figure.supxlabel(CREDIT, fontsize=7.5, color=INK)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]))
