"""The recovery from a wrong estimate: the window goes on from a prior that admits the error."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from bce_ros.estimation.graph.sensor import Rig
from bce_ros.estimation.graph.trajectory import Marginal, Trajectory
from bce_ros.estimation.methods import Models
from bce_ros.estimation.states.values import States
from bce_ros.noise.loop import Solved


def relocalised(
    rig: Rig, solved: Solved[Trajectory], models: Models
) -> tuple[Marginal, States] | None:
    """Return a prior to go on from and the moved states, if a sensor refutes the solution."""
    findings = (sensor.relocalisation(solved, models) for sensor in rig.active)
    if (found := next(filter(None, findings), None)) is None:
        return None
    old, states = solved.state.marginal(found.epoch), solved.state.states
    layout = states.layout
    columns = np.concatenate([layout[block] for block in found.blocks])
    shift, covariance = np.zeros((1, layout.size)), np.zeros((layout.size, layout.size))
    shift[0, columns], covariance[columns[:, None], columns] = found.shift, found.covariance
    covariance = old.covariance + covariance[old.columns[:, None], old.columns]
    root = np.linalg.inv(np.linalg.cholesky(covariance))

    def moved(each: States) -> States:
        return replace(
            each, fast=each.fast + shift[:, : layout.fast], slow=each.slow + shift[:, layout.fast :]
        )

    prior = replace(old, states=moved(old.states), information=root.T @ root, covariance=covariance)
    return prior, moved(states)
