"""Restart the live estimator on drives with odometry, and measure its poses for the next 30 s.

Each state passes through the file's format. The restarts are spread over a drive's first minutes:
in motion, and at a stop shortly before the robot sets off. Every start has the ephemerides.
"""

from __future__ import annotations

import argparse
import math
import sys
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from bce_ros.programs.process import limit_threads

if __name__ == "__main__":
    limit_threads()  # before numpy loads

import numpy as np
from scipy.spatial.transform import Rotation

from bce_ros import Odometry, read_recording
from bce_ros.arrays import Floats
from bce_ros.errors import BceError
from bce_ros.estimation.live.restart import RESTS_MPS, after_restart
from bce_ros.estimation.live.warm_window import ClaimUse, WarmWindow
from bce_ros.estimation.sensors.yaw import wrapped
from bce_ros.evaluation.benchmark.runs import find_drives
from bce_ros.evaluation.statistics import horizontal_errors
from bce_ros.evaluation.tables import Cell, markdown_table
from bce_ros.formats.datum import Datum
from bce_ros.formats.odometry.reader import read_odometry
from bce_ros.formats.solutions.reader import read_track
from bce_ros.formats.solutions.track import Track
from bce_ros.formats.state.document import State, decode, encode
from bce_ros.gnss.memory import Claim, Memory
from bce_ros.gnss.odometry import Pose

FIRST_S, LAST_S, OFF_S, SPAN_S = 40.0, 400.0, 5.0, 30.0
MOVING_MPS, STOPPED_S = 3.0, 10  # a stop's state is saved this long before it ends
WRONG_RAD = math.radians(15.0)  # off the heading of the run that was never stopped


class Case(NamedTuple):
    """What happens to the robot and to its state."""

    name: str
    at_stop: bool
    is_warm: bool = True
    ran_on: bool = False  # the odometry; otherwise the whole robot was switched off
    has_sky: bool = True
    moved_m: float = 0.0
    turned_deg: float = 0.0


CASES = (
    Case("In motion, cold", False, is_warm=False),
    Case("In motion", False, ran_on=True),
    Case("In motion, no satellites", False, ran_on=True, has_sky=False),
    Case("At a stop, cold", True, is_warm=False),
    Case("At a stop", True),
    Case("At a stop, no satellites", True, has_sky=False),
    Case("Moved by 15 m", True, moved_m=15),
    Case("Moved by 100 m", True, moved_m=100),
    Case("Turned by 25°", True, turned_deg=25),
    Case("Turned by 143°", True, turned_deg=143),
)


class Result(NamedTuple):
    """Of one restart."""

    pose_s: float  # from the first input to the first pose,
    heading_s: float  # and to the first with a heading
    errors_m: Floats
    protections_m: Floats
    astray_m: float  # driven with a wrong heading that is given as known
    is_refuted: bool


def yaws_rad(poses: list[Pose]) -> Floats:
    """Return the yaws, with NaN where the heading is unknown."""
    yaw_rad = Rotation.from_quat([each.orientation for each in poses]).as_euler("ZYX")[:, 0]
    return np.where([each.heading_known for each in poses], yaw_rad, math.nan)


