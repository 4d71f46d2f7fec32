"""Fit the prior mixtures of code, Doppler and phase, and print them for sensors/gnss/fitted.py.

Each drive is solved twice. Held to its reference trajectory, the residuals are the errors
themselves. Solved freely and roughly, it gives the conditions as a live estimate sees them. A
place weighs as the root of its number of drives, as those share one sky.
"""

from __future__ import annotations

import argparse
import json
import pickle
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import asdict, replace
from pathlib import Path

from bce_ros.programs.process import limit_threads

if __name__ == "__main__":
    limit_threads()  # before numpy loads

import numpy as np
from scipy.optimize import minimize

from bce_ros import Residuals, read_recording
from bce_ros.arrays import Floats
from bce_ros.cli.options import load_yaml
from bce_ros.estimation import batch
from bce_ros.estimation.graph.rows import Fixed, Rows
from bce_ros.estimation.graph.sensor import Sensor
from bce_ros.estimation.graph.span import Span
from bce_ros.estimation.methods import LEARNING
from bce_ros.estimation.sensors.gnss.fitted import PRIORS
from bce_ros.estimation.sensors.gnss.prior import Prior
from bce_ros.estimation.sensors.gnss.receiver import Receiver
from bce_ros.estimation.sensors.registry import rig_of
from bce_ros.estimation.states.body import POSITION
from bce_ros.estimation.states.values import States
from bce_ros.evaluation.benchmark.groups import Groups, matching
from bce_ros.evaluation.benchmark.runs import find_drives
from bce_ros.formats.solutions.reader import read_times, read_track
from bce_ros.formats.solutions.track import Track
from bce_ros.gnss.time import SECONDS_PER_WEEK
from bce_ros.noise.anchored import AnchoredMixture

REFERENCE_SD_M = 1.0  # for each second of it: the antennas are about that far from its point
LONGEST_STEP_S = 1.5  # over a longer one, the change of a phase has other errors
DRAWN = 1000  # residuals of each drive and group
FEWEST = 300  # a drive with fewer gives none

Draws = dict[str, Residuals]  # by group


class Reference(Sensor):
    """Holds the graph to a reference trajectory at the scored times."""

    track: Track
    scored_s: Floats  # of the week

    def is_scored(self, time_s: Floats) -> np.ndarray:
        """Return at which times the reference holds."""
        week_s = time_s % SECONDS_PER_WEEK
        after_s = self.scored_s.take(self.scored_s.searchsorted(week_s - 0.05), mode="clip")
        return np.abs(after_s - week_s) <= 0.05

    def locate(self, time_s: Floats) -> Floats:
        week_s, known_s = time_s % SECONDS_PER_WEEK, self.track.time_s % SECONDS_PER_WEEK
        return np.array([np.interp(week_s, known_s, each) for each in self.track.position_m.T]).T

    def rows(self, span: Span, states: States) -> Iterator[Rows]:
        epoch = np.flatnonzero(self.is_scored(span.time_s))
        noise = Fixed(np.full((len(epoch), 3), np.median(span.step_s) / REFERENCE_SD_M**2))
        terms = [(states.layout.own(POSITION), np.eye(3))]
        yield Rows.linear(states, epoch, self.locate(span.time_s[epoch]), terms, noise)


