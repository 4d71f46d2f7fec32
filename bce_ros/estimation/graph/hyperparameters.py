"""Noise hyperparameters: single numbers, learned from the residuals, that shape a sensor's rows.

The public API and the topics call them habits.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import field

from bce_ros.frozen import frozen


@frozen
class Evidence:
    """What one solved span says of a hyperparameter."""

    name: str
    value: float
    weight: float  # how many observations or seconds are behind it


@frozen
class Hyperparameters:
    """Weighted means of all evidence so far."""

    sums: Mapping[str, tuple[float, float]] = field(default_factory=dict)  # weighted, and weight

    def value(self, name: str, prior: float, prior_weight: float) -> float:
        """Return one, which is the prior until there is evidence."""
        total, weight = self.sums.get(name, (0.0, 0.0))
        return (total + prior * prior_weight) / (weight + prior_weight)

    def updated(
        self, evidence: Iterable[Evidence], share: float = 1, keep: float = 1
    ) -> Hyperparameters:
        """Return the means with this `share` of new evidence, and so much of the old kept."""
        sums = {name: (keep * total, keep * weight) for name, (total, weight) in self.sums.items()}
        for each in evidence:
            total, weight = sums.get(each.name, (0.0, 0.0))
            sums[each.name] = total + share * each.weight * each.value, weight + share * each.weight
        return Hyperparameters(sums)
