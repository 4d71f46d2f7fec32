"""What is estimated at each epoch, by name, and where each state stands in the state vector."""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np

from bce_ros.arrays import Floats, Ints
from bce_ros.frozen import frozen

UNKNOWN_SD = 1e3  # of a state of which nothing is known beforehand but a first guess

_NONE = np.zeros(0, dtype=np.int64)


@frozen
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


@frozen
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
        self._own = {name: self.size + columns for name, columns in self._columns.items()}
        self._joined: dict[tuple[str, ...], Ints] = {}
        self._by_label: dict[str, tuple[int, Ints]] = {}
        self._labels = np.array([state.label for state in states], dtype=np.int64)
        self._sd, self._unusual, self._walk, self._life_s = (
            np.array([getattr(state, field) for state in states], dtype=float)  # None is NaN
            for field in ("sd", "unusual", "walk", "life_s")
        )
        self.per_step = np.flatnonzero([state.per_step for state in states])
        self.wandering = np.flatnonzero(np.isfinite(self._walk) | np.isfinite(self._life_s))
        fades = np.isfinite(self._life_s)
        self._decay = np.where(fades, -1 / self._life_s, 0.0)[self.wandering]
        self._faded = np.where(fades, self._sd**2, 0.0)[self.wandering]
        self._walked = np.where(fades, 0.0, self._walk**2)[self.wandering]

    def __contains__(self, name: str) -> bool:
        return name in self._columns

    def __getitem__(self, name: str) -> Ints:
        return self._columns.get(name, _NONE)

    def joined(self, names: tuple[str, ...]) -> Ints:
        """Return the columns of these names, one after the other."""
        if names not in self._joined:
            self._joined[names] = np.concatenate([self[name] for name in names])
        return self._joined[names]

    def previous(self, name: str) -> Ints:
        """Return the columns of the previous epoch's states of this name, for rows."""
        return self[name]

    def own(self, name: str) -> Ints:
        """Return the columns of a row's own epoch's states of this name."""
        return self._own.get(name, _NONE)

    def own_by_label(self, name: str, labels: Ints) -> Ints:
        """Return for each of n labels the `own` column of its state, or -1, (n, 1)."""
        if name not in self._by_label:
            known = self.labels(name)
            below = int(known.min(initial=0)) - 1
            columns = np.full(known.max(initial=0) - below + 2, -1)
            columns[known - below] = self.own(name)
            self._by_label[name] = below, columns
        below, columns = self._by_label[name]
        return columns.take(labels[:, None] - below, mode="clip")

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
        if earlier and len(earlier.mean) == self.size:
            return earlier
        unknown = np.isnan(self._sd) | (np.abs(guess) >= self._unusual)
        mean = np.where(unknown, guess, 0.0)
        information = np.diag(np.where(unknown, UNKNOWN_SD, self._sd) ** -2)
        if earlier:
            known = len(earlier.mean)
            mean[:known], information[:known, :known] = earlier.mean, earlier.information
        return Prior(mean, information)

    def wander(self, step_s: Floats) -> tuple[Floats, Floats]:
        """Return `keep` and the variance in state = keep * previous + noise, (steps, wandering)."""
        keep = np.exp(step_s[:, None] * self._decay)
        return keep, self._faded * (1 - keep**2) + self._walked * step_s[:, None]
