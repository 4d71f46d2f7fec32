"""What is estimated at each epoch, by name, and where each state stands in the state vector."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from bce_ros.arrays import Floats, Ints

UNKNOWN_SD = 1e3  # of a state of which nothing is known beforehand but a first guess

_NONE = np.zeros(0, dtype=np.int64)


@dataclass(frozen=True)
class State:
    """One number that is estimated at every epoch.

    With a `walk` or a `life_s` it wanders on its own. Otherwise rows must link it over time.
    """

    name: str
    label: int = 0  # tells apart the states of one name: an axis, a band, a slot
    sd: float | None = None  # about zero, before any observation. None: only the guess is known.
    unusual: float = math.inf  # a first guess this far from zero is believed instead of `sd`
    walk: float | None = None  # of a random walk, per root second
    life_s: float | None = None  # it forgets its value over this time, and keeps its `sd`
    per_step: bool = False  # it is a change since the last epoch, and adds up over skipped ones


@dataclass(frozen=True)
class Prior:
    """All that earlier data says about one epoch's state, as a Gaussian."""

    mean: Floats  # (d,) of the first d states: those that existed then
    information: Floats  # (d, d)


class Layout:
    """The states in their order. They are only ever appended, so a column keeps its meaning.

    `layout[name]` gives a name's columns in one epoch's state. Rows see the previous epoch's state
    followed by their own: `previous` and `own` give the columns there.
    """

    def __init__(self, states: tuple[State, ...] = ()) -> None:
        self.states, self.size = states, len(states)
        self._known = {(state.name, state.label) for state in states}
        names = np.array([state.name for state in states])
        self._columns = {name: np.flatnonzero(names == name) for name in names.tolist()}
        self._labels = np.array([state.label for state in states], dtype=np.int64)
        self._sd, self._unusual, self._walk, self._life_s = (
            np.array([getattr(state, field) for state in states], dtype=float)  # None is NaN
            for field in ("sd", "unusual", "walk", "life_s")
        )
        self.per_step = np.flatnonzero([state.per_step for state in states])
        self.wandering = np.flatnonzero(np.isfinite(self._walk) | np.isfinite(self._life_s))

    def __contains__(self, name: str) -> bool:
        return name in self._columns

    def __getitem__(self, name: str) -> Ints:
        return self._columns.get(name, _NONE)

    def previous(self, name: str) -> Ints:
        """Return the columns of the previous epoch's states of this name, for rows."""
        return self[name]

    def own(self, name: str) -> Ints:
        """Return the columns of a row's own epoch's states of this name."""
        return self.size + self[name]

    def labels(self, name: str) -> Ints:
        """Return the labels of this name's states, in the order of their columns."""
        return self._labels[self[name]]

    def select(self, name: str, labels: Ints) -> Floats:
        """Return for each of n labels a one at its state, (n, states of this name)."""
        return 1.0 * (labels[:, None] == self.labels(name))

    def extended(self, needed: Iterable[State]) -> Layout:
        """Return the layout with those of the states that it lacks."""
        new = {key: s for s in needed if (key := (s.name, s.label)) not in self._known}
        return Layout((*self.states, *new.values())) if new else self

    def prior(self, guess: Floats, earlier: Prior | None) -> Prior:
        """Return what is known of a first epoch: from earlier data, or else as declared."""
        unknown = np.isnan(self._sd) | (np.abs(guess) >= self._unusual)
        mean = np.where(unknown, guess, 0.0)
        information = np.diag(np.where(unknown, UNKNOWN_SD, self._sd) ** -2)
        if earlier:
            known = len(earlier.mean)
            mean[:known], information[:known, :known] = earlier.mean, earlier.information
        return Prior(mean, information)

    def wander(self, step_s: Floats) -> tuple[Floats, Floats]:
        """Return `keep` and the variance in state = keep * previous + noise, (steps, wandering)."""
        which, step_s = self.wandering, step_s[:, None]
        fades = np.isfinite(self._life_s[which])
        keep = np.where(fades, np.exp(-step_s / self._life_s[which]), 1.0)
        faded = self._sd[which] ** 2 * (1 - keep**2)
        return keep, np.where(fades, faded, self._walk[which] ** 2 * step_s)