def draw(drive: Path) -> Draws:
    """Return some of a drive's true errors, under the conditions of a free solution."""
    epochs, navigation = read_recording([drive / "input"]).load()
    scored_s = read_times(drive / "epochs.txt") % SECONDS_PER_WEEK
    epochs = [e for e in epochs if scored_s[0] - 1 < e.time_s % SECONDS_PER_WEEK < scored_s[-1] + 1]
    if np.median(np.diff(scored_s)) > LONGEST_STEP_S:
        return {}
    found = []
    for is_held in False, True:
        rig = rig_of(None, navigation, None, is_live=False)
        reference = Reference(rig)
        reference.track, reference.scored_s = read_track(drive / "truth.csv"), scored_s
        rig.sensors += [reference] * is_held
        _, time_s = batch.feed(rig, epochs, (), Counter())
        *_, (result, _) = batch.solutions(rig, time_s, (3, 3) if is_held else (1,))
        tracked = rig.find(Receiver).tracked(result.solved.state.span)
        assert tracked
        signals = tracked.signals
        key = np.where(reference.is_scored(signals.time_s), signals.time_s, np.nan)
        found.append((result.solved, key + 1j * signals.track))

    drawn, rng = {}, np.random.default_rng(0)
    for name in PRIORS:
        free, held = (solved.residuals[name] for solved, _ in found)
        free_keys, held_keys = (keys[solved.state.groups[name].source] for solved, keys in found)
        _, in_free, in_held = np.intersect1d(free_keys, held_keys, return_indices=True)
        if len(in_free) >= FEWEST:
            rows = rng.choice(len(in_free), DRAWN)
            seen = replace(free, share=None, held_out=None, doubt=None).take(in_free[rows])
            drawn[name] = replace(seen, values=held.values[in_held[rows]])
    return drawn


def fitted(name: str, places: Sequence[Sequence[Draws]]) -> Prior:
    """Return the likeliest prior of a group. A slope that the package has at zero stays there."""
    parts = [(each[name], len(place) ** -0.5) for place in places for each in place if name in each]
    weight = np.repeat([share for _, share in parts], DRAWN)
    columns = {
        key: np.concatenate([getattr(each, key) for each, _ in parts])
        for key in ("values", "sigma", "conditions", "lean")
    }
    seen, form = Residuals(**columns), asdict(PRIORS[name])
    free, ends = np.hstack([*form.values()]) != 0, np.cumsum([*map(len, form.values())])[:-1]

    def prior(values: Floats) -> Prior:
        every = np.zeros(len(free))
        every[free] = values
        return Prior(*(tuple(each.tolist()) for each in np.split(every, ends)))

    def cost(values: Floats) -> float:
        model = AnchoredMixture(prior(values).shape(), replace(LEARNING, narrowest=0.03))
        return -float(np.average(model.log_density(seen), weights=weight))

    start = np.hstack([*form.values()])[free]
    is_shift = (ends.searchsorted(np.arange(len(free)), "right") == [*form].index("shift"))[free]
    bounds = [(0, LEARNING.largest_shift) if each else (None, None) for each in is_shift]
    return prior(minimize(cost, start, bounds=bounds, tol=1e-6).x.round(2))


def main() -> None:
    """Print the priors of all places, and write those that lack one each."""
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("drives", nargs="+", type=Path, metavar="FOLDER")
    parser.add_argument("--groups", type=Path, default=Path(__file__).with_name("groups.yaml"))
    parser.add_argument("--keep", type=Path, metavar="FOLDER", help="Keep and reuse the errors.")
    parser.add_argument("--fits", type=Path, metavar="FOLDER", help="Write PLACE.json here.")
    args = parser.parse_args()
    groups = Groups.parse(load_yaml(args.groups, "a file of groups"), args.groups)
    drives = [drive for folder in args.drives for drive in find_drives(folder)]

    def drawn(drive: Path) -> Draws:
        if not args.keep:
            return draw(drive)
        if not (path := args.keep / f"{drive.name}.pickle").exists():
            args.keep.mkdir(parents=True, exist_ok=True)
            path.write_bytes(pickle.dumps(draw(drive)))
        kept: Draws = pickle.loads(path.read_bytes())
        return kept

    places = {name: [*map(drawn, matching(drives, each))] for name, each in groups.places.items()}
    for name in PRIORS:
        print(f'    "{name}": {fitted(name, [*places.values()])},', flush=True)
    for left_out in places if args.fits else ():
        others = [each for name, each in places.items() if name != left_out]
        args.fits.mkdir(parents=True, exist_ok=True)
        priors = {"priors": {name: asdict(fitted(name, others)) for name in PRIORS}}
        (args.fits / f"{left_out}.json").write_text(json.dumps(priors), encoding="utf-8")


if __name__ == "__main__":
    main()
