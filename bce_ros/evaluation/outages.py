"""When a run had no fix from satellites, whether the receiver was silent or gave useless epochs."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bce_ros.arrays import Floats
from bce_ros.evaluation.statistics import GAP_S, GAP_STEPS, usual_step_s
from bce_ros.formats.solutions.fix_table import FixTable


@dataclass(frozen=True)
class Outages:
    """The outages between a run's first and last fix. Dead reckoning counts as one."""

    start_s: Floats  # since the first fix
    length_s: Floats
    available: float  # per cent of the time outside them

    @staticmethod
    def of(fixes: FixTable) -> Outages:
        """Return those of fixes in time order. Each fix stands for one of the usual steps."""
        time_s = fixes.time_s - fixes.time_s[0]
        seen_s = time_s[fixes.satellites != 0]
        step_s = usual_step_s(seen_s)
        edges_s = np.concatenate([[-step_s], seen_s, [time_s[-1] + step_s]])
        apart_s = np.diff(edges_s)
        gaps = apart_s > max(GAP_STEPS * step_s, GAP_S)
        length_s = apart_s[gaps] - step_s
        lost = float(length_s.sum() / (time_s[-1] + step_s or 1))
        return Outages(edges_s[:-1][gaps] + step_s, length_s, 100 * (1 - lost))
