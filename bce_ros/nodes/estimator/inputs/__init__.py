"""The sensors that the node takes beside the receiver: one module each."""

from __future__ import annotations

import heapq
from collections.abc import Iterable
from operator import attrgetter

from bce_ros.nodes.estimator.inputs.base_station import BaseStationInput
from bce_ros.nodes.estimator.inputs.heading import HeadingInput
from bce_ros.nodes.estimator.inputs.imu import ImuInput
from bce_ros.nodes.estimator.inputs.initial_pose import InitialPoseInput
from bce_ros.nodes.estimator.inputs.input import Context, Due, Input
from bce_ros.nodes.estimator.inputs.map_pose import MapPoseInput
from bce_ros.nodes.estimator.inputs.odometry import OdometryInput

# In the order of their findings on /diagnostics.
INPUTS: tuple[type[Input], ...] = (
    BaseStationInput,
    OdometryInput,
    ImuInput,
    HeadingInput,
    MapPoseInput,
    InitialPoseInput,
)


def open_inputs(context: Context) -> list[Input]:
    """Subscribe to the sensors whose topics are set. Raises SettingsError for a bad topic."""
    return [kind(context) for kind in INPUTS if context.parameters.topics[kind.parameter]]


def take_due(inputs: list[Input], until_s: float) -> Iterable[Due]:
    """Remove and return every input's samples up to a GPS time, merged by time."""
    each_due = [due for each in inputs if (due := [*each.take(until_s)])]
    return each_due[0] if len(each_due) == 1 else heapq.merge(*each_due, key=attrgetter("time_s"))
