"""Wrong integers, with a seeded few of the draws of benchmarks/slips.py; and bridges."""

import sys
from collections import defaultdict
from dataclasses import replace
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest

from bce_ros import Epoch, Navigation, Quality, SlidingWindow, solve_batch
from bce_ros.estimation.sensors.gnss.base.arcs import Arcs
from bce_ros.estimation.sensors.gnss.base.resolver import Resolver
from bce_ros.estimation.sensors.gnss.base.search import Candidate
from bce_ros.evaluation.benchmark import bridges
from bce_ros.evaluation.statistics import horizontal_errors
from bce_ros.formats.solutions.track import Track
from bce_ros.gnss.validity import SATELLITE_IDS
from bce_ros.simulation.drive import Drive
from bce_ros.simulation.scenario import Scenario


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


@pytest.mark.parametrize("slipped_s", [12.15, 12.35])
def test_unflagged_slips_between_two_solves_of_a_fast_receiver_give_no_wrong_fix(
    monkeypatch, slipped_s
):
    monkeypatch.syspath_prepend(Path(__file__).resolve().parents[5] / "benchmarks")
    scenario = Scenario(surroundings="open", systems="GE", rate_hz=10, duration_s=15)
    drive = Drive(replace(scenario, imu_rate_hz=50, base_distance_m=100))
    window, fixes = SlidingWindow(navigation=Navigation(drive.records())), []
    cycles = np.random.default_rng(0).integers(-5, 6, SATELLITE_IDS)
    for item in sorted(
        [*drive.imu(), *drive.base_epochs(), *drive.epochs()], key=lambda i: i.time_s
    ):
        if not isinstance(item, Epoch):
            window.add(item)
        elif item.time_s < drive.start_s + slipped_s:
            assert window.update(item)
        else:
            fixes.append(window.update(import_module("slips")._slipped(item, cycles)))
    is_fixed = np.array([fix.quality is Quality.FIXED for fix in fixes])
    assert is_fixed[0] and is_fixed[-1]  # the first is the IMU's prediction
    assert (
        horizontal_errors(Track.from_fixes(fixes), drive.truth()).distance_m[is_fixed].max() < 0.1
    )


@pytest.mark.slow
def test_odometry_halves_the_time_to_fix_again_after_a_simulated_bridge():
    street = bridges.street(seed=0, bridges=1)
    alone, aided = (bridges.run(street, aid) for aid in (bridges.ALONE, "odometry"))
    assert aided.again_s[0] <= alone.again_s[0] / 2 > 0
    assert alone.wrong == aided.wrong == 0


def test_wrong_integers_that_go_on_fitting_are_let_go_by_a_fresh_search(monkeypatch):
    drive = Drive(Scenario(route="static", systems="GE", duration_s=5, base_distance_m=100))
    epochs, follow = [], Arcs.follow
    monkeypatch.setattr(Arcs, "follow", lambda *a: epochs.append(follow(*a)) or epochs[-1])
    solve_batch(drive.epochs(), Navigation(drive.records()), base=drive.base_epochs())
    epochs = [replace(each, unsteady=0.0) for each in epochs]  # as once the sky is known to be open
    # The integers of the phases that happen to fit at other places.
    rows, moved_m = epochs[0].rows, np.random.default_rng(0).uniform(-1, 1, (50_000, 3))
    cycles = (rows.phase_m + moved_m @ rows.direction.T) / rows.wavelength_m
    cycles += (np.rint(cycles) - cycles)[:, (rows.group[:, None] == rows.group).argmax(axis=1)]
    wrong = np.where(np.abs(cycles - np.rint(cycles)) < 0.2, np.rint(cycles), np.nan)
    wrong = wrong[np.isnan(wrong).sum(axis=1).argsort()[:40]]

    def held():
        resolver, slopes = Resolver(), defaultdict(lambda: (0.0, 0.0))
        for phases in epochs[:5]:
            resolver.follow(phases, 4000.0, slopes, 1.0)
            if phases is epochs[0]:
                resolver.offer(Candidate(each, np.inf) for each in wrong)
            yield resolver.held is not None

    assert list(held()) == [True, False, False, False, False]
    monkeypatch.setattr(sys.modules[Resolver.__module__], "search", lambda *_: ())
    assert all(held())
