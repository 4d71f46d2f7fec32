"""A noise group: the rows, of one sensor or several, that share a noise model."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence
from itertools import accumulate
from typing import Any

import numpy as np

from bce_ros.arrays import Floats, Ints
from bce_ros.estimation.graph.rows import Learned, Rows, Weighted
from bce_ros.noise.interface import Noise, Residuals

NO_SOURCE = -1


class Group:
    """Its rows as one table, in the order in which the sensors are listed."""

    def __init__(self, parts: Sequence[tuple[Rows, Learned]], prior_scale: float) -> None:
        self.rows, noises = [rows for rows, _ in parts], [noise for _, noise in parts]
        columns = [*map(_columns, noises)]
        sigma, self.share, self.source, self.lean = map(joined, zip(*columns, strict=True))
        self.sigma = sigma if prior_scale == 1 else sigma * prior_scale**0.5
        self.leads = len(sigma) > 0 and all(noise.leads for noise in noises)
        conditions = [noise.conditions for noise in noises if noise.conditions is not None]
        self.conditions = joined(conditions) if conditions else None

    def __len__(self) -> int:
        return len(self.share)

    def values(self, residuals: Mapping[Rows, Floats]) -> Floats:
        """Return its own among the residuals of all rows, (n, d)."""
        if len(self.rows) == 1:
            return residuals[self.rows[0]]
        return np.concatenate([residuals[each] for each in self.rows])

    def residuals(
        self, values: Floats, left_out: Floats | None = None, variance: Floats | None = None
    ) -> Residuals:
        """Return these as a noise model takes them."""
        return Residuals(
            values, self.sigma, self.conditions, self.share, left_out, variance, self.lean
        )

    def weighted(self, values: Floats, noise: Noise) -> list[Weighted]:
        """Return its rows with these residuals, under this noise."""
        if len(self.rows) == 1:
            return [(self.rows[0].jacobian, values, noise.information, noise.mean, self.share)]
        ends = [*accumulate(map(len, self.rows))]
        return [
            (each.jacobian, values[at], noise.information[at], noise.mean[at], self.share[at])
            for each, at in zip(self.rows, map(slice, [0, *ends], ends), strict=True)
        ]


def _columns(noise: Learned) -> tuple[Floats, Floats, Ints, Floats]:
    count = len(noise.sigma)
    return (
        noise.sigma,
        np.ones(count) if noise.share is None else noise.share,
        np.full(count, NO_SOURCE) if noise.source is None else noise.source,
        np.ones(count) if noise.lean is None else noise.lean,
    )


def grouped(
    every: Iterable[Rows], prior_scale: float, left_out: Collection[str]
) -> dict[str, Group]:
    """Return the rows with learned noise, by group."""
    parts: dict[str, list[tuple[Rows, Learned]]] = {}
    for rows in every:
        if isinstance(rows.noise, Learned) and rows.noise.group not in left_out:
            parts.setdefault(rows.noise.group, []).append((rows, rows.noise))
    return {name: Group(each, prior_scale) for name, each in parts.items()}


def joined(arrays: Sequence[Any]) -> Any:
    """Return the arrays as one."""
    return arrays[0] if len(arrays) == 1 else np.concatenate(arrays)
