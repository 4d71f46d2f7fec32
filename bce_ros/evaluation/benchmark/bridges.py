"""The benchmark's section on how soon the integers are back after a bridge."""

from __future__ import annotations

import heapq
import math
from collections.abc import Iterable
from dataclasses import replace
from operator import attrgetter
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from bce_ros.estimation.graph.sensor import Sample
from bce_ros.estimation.live.window import SlidingWindow
from bce_ros.evaluation.benchmark.baselines import WRONG_M
from bce_ros.evaluation.benchmark.results import Figure, Section
from bce_ros.evaluation.benchmark.runs import Bench
from bce_ros.evaluation.statistics import horizontal_errors
from bce_ros.evaluation.tables import Cell
from bce_ros.formats.solutions.track import Track
from bce_ros.gnss.fix import Quality
from bce_ros.gnss.navigation import Navigation
from bce_ros.gnss.observations import Epoch
from bce_ros.simulation.scenario import Scenario

if TYPE_CHECKING:
    from bce_ros.simulation.drive import Drive

STREET = Scenario(surroundings="urban", receiver="low", base_distance_m=2e3, imu_rate_hz=50.0)
FIRST_S, BRIDGE_S, EVERY_S = 60.0, 3.0, 30.0
BRIDGES, SEEDS = 5, 3
ALONE, AIDS = "nothing", ("odometry", "an IMU")


class Run(NamedTuple):
    """Of one drive."""

    again_s: list[float]  # from each bridge's end to a fixed epoch, or else to the next bridge
    wrong: int  # fixed epochs


def street(seed: int, bridges: int) -> Drive:
    """Return a drive that loses all signals so many times."""
    from bce_ros.simulation.drive import Drive

    outages = tuple((FIRST_S + EVERY_S * k, BRIDGE_S) for k in range(bridges))
    duration_s = FIRST_S + EVERY_S * bridges
    return Drive(replace(STREET, seed=seed, outages=outages, duration_s=duration_s))


def run(drive: Drive, aid: str) -> Run:
    """Solve a drive live, with its base station and one of the `AIDS` or `ALONE`."""
    from bce_ros.simulation.hard_cases import poses

    window, fixes = SlidingWindow(navigation=Navigation(drive.records())), []
    samples: Iterable[Sample] = ()
    if aid != ALONE:
        samples = poses(drive.odometry()) if aid == AIDS[0] else drive.imu()
    for item in heapq.merge(samples, drive.base_epochs(), drive.epochs(), key=attrgetter("time_s")):
        if not isinstance(item, Epoch):
            window.add(item)
        elif (fix := window.update(item)) and fix.quality is Quality.FIXED:
            fixes.append(fix)
    fixed_s = np.array([round(fix.time_s - drive.start_s) for fix in fixes])
    since_s = [fixed_s - start_s - length_s for start_s, length_s in drive.scenario.outages]
    again_s = [float(each[each >= 0].min(initial=EVERY_S - BRIDGE_S)) for each in since_s]
    if not fixes:
        return Run(again_s, 0)
    errors = horizontal_errors(Track.from_fixes(fixes), drive.truth())
    return Run(again_s, int((errors.distance_m > WRONG_M).sum()))


def bridges(bench: Bench) -> Section:
    """Measure the time to fix again, with and without a sensor that carries the position over."""
    drives = [street(seed, math.ceil(BRIDGES * bench.length)) for seed in range(SEEDS)]
    rows: list[list[Cell]] = []
    mean_s = {}
    for aid in ALONE, *AIDS:
        runs = [run(drive, aid) for drive in drives]
        again_s = np.concatenate([each.again_s for each in runs])
        mean_s[aid], wrong = float(again_s.mean()), sum(each.wrong for each in runs)
        rows.append([aid, str(len(again_s)), mean_s[aid], float(np.median(again_s)), str(wrong)])
        bench.say(f"simulated bridges with {aid}: fixed again after {mean_s[aid]:.1f} s")
    figures = [
        Figure(
            f"Time to fix again after a simulated bridge, with {aid} over without",
            mean_s[aid] / mean_s[ALONE] if mean_s[ALONE] else math.nan,
            "times",
            f"{mean_s[aid]:.1f} s against {mean_s[ALONE]:.1f} s",
        )
        for aid in AIDS
    ]
    about = (
        f"A simulated street, live, on one band, with a base station. Every {EVERY_S:g} s a bridge "
        f"takes all signals for {BRIDGE_S:g} s. A time ends at the next bridge at the latest."
    )
    header = ["With", "Bridges", "Mean s", "Median s", f"Fixed over {WRONG_M} m off"]
    return Section("Fixing again after a bridge", about, header, rows, figures)
