"""A seeded few of the draws of benchmarks/slips.py, and the time to fix again after a bridge."""

from importlib import import_module
from pathlib import Path

import pytest

from bce_ros.evaluation.benchmark import bridges


@pytest.mark.parametrize(
    ("name", "most", "seeds"),
    [("kamakura-2021-mosaic", 5, range(4)), ("galway-2018-walk-m8p", 1, [2])],
)
def test_unflagged_slips_of_every_satellite_give_no_wrong_fix(data, monkeypatch, name, most, seeds):
    monkeypatch.syspath_prepend(Path(__file__).resolve().parents[5] / "benchmarks")
    pair = import_module("slips").Pair(data / "baselines" / name)
    errors_m = [error_m for seed in seeds for error_m in pair.draw(seed, most).errors_m]
    assert errors_m
    assert max(errors_m) < 0.15


def test_odometry_halves_the_time_to_fix_again_after_a_simulated_bridge():
    street = bridges.street(seed=0, bridges=1)
    alone, aided = (bridges.run(street, aid) for aid in (bridges.ALONE, "odometry"))
    assert aided.again_s[0] <= alone.again_s[0] / 2 > 0
    assert alone.wrong == aided.wrong == 0
