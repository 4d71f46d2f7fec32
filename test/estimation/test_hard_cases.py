"""A right and honest estimator on the simulated hard cases, and under a real open sky.

`scripts/env python benchmarks/hard_cases.py --each` prints the figures of the simulated ones.
"""

from functools import cache
from importlib import import_module
from pathlib import Path

import pytest

from bce_ros import SlidingWindow, read_recording, solve_batch
from bce_ros.evaluation.statistics import horizontal_errors, summarise
from bce_ros.formats.solutions.reader import read_times, read_track
from bce_ros.formats.solutions.track import Track
from bce_ros.simulation.hard_cases import HARD_CASES

with pytest.MonkeyPatch.context() as patch:
    patch.syspath_prepend(Path(__file__).resolve().parents[2] / "benchmarks")
    study = import_module("hard_cases")

LEAST_INSIDE, MOST_ASTRAY = 88, 1  # per cent
# The scores of RTKLIB 2.4.3 b34's single-point solution, ionosphere-free on two bands of GPS,
# Galileo and QZSS. On one band it scores 2.56 and 2.02 m.
RTKLIB_M = {"nagoya-static-mosaic": 1.35, "kamakura-2021-mosaic": 1.09}

built = cache(lambda name, seed: HARD_CASES[name](seed))


@pytest.fixture(params=study.MODES)
def mode(request):
    return request.param


@cache
def runs(name, mode):
    return [study.measure(built(name, seed), mode) for seed in range(study.SEEDS[name])]


@pytest.mark.parametrize("name", HARD_CASES)
def test_the_ellipse_covers_the_error(name, mode):
    pooled = study.mean(runs(name, mode))
    assert pooled.solved >= 98
    # A standing antenna has one error all along, and the ellipse misses it on one seed in five.
    assert pooled.inside >= (75 if name == "standing" else LEAST_INSIDE)
    assert pooled.astray <= MOST_ASTRAY


@pytest.mark.parametrize(
    ("name", "widest_m"), [("lasting", 4), ("standing", 30), ("walker", 25), ("carried", 5)]
)
def test_the_ellipse_is_not_just_made_huge(name, widest_m, mode):
    assert study.mean(runs(name, mode)).radius_m < widest_m


def test_a_walker_with_weak_signals_keeps_pace(mode):
    assert study.mean(runs("walker", mode)).speed_ratio == pytest.approx(1, abs=0.1)
    assert all(run.trailing_m < run.radius_m for run in runs("walker", mode))


def test_a_carried_robot_is_found_again(mode):
    assert max(run.back_s for run in runs("carried", mode)) <= study.RECOVERY_S


def test_the_status_tells_of_drifting_codes_and_of_no_others():
    assert all(run.disagreement_m > 10 for run in runs("drifting", "live"))  # they end 36 m off
    assert all(run.disagreement_m < 3 for run in runs("lasting", "live"))


@pytest.mark.parametrize("name", RTKLIB_M)
def test_a_real_open_sky_is_no_worse_than_by_rtklib_on_two_bands(data, name, mode):
    folder = data / "drives" / name
    epochs, navigation = read_recording([folder / "input"]).load()
    if mode == "live":
        fixes = [*filter(None, map(SlidingWindow(navigation=navigation).update, epochs))]
    else:
        fixes = solve_batch(epochs, navigation).fixes
    reference, times = read_track(folder / "truth.csv"), read_times(folder / "epochs.txt")
    errors = horizontal_errors(Track.from_fixes(fixes), reference, times)
    found = summarise(errors)
    assert found.solved >= 98
    assert found.score <= RTKLIB_M[name]
    assert found.inside >= LEAST_INSIDE
    assert 100 * errors.astray.mean() <= MOST_ASTRAY
