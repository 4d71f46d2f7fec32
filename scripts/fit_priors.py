"""Usage: scripts/env python scripts/fit_priors.py DRIVES_FOLDER... [--without PLACE]

Prints the prior mixtures of code, Doppler and phase, for bce_ros/estimation/fitted.py.

Each urban drive is solved twice. Held to its reference trajectory, the residuals are the errors
themselves. Solved freely and roughly, it gives the conditions as a live estimate sees them.
All drives weigh alike.
"""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np

from bce_ros import Residuals, Settings, read_odometry, read_recording
from bce_ros.estimation.batch import solved_graph
from bce_ros.estimation.frontend.signals import MISFIT_GROUPS
from bce_ros.estimation.graph.measurement import Measurement
from bce_ros.estimation.graph.rows import Fixed, Rows
from bce_ros.estimation.measurements._signal_noise import CONDITIONS
from bce_ros.estimation.methods import Method
from bce_ros.estimation.tuning import Tuning
from bce_ros.formats.solutions.reader import read_track
from bce_ros.noise.anchored import AnchoredMixture, Shape

CITIES = ("berlin-", "hk-")
REFERENCE_SD_M = 1.0  # for each second of it: the antennas are about that far from its point
DRAWN = 3000  # residuals of each drive and group


class Reference(Measurement):
    def __init__(self, track):
        self.time_s, self.position_m = track.time_s, track.position_m

    def covers(self, time_s):
        return (time_s >= self.time_s[0]) & (time_s <= self.time_s[-1])

    def rows(self, span, layout, states):
        epoch = np.flatnonzero(self.covers(span.time_s))
        true_m = [np.interp(span.time_s[epoch], self.time_s, axis) for axis in self.position_m.T]
        same = np.tile(np.eye(3), (len(epoch), 1, 1))
        noise = Fixed(np.full((len(epoch), 3), np.median(span.step_s) / REFERENCE_SD_M**2))
        yield Rows(epoch, np.column_stack(true_m), [(layout.own("position"), same)], noise)


def errors(drive):
    """Return by group a draw of the true errors, under the conditions of a free solution."""
    epochs, navigation = read_recording([drive / "input"]).load()
    reference = Reference(read_track(drive / "truth.csv"))
    epochs = [epoch for epoch in epochs if reference.covers(epoch.time_s)]
    odometry = drive / "odometry.csv"
    samples = list(read_odometry(odometry)) if odometry.exists() else []
    rough, held = (Method(Settings(), Tuning(batch_rounds=r)) for r in ((1,), (3, 3)))
    held.kinds.append(reference)
    solutions = [
        solved_graph(epochs, navigation, rough),
        solved_graph(epochs, navigation, held, samples),
    ]

    drawn, rng = {}, np.random.default_rng(0)
    for name in MISFIT_GROUPS:
        free, held = (each.result.solved.residuals[name] for each in solutions)
        keys = []
        for each in solutions:
            signals = each.graph.span.signals.take(each.result.solved.state.groups[name].signal)
            keys.append(signals.time_s + 1j * signals.track)
        _, in_free, in_held = np.intersect1d(*keys, return_indices=True)
        if len(in_free) > 100:
            rows = rng.choice(
                len(in_free), DRAWN, p=free.share[in_free] / free.share[in_free].sum()
            )
            values = held.values[in_held[rows]]
            drawn[name] = replace(
                free.take(in_free[rows]), values=values, share=None, held_out=None, doubt=None
            )
    return drawn


def fitted(name, draws):
    parts = [vars(each[name]) for each in draws if name in each]
    columns = {
        key: np.concatenate([p[key] for p in parts])
        for key in ("values", "sigma", "conditions", "lean")
    }
    odds, spread = np.zeros((2, 3, 1 + len(CONDITIONS)))
    odds[:, 0], spread[:, 0] = (0, -1, -3), (-1, 0, 1.1)
    learning = Method(Settings(), Tuning()).noise_models()[name].learning
    learning = replace(
        learning,
        narrowest=0.03,
        prior_count=1000,
        slope_count=200,
        most_fitted=10**6,
        steps=60,
        prior_reach=1e3,
    )
    return (
        AnchoredMixture(Shape(odds, spread, np.array([0, 0.5, 1])), learning)
        .fit(Residuals(**columns))
        .learned
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__, usage=argparse.SUPPRESS)
    parser.add_argument("folders", nargs="+", type=Path)
    parser.add_argument(
        "--without", default="?", help="Leave out the drives with this in their name."
    )
    args = parser.parse_args()
    drives = [path for folder in args.folders for path in sorted(folder.iterdir())]
    draws = [errors(d) for d in drives if d.name.startswith(CITIES) and args.without not in d.name]
    for name in MISFIT_GROUPS:
        shape = fitted(name, draws)
        parts = {"odds": shape.odds - shape.odds[0], "spread": shape.spread, "shift": shape.shift}
        lines = [
            f"    {key}=np.array({(part.round(2) + 0.0).tolist()})," for key, part in parts.items()
        ]
        print(f"{name.upper()} = Shape(", *lines, ")", sep="\n")


if __name__ == "__main__":
    main()