class Drive:
    """A folder with `input/`, `odometry.csv` and `truth.csv`, and its run without a restart."""

    def __init__(self, folder: Path) -> None:
        epochs, self._navigation = read_recording([folder / "input"]).load()
        self._truth = read_track(folder / "truth.csv")
        items: list[Any] = [*read_odometry(folder / "odometry.csv"), *epochs]
        self._items = sorted(items, key=lambda each: each.time_s)
        window, self._saved, self._poses = WarmWindow(None, self._navigation), [], []
        start_s = max(epochs[0].time_s, self._truth.time_s[0] - FIRST_S)
        due_s = start_s + FIRST_S
        for pose in self._played(window, start_s, start_s + LAST_S):
            self._poses.append(pose)
            if pose.time_s >= due_s and (memory := window.memory()).claim:
                self._saved.append(memory)
                due_s += 1

    def states(self, at_stop: bool, count: int) -> list[Memory]:
        """Return some of the saved states, evenly spread."""
        saved = self._saved[: -int(OFF_S + SPAN_S)]
        speeds = np.array([each.claim.speed_mps if each.claim else 0 for each in self._saved])
        fits = [
            each
            for k, each in enumerate(saved)
            if speeds[k : k + STOPPED_S].max() <= RESTS_MPS < speeds[k + STOPPED_S]
        ]
        if not at_stop:
            fits = [each for k, each in enumerate(saved) if speeds[k] > MOVING_MPS]
        chosen = np.unique((np.arange(count) + 0.5) * len(fits) // count).astype(int)
        return [fits[k] for k in chosen if fits]

    def restarted(self, memory: Memory, case: Case) -> Result:
        """Return what follows a restart from a state."""
        memory = decode("robot", encode("robot", State(memory=memory), []))[0].memory
        assert memory.claim
        assert memory.claim.odometry
        saved_s, window = memory.claim.odometry.time_s, WarmWindow(None, self._navigation)
        samples = (each for each in self._items if isinstance(each, Odometry))
        first = next(each for each in samples if each.time_s >= saved_s + OFF_S)
        if case.is_warm:
            memory = replace(memory, claim=_falsified(memory.claim, case))
            off_s = first.time_s - saved_s if case.ran_on else math.inf
            window.resume(after_restart(memory, first, off_s))
        poses = list(self._played(window, first.time_s, first.time_s + SPAN_S, case.has_sky))
        time_s, yaw_rad = np.array([each.time_s for each in poses]), yaws_rad(poses)
        track = Track(
            time_s,
            np.array([each.position_m for each in poses]),
            np.array([each.covariance[:3, :3] for each in poses]),
        )
        errors = horizontal_errors(track, self._truth)
        protection_m = np.interp(errors.time_s, time_s, [each.protection_m for each in poses])
        steady = [each for each in self._poses if time_s[0] <= each.time_s <= time_s[-1]]
        nearest = np.array([each.time_s for each in steady]).searchsorted(time_s)
        is_astray = np.abs(wrapped(yaw_rad - yaws_rad(steady)[nearest])) > WRONG_RAD
        steps_m = np.gradient(time_s) * [abs(steady[k].twist[0]) for k in nearest]
        return Result(
            time_s[0] - first.time_s,
            time_s[np.isfinite(yaw_rad)].min(initial=math.inf) - first.time_s,
            errors.distance_m,
            protection_m,
            float(steps_m @ is_astray),
            window.claim_use[0] is ClaimUse.REFUTED,
        )

    def _played(
        self, window: WarmWindow, first_s: float, last_s: float, has_sky: bool = True
    ) -> Iterator[Pose]:
        for item in (each for each in self._items if first_s <= each.time_s < last_s):
            if not isinstance(item, Odometry):
                if has_sky:
                    window.update(item)
            elif window.add(item) and (pose := window.pose(item)):
                yield pose


def _falsified(claim: Claim, case: Case) -> Claim:
    """Each claim is moved in a direction of its own."""
    way_m = case.moved_m * np.array(
        [math.cos(claim.position_m[0]), math.sin(claim.position_m[0]), 0]
    )
    position_m = tuple(Datum(np.array(claim.position_m)).ecef(way_m).tolist())
    return replace(
        claim, position_m=position_m, yaw_rad=claim.yaw_rad + math.radians(case.turned_deg)
    )


def row(name: str, results: list[Result]) -> list[Cell]:
    """Return a case's figures."""
    errors_m = np.concatenate([each.errors_m for each in results])
    protections_m = np.concatenate([each.protections_m for each in results])
    return [
        name,
        str(len(results)),
        max(each.pose_s for each in results),
        float(np.median([each.heading_s for each in results])),
        *np.percentile(errors_m, [50, 95]).tolist(),
        float(np.median(protections_m)),
        100 * float(np.mean(errors_m <= protections_m)),
        max(each.astray_m for each in results),
        str(sum(each.is_refuted for each in results)),
    ]


def main() -> None:
    """Print a row for each case, over all drives."""
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("drives", nargs="+", type=Path, help="Drives that have an odometry.csv.")
    parser.add_argument("--restarts", type=int, default=3, help="At most, of a case on a drive.")
    given, results = parser.parse_args(), defaultdict(list)
    try:
        for drive in (Drive(each) for folder in given.drives for each in find_drives(folder)):
            for case in CASES:
                for memory in drive.states(case.at_stop, given.restarts):
                    results[case.name].append(drive.restarted(memory, case))
    except (BceError, OSError) as error:
        sys.exit(f"{parser.prog}: {error}")
    heads = ["Restart", "Count", "Latest first pose s", "Median first heading s", "Median m"]
    heads += ["95 % m", "Median protection m", "Bounded %", "Furthest astray m", "Refuted"]
    print(markdown_table(heads, [row(*each) for each in results.items()]))


if __name__ == "__main__":
    main()
