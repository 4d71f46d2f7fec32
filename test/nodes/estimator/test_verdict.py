"""Go or no-go, and the age of a pose, without a node."""

import math
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from bce_ros.gnss.fix import Fix
from bce_ros.nodes.estimator import stopwatch
from bce_ros.nodes.estimator.status import LocalisationStatus
from bce_ros.nodes.estimator.verdict import Accuracy, Limits, Reason, Verdict

LIMITS = Limits(alert_limit_m=10.0, max_pose_age_s=2.0, require_heading=True, withhold_tf=True)


class Judged(Verdict):
    """Gets a pose each half second, and keeps the changes of its reason."""

    def __init__(self, **changes):
        super().__init__(replace(LIMITS, **changes), lambda: lambda: self.silent_s)
        self.time_s, self.silent_s, self.changes = 0.0, 0.0, []
        self.on_change = lambda: self.changes.append((self.time_s, self.reason))

    def drive(self, levels_m, heading_sd_rad=0.1):
        for level_m in levels_m:
            self.time_s, self.silent_s = self.time_s + 0.5, 0.0
            self.note_pose(Accuracy(self.time_s, 1.0, level_m, heading_sd_rad), 0)
        return self


def test_the_reasons_are_those_of_the_message_whose_zeros_are_a_no_go():
    assert all(getattr(LocalisationStatus, f"REASON_{each.name}") == each for each in Reason)
    assert LocalisationStatus().reason == Reason.NO_POSE


def test_the_first_go_and_every_no_go_come_at_once_and_a_later_go_after_two_seconds():
    verdict = Judged().drive([10, 10.1, *[5] * 6])
    assert verdict.changes == [
        (0.5, Reason.NONE),
        (1.0, Reason.ALERT_LIMIT),
        (1.5, Reason.RECOVERING),
        (3.5, Reason.NONE),
    ]


def test_a_level_that_hovers_about_the_limit_does_not_chatter():
    verdict = Judged().drive([5, *(10 + np.random.default_rng(0).normal(0, 0.3, 200))])
    assert [reason for _, reason in verdict.changes].count(Reason.NONE) == 1
    assert verdict.withholds


def test_a_level_that_stays_just_under_the_limit_is_a_go_in_the_end():
    assert Judged().drive([11, *[9.9] * 30]).changes[-1] == (11.0, Reason.NONE)


@pytest.mark.parametrize(
    ("expected", "required", "go"), [(True, True, False), (True, False, True), (False, True, True)]
)
def test_a_go_waits_for_a_heading_only_if_one_can_come_and_is_required(expected, required, go):
    verdict = Judged(require_heading=required)
    verdict.expects_heading = expected
    assert verdict.drive([1], heading_sd_rad=math.inf).go is go
    assert verdict.drive([1]).go


def test_a_silence_is_a_no_go_and_does_not_count_towards_the_recovery():
    verdict = Judged().drive([1])
    for silent_s, reason in (1.9, Reason.NONE), (2.1, Reason.STALE):
        verdict.silent_s = silent_s
        verdict.check_age()
        assert verdict.reason is reason
    assert verdict.fresh is None
    verdict.time_s += 60
    assert not verdict.drive([1] * 4).go
    assert verdict.drive([1]).go


def test_a_protection_level_that_is_not_a_number_is_above_any_limit():
    fix, verdict = Fix(0.0, np.zeros(3), np.eye(3), np.zeros(3), np.eye(3), ()), Judged()
    verdict.note_pose(Accuracy.of(fix), 0)
    assert verdict.reason is Reason.ALERT_LIMIT


@pytest.mark.parametrize(
    ("is_simulated", "clock_s", "age_s"),
    [
        (False, [100, 3700, 3701, 50], 3.0),  # the computer's clock is set
        (True, [100, 100.1, 100.2, 100.3], 0.3),  # a slow simulator
        (True, [100, 110, 120, 130], 30.0),  # a fast replay
        (True, [100, 100.5, 100.5, 100.5], 2.5),  # /clock stops
        (True, [0, 0, 0, 0], 3.0),  # it has never run
        (True, [0, 100, 101, 102], 2.0),  # it begins
        (True, [100, 101, 5, 6], 2.0),  # a bag loops
    ],
)
def test_a_pose_ages_by_simulated_time_while_that_runs(monkeypatch, is_simulated, clock_s, age_s):
    now = SimpleNamespace(nanoseconds=round(clock_s[0] * 1e9), wall_s=7.0)
    monkeypatch.setattr(stopwatch, "time", SimpleNamespace(monotonic=lambda: now.wall_s))
    clock = SimpleNamespace(ros_time_is_active=is_simulated, now=lambda: now)
    read = stopwatch.Stopwatches(clock).start()
    for each_s in clock_s[1:]:  # a second of the wall's apart
        now.nanoseconds, now.wall_s = round(each_s * 1e9), now.wall_s + 1
        read_s = read()
    assert read_s == pytest.approx(age_s)
