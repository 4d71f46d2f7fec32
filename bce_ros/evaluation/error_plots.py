"""The figure of `bce evaluate`."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from bce_ros.evaluation.plots import broken_at_gaps, colour, drawing, literal, save
from bce_ros.evaluation.statistics import Errors


def plot_errors(path: Path, errors: Mapping[str, Errors]) -> None:
    """Draw each solution's error over time, beside its cumulative distribution."""
    start_s = min(found.time_s[0] for found in errors.values())
    with drawing(10, 4) as figure:
        over_time, cumulative = figure.subplots(
            1, 2, sharey=True, gridspec_kw={"width_ratios": (3, 1)}
        )
        lines = []
        for index, found in enumerate(errors.values()):
            series = broken_at_gaps(found.time_s - start_s, found.distance_m)
            lines += over_time.plot(*series, color=colour(index))
            share = np.linspace(0, 100, len(found.time_s))
            cumulative.plot(share, np.sort(found.distance_m), color=colour(index))
        over_time.set(xlabel="Time (s)", ylabel="Horizontal error (m)", ylim=(0, None))
        cumulative.set(xlabel="Percentile", xlim=(0, 100))
        over_time.legend(lines, [" " + literal(name) for name in errors])  # "_x" would be hidden
        save(figure, path)
