"""Errors against a reference, on tracks whose errors are known by construction."""

import math
from dataclasses import replace

import numpy as np
import pytest

from bce_ros.errors import InputError
from bce_ros.evaluation.statistics import horizontal_errors, summarise
from bce_ros.evaluation.tables import markdown_table
from bce_ros.formats.solutions.track import Track

EQUATOR_M = 6378137.0
WEEK_S = 2000 * 604800.0


def track(seconds, east_m=0.0, north_m=0.0, up_m=0.0, covariance=np.nan, side=1):
    """A track on the equator at longitude 0 (or 180, with side -1), where ENU is along ECEF."""
    seconds, east_m, north_m, up_m = np.broadcast_arrays(seconds, east_m, north_m, up_m)
    position_m = np.column_stack([side * (EQUATOR_M + up_m), side * east_m, north_m])
    return Track(WEEK_S + seconds, position_m, np.broadcast_to(covariance, (len(seconds), 3, 3)))


def test_the_figures_of_errors_from_0_to_100_m():
    steps = np.arange(101.0)
    solution = track(steps, 0.6 * steps, 0.8 * steps, covariance=100 * np.eye(3))
    solution = solution.but(protection_m=np.full(101, 80.5))
    summary = summarise(horizontal_errors(solution, track(steps)))
    expected = {"solved": 100, "median": 50, "variance": 850, "p95": 95, "maximum": 100}
    expected |= {"score": 72.5, "inside": 100 * 25 / 101, "radius": 24.477}
    expected |= {"bounded": 100 * 81 / 101, "bound": 80.5}
    assert vars(summary) == pytest.approx(expected, abs=1e-3)


def test_an_honest_correlated_covariance_holds_95_per_cent():
    covariance = np.array([[9.0, -5.0, 0.0], [-5.0, 4.0, 0.0], [0.0, 0.0, 1.0]])
    noise = np.random.default_rng(0).multivariate_normal(np.zeros(3), covariance, 20_000)
    solution = track(np.arange(20_000.0), *noise.T, covariance=covariance)
    assert summarise(horizontal_errors(solution, track([0.0]))).inside == pytest.approx(95, abs=0.5)


@pytest.mark.parametrize("side", [1, -1], ids=["Greenwich", "date line"])
def test_the_reference_is_interpolated_and_heights_do_not_count(side):
    reference = track([0.0, 1.0], east_m=[-10.0, 10.0], side=side)
    errors = horizontal_errors(track([0.25], north_m=2.0, up_m=40.0, side=side), reference)
    assert errors.east_north_m[0] == pytest.approx([5, 2], abs=1e-3)


def test_fixes_outside_the_reference_or_in_its_gaps_do_not_count():
    reference = track([10.0, 11.0, 12.0, 13.0, 30.0, 31.0])
    errors = horizontal_errors(track([0.0, 9.997, 10.5, 20.0, 30.0, 40.0]), reference)
    assert errors.time_s - WEEK_S == pytest.approx([9.997, 10.5, 30.0])


def test_solved_does_not_depend_on_the_references_rate():
    errors = horizontal_errors(track(np.arange(50.0)), track(np.arange(0, 100, 0.01)))
    assert errors.solved == pytest.approx(50, abs=1)


def test_listed_times_choose_the_fixes_and_count_the_missing():
    solution = track([0.0, 0.997, 2.2, 3.0], east_m=[1.0, 2.0, 3.0, 4.0])
    errors = horizontal_errors(solution, track([0.0, 3.0]), np.array([1.0, 2.0, 3.0, 4.0]))
    assert errors.distance_m == pytest.approx([2, 4])
    assert errors.solved == 50


def test_a_track_without_a_week_takes_that_of_the_other():
    dated = track([0.0, 1.0], east_m=3.0)
    undated = replace(track([0.0, 1.0]), time_s=np.array([0.0, 1.0]))
    assert summarise(horizontal_errors(dated, undated)).median == pytest.approx(3)
    assert summarise(horizontal_errors(undated, dated)).median == pytest.approx(3)


def test_a_reference_of_another_week_is_refused_with_both_spans():
    with pytest.raises(InputError, match=r"week 2000, 0 to 1 s.*week 2001, 0 to 1 s"):
        horizontal_errors(track([0.0, 1.0]), track([604800.0, 604801.0]))


def test_consistency_is_unknown_without_a_covariance():
    summary = summarise(horizontal_errors(track([0.0]), track([0.0])))
    assert math.isnan(summary.inside)
    assert math.isnan(summary.radius)


def test_a_table_keeps_a_file_name_in_its_cell():
    assert markdown_table(["File", "m"], [["a|<b>\n", 1.234], ["c", math.nan]]).splitlines() == [
        r"| File        |    m |",
        r"| ----------- | ---: |",
        r"| a\|\<b\>\\n | 1.23 |",
        r"| c           |    - |",
    ]
