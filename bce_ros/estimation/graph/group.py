"""A noise group: the rows, of one kind of measurement or several, that share a noise model."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Sequence
from typing import Any

import numpy as np

from bce_ros.arrays import Floats
from bce_ros.estimation.graph.chain import Chain, Posterior
from bce_ros.estimation.graph.rows import Learned, Rows
from bce_ros.noise.interface import Noise, Residuals

NO_SIGNAL = -1


class Group:
    """Its rows as one table, in the order in which the kinds are listed."""

    def __init__(self, parts: Sequence[tuple[Rows, Learned]], prior_scale: float) -> None:
        self._parts: list[tuple[Rows, slice]] = []
        end = 0
        for rows, _ in parts:
            self._parts.append((rows, slice(end, end := end + len(rows))))
        self.sigma = _joined([noise.sigma for _, noise in parts]) * prior_scale**0.5
        self.share = _joined([np.ones(len(r)) if n.share is None else n.share for r, n in parts])
        self.signal = _joined(
            [np.full(len(r), NO_SIGNAL) if n.signal is None else n.signal for r, n in parts]
        )
        self.lean = _joined([np.ones(len(r)) if n.lean is None else n.lean for r, n in parts])
        conditions = [noise.conditions for _, noise in parts if noise.conditions is not None]
        self.conditions = _joined(conditions) if conditions else None

    def __len__(self) -> int:
        return len(self.share)

    def residuals(self, pairs: Floats) -> Residuals:
        """Return the residuals at these `pair_up` states, as a noise model takes them."""
        values = _joined([rows.residuals(pairs) for rows, _ in self._parts])
        return Residuals(values, self.sigma, self.conditions, self.share, lean=self.lean)

    def variances(self, posterior: Posterior) -> Floats:
        """Return the variance of each modelled value, (n, d)."""
        return _joined([rows.variances(posterior) for rows, _ in self._parts])

    def add_to(self, chain: Chain, values: Floats, noise: Noise) -> None:
        """Add the normal equations of these residuals under this noise."""
        errors, information = values - noise.mean, noise.information * self.share[:, None, None]
        for rows, place in self._parts:
            if len(rows):
                rows.add_to(chain, errors[place], information[place])


def grouped(
    every: Iterable[Rows], prior_scale: float, left_out: Collection[str]
) -> dict[str, Group]:
    """Return the rows with learned noise, by group."""
    parts: dict[str, list[tuple[Rows, Learned]]] = {}
    for rows in every:
        if isinstance(rows.noise, Learned) and rows.noise.group not in left_out:
            parts.setdefault(rows.noise.group, []).append((rows, rows.noise))
    return {name: Group(each, prior_scale) for name, each in parts.items()}


def _joined(arrays: Sequence[Any]) -> Any:
    return arrays[0] if len(arrays) == 1 else np.concatenate(arrays)
