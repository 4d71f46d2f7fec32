import pytest

from bce_ros.nodes.replay.schedule import Schedule


def waits(rate, times_s, work_s=0.0):
    """Return the wait before each epoch, if publishing one takes `work_s`."""
    schedule, now_s, result = Schedule(rate), 50.0, []
    for time_s in times_s:
        schedule.advance(time_s, now_s)
        result.append(schedule.left_s(now_s))
        now_s += result[-1] + work_s
    return result


def test_epochs_are_spaced_by_their_times_over_the_rate_whatever_the_work():
    assert waits(2, [100, 101, 161], work_s=0.1) == pytest.approx([0, 0.4, 29.9])


def test_rate_zero_never_waits():
    assert waits(0, [100, 101, 161]) == [0, 0, 0]


def test_a_jump_to_another_day_or_back_is_not_waited_for():
    assert waits(1, [100, 86_500, 86_501, 7, 8]) == [0, 0, 1, 0, 1]


def test_after_a_long_hold_up_the_replay_does_not_rush_through_what_is_overdue():
    schedule = Schedule(1)
    schedule.advance(0, now_s=0)
    for time_s in (1, 2, 3):
        schedule.advance(time_s, now_s=60)
    assert schedule.left_s(60) == 1


def test_the_recordings_time_runs_at_the_rate_and_stops_at_the_next_epoch():
    schedule = Schedule(4)
    schedule.advance(100, now_s=0)
    schedule.advance(108, now_s=0)
    assert [schedule.recording_time_s(now_s) for now_s in (0, 1, 2, 3)] == [100, 104, 108, 108]
