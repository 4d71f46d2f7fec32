"""Put unflagged cycle slips into recorded pairs, and count the fixes that are called fixed wrongly.

A draw starts the live estimator at a random epoch of a pair. Once that has fixed, each satellite's
phases gain a random whole number of cycles, at the rover and at the base station in turn.
"""

from __future__ import annotations

import argparse
import math
import sys
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from bce_ros.programs.process import limit_threads

if __name__ == "__main__":
    limit_threads()  # before numpy loads

import numpy as np

from bce_ros import BaseEpoch, Epoch, Quality, SlidingWindow, read_base, read_recording
from bce_ros.arrays import Ints
from bce_ros.errors import BceError
from bce_ros.evaluation.benchmark.runs import find_drives
from bce_ros.evaluation.tables import Cell, markdown_table
from bce_ros.formats.solutions.reader import read_track
from bce_ros.gnss.navigation import Navigation
from bce_ros.gnss.validity import SATELLITE_IDS

WRONG_M = 0.3  # in space
FIXED_EPOCHS, AFTER_EPOCHS = 2, 10  # before the slips, and from them on
PATIENCE_EPOCHS, STARTS = 15, 20  # a start that has not fixed by then is drawn again, so often
SAME_TIME_S = 0.05


class Draw(NamedTuple):
    """What followed the slips."""

    errors_m: list[float]  # of the fixed positions that have a reference
    is_back: bool  # its last epoch is fixed


class Pair:
    """A folder with `input/`, `base/`, `truth.csv` and perhaps `base_position.txt`."""

    def __init__(self, folder: Path) -> None:
        place, recording = folder / "base_position.txt", read_recording([folder / "input"])
        position = place.read_text().strip() if place.is_file() else None
        station = read_base([folder / "base"], recording, position)
        self._epochs, navigation = recording.load()
        self._base = station.load(self._epochs, navigation)
        self._records, self._truth = list(navigation.records()), read_track(folder / "truth.csv")
        self._starts = [
            k
            for k in range(len(self._epochs) - PATIENCE_EPOCHS - AFTER_EPOCHS)
            if np.abs(self._truth.time_s - self._epochs[k + AFTER_EPOCHS].time_s).min()
            < SAME_TIME_S
        ]

    def draw(self, seed: int, most: int) -> Draw | None:
        """Return the outcome of slips of up to `most` cycles, or None if the pair never fixes."""
        rng = np.random.default_rng(seed)
        cycles = rng.integers(-most, most + 1, SATELLITE_IDS)
        starts = rng.permutation(self._starts)[:STARTS].tolist()
        return next(filter(None, (self._run(k, cycles, seed % 2 == 1) for k in starts)), None)

    def _run(self, start: int, cycles: Ints, at_base: bool) -> Draw | None:
        window, fixed, errors_m = SlidingWindow(navigation=Navigation(self._records)), 0, []
        steps = self._steps(start)
        for _, (sent, epoch) in zip(range(PATIENCE_EPOCHS), steps, strict=False):
            for base in sent:
                window.add(base)
            fix = window.update(epoch)
            if (fixed := fixed + 1 if fix and fix.quality is Quality.FIXED else 0) == FIXED_EPOCHS:
                break
        else:
            return None
        for _, (sent, epoch) in zip(range(AFTER_EPOCHS), steps, strict=False):
            for base in sent:
                window.add(replace(base, epoch=_slipped(base.epoch, cycles * at_base)))
            fix = window.update(_slipped(epoch, cycles * (not at_base)))
            if fix and fix.quality is Quality.FIXED:
                at = np.abs(self._truth.time_s - fix.time_s).argmin()
                if abs(self._truth.time_s[at] - fix.time_s) < SAME_TIME_S:
                    errors_m.append(math.dist(fix.position_m, self._truth.position_m[at]))
        return Draw(errors_m, fix is not None and fix.quality is Quality.FIXED)

    def _steps(self, start: int) -> Iterator[tuple[list[BaseEpoch], Epoch]]:
        """Yield the rover's epochs, each with the base station's since the last."""
        last_s = self._epochs[start].time_s - 1
        for epoch in self._epochs[start:]:
            since_s, last_s = last_s, epoch.time_s + SAME_TIME_S
            yield [each for each in self._base if since_s < each.time_s <= last_s], epoch


def _slipped(epoch: Epoch, cycles: Ints) -> Epoch:
    seen = epoch.observations
    phase_cycles = seen.phase_cycles + cycles[seen.satellite]
    return replace(epoch, observations=replace(seen, phase_cycles=phase_cycles))


def main() -> None:
    """Print a row for each pair. Exit with 1 if any fix is wrong."""
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("pairs", nargs="+", type=Path, help="Pairs, or folders of them.")
    parser.add_argument("--draws", type=int, default=40, help="For each pair. Default: 40.")
    parser.add_argument("--most", type=int, default=5, help="The largest slip. Default: 5 cycles.")
    args = parser.parse_args()
    if min(args.draws, args.most) < 1:
        parser.error("--draws and --most must be at least 1")
    rows: list[list[Cell]] = []
    wrong = 0
    try:
        for folder in (each for given in args.pairs for each in find_drives(given)):
            pair = Pair(folder)
            draws = [each for seed in range(args.draws) if (each := pair.draw(seed, args.most))]
            worst_m = [max(each.errors_m, default=0.0) for each in draws]
            wrong += (own := sum(each > WRONG_M for each in worst_m))
            counts = len(draws), own, sum(each.is_back for each in draws)
            judged = sum(len(each.errors_m) for each in draws)
            rows.append([folder.name, *map(str, (*counts, judged)), max(worst_m, default=math.nan)])
    except (BceError, OSError) as error:
        sys.exit(f"{parser.prog}: {error}")
    header = ["Pair", "Draws", "With a wrong fix", "Fixed at the end", "Fixes judged", "Worst m"]
    print(markdown_table(header, rows))
    sys.exit(int(wrong > 0))


if __name__ == "__main__":
    main()
