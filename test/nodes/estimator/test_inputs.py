"""The list of the node's inputs, and the order of their samples."""

import math
from types import SimpleNamespace

from bce_ros.nodes.estimator.inputs import INPUTS, take_due
from bce_ros.nodes.estimator.inputs.input import Due
from bce_ros.nodes.estimator.parameters import TOPIC_PARAMETERS


def queued(name, *times_s):
    return SimpleNamespace(take=lambda until_s: [Due(t, name) for t in times_s if t <= until_s])


def test_each_topic_parameter_turns_on_one_input():
    assert sorted(kind.parameter for kind in INPUTS) == sorted(TOPIC_PARAMETERS)


def test_due_samples_of_several_sensors_are_merged_by_time():
    inputs = [queued("a", 1, 3, 5), queued("b", 2, 4), queued("c", -math.inf)]
    assert "".join(due.sample for due in take_due(inputs, 4)) == "cabab"
