"""Draw docs/demo.png from the simulated demo drive: scripts/env python scripts/picture.py"""

from __future__ import annotations

import tempfile
from pathlib import Path

from matplotlib.figure import Figure

from bce_ros.evaluation.plots import BLUE, INK, ORANGE, drawing, save
from bce_ros.evaluation.statistics import horizontal_errors, summarise
from bce_ros.evaluation.track_plots import ground_plan
from bce_ros.formats.recording.reader import read_recording
from bce_ros.formats.solutions.reader import read_track
from bce_ros.formats.solutions.track import Track
from bce_ros.programs.runs import LiveRun
from bce_ros.settings import Settings
from bce_ros.simulation.demo import write_demo_drive

PICTURE = Path(__file__).resolve().parents[1] / "docs" / "demo.png"
METHODS = {"l2": ("Least squares", ORANGE), "bce": ("BCE", BLUE)}
CLOSE_UP_EPOCH, REACH_M = 79, 16.0  # the corner after the first red light


def main() -> None:
    """Solve the drive live with each method, as the demo does, and draw the result."""
    with tempfile.TemporaryDirectory() as folder:
        files, route = write_demo_drive(folder)
        truth, recording = read_track(route), read_recording(files)
        tracks = {
            method: Track.from_fixes(list(LiveRun(recording, Settings(method=method)).fixes()))
            for method in METHODS
        }
    with drawing(8.4, 3.3) as figure:
        _draw(figure, truth, tracks)
        save(figure, PICTURE)


def _draw(figure: Figure, truth: Track, tracks: dict[str, Track]) -> None:
    whole, close, history = figure.subplots(1, 3, gridspec_kw={"width_ratios": (3, 4.7, 5)})
    origin_m = truth.position_m[0]
    true_m = ground_plan(truth.position_m, origin_m)
    for axes in (whole, close):
        axes.plot(*true_m.T, color="#cbd2d9", linewidth=5)
    history.plot([], [], color="#cbd2d9", linewidth=5, label="True route")
    for method, track in tracks.items():
        name, colour = METHODS[method]
        for axes in (whole, close):
            axes.plot(*ground_plan(track.position_m, origin_m).T, color=colour)
        errors = horizontal_errors(track, truth)
        label = f"{name}: median {summarise(errors).median:.1f} m"
        history.plot(errors.time_s - truth.time_s[0], errors.distance_m, color=colour, label=label)
    (west_m, east_m), (south_m, north_m) = true_m[CLOSE_UP_EPOCH, :, None] + [-REACH_M, REACH_M]
    whole.plot(*true_m[CLOSE_UP_EPOCH], "s", color=INK, markerfacecolor="none", markersize=9)
    whole.set_aspect("equal", adjustable="datalim")
    whole.set(title="Simulated city drive", xlabel="East (m)", ylabel="North (m)")
    close.set(title="Close-up", xlabel="East (m)", aspect="equal")
    close.set(xlim=(west_m, east_m), ylim=(south_m, north_m))
    history.set(title="Horizontal error, live (m)", xlabel="Time (s)")
    history.set_ylim(0, 1.3 * history.get_ylim()[1])  # room for the legend
    history.legend(loc="upper right")


if __name__ == "__main__":
    main()
