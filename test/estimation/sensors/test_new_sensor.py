"""The manual's example of a new sensor, run as it is printed, on simulated beacons."""

import math
import re
from heapq import merge
from operator import attrgetter
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from bce_ros import Epoch, Navigation, Settings, SlidingWindow, ecef_to_geodetic, solve_batch
from bce_ros.estimation.sensors import registry
from bce_ros.gnss.frames import enu_rotation
from bce_ros.simulation.drive import Drive
from bce_ros.simulation.scenario import Scenario

PAGE = Path(__file__).resolve().parents[3] / "docs" / "architecture.md"
HEARD_M, BIAS_SD_M, NOISE_SD_M = 120.0, 0.5, 0.1
TUNNEL = 40, 40  # its start and its length in seconds


@pytest.fixture
def example(monkeypatch):
    """The example's names, with its sensor listed."""
    code = re.search(r"## Add a sensor.*?```python\n(.*?)```", PAGE.read_text("utf-8"), re.S)[1]
    names = {"__name__": __name__}
    exec(code, names)
    monkeypatch.setattr(registry, "SENSORS", [*registry.SENSORS, names["Beacons"]])
    return SimpleNamespace(**names)


@pytest.fixture(scope="module")
def drive():
    return Drive(Scenario(duration_s=150, systems="G", surroundings="open", outages=(TUNNEL,)))


@pytest.fixture
def ranges(example, drive):
    """Ranges to biased beacons on masts along the route, each at its own time once a second."""
    rng = np.random.default_rng(0)
    route_m = drive.truth().position_m
    travelled_m = np.append(0, np.linalg.norm(np.diff(route_m, axis=0), axis=1).cumsum())
    beside_m = route_m[travelled_m.searchsorted(np.arange(0, travelled_m[-1], 20))]
    offset_m = rng.uniform((-60, -60, 0), (60, 60, 30), beside_m.shape)
    made = []
    for beacon, place_m in enumerate(beside_m + offset_m @ to_enu(drive)):
        time_s = np.arange(drive.start_s - rng.random(), drive.end_s)
        true_m = np.linalg.norm(drive.truth(time_s).position_m - place_m, axis=1)
        range_m = true_m + rng.normal(0, BIAS_SD_M) + rng.normal(0, NOISE_SD_M, len(time_s))
        heard = np.flatnonzero(true_m < HEARD_M)
        made += [example.BeaconRange(time_s[k], beacon, place_m, range_m[k]) for k in heard]
    return sorted(made)


def to_enu(drive):
    return enu_rotation(ecef_to_geodetic(drive.truth().position_m[0]))


def solved(live, epochs, navigation, ranges, method="bce"):
    """Return the fixes and the learned noise."""
    if not live:
        solution = solve_batch(epochs, navigation, Settings(method=method), samples=ranges)
        return solution.fixes, solution.noise
    window, fixes = SlidingWindow(Settings(method=method), navigation), []
    for item in merge(ranges, epochs, key=attrgetter("time_s")):
        if isinstance(item, Epoch):
            fixes += filter(None, [window.update(item)])
        else:
            assert window.add(item)
            fixes += window.bridge()
    assert window.status.restarts == 0
    return fixes, window.noise


def errors_m(drive, fixes):
    true_m = drive.truth(np.array([fix.time_s for fix in fixes])).position_m
    return np.hypot(*(to_enu(drive) @ ([fix.position_m for fix in fixes] - true_m).T)[:2])


@pytest.mark.parametrize("method", ["bce", "huber"])
@pytest.mark.parametrize("live", [False, True], ids=["batch", "live"])
def test_the_beacons_carry_the_fix_through_a_tunnel(drive, ranges, live, method):
    epochs = [epoch for epoch in drive.epochs() if len(epoch.observations)]
    fixes, _ = solved(live, epochs, Navigation(drive.records()), ranges, method)
    inside = [fix for fix in fixes if not fix.satellites]
    assert len(inside) >= TUNNEL[1] - 1
    assert np.median(errors_m(drive, inside)) < 1
    assert np.median(errors_m(drive, [fix for fix in fixes if fix.satellites])) < 0.5


@pytest.mark.parametrize("live", [False, True], ids=["batch", "live"])
def test_the_beacons_alone_give_fixes_and_their_noise_is_learned(drive, ranges, live):
    fixes, noise = solved(live, [], Navigation(), ranges)
    assert len(fixes) >= drive.epoch_count - 3
    assert np.median(errors_m(drive, fixes)) < (1 if live else 0.5)
    assert [each.units for each in noise if each.observables == ("beacon",)] == [("m",)]


def test_a_bias_comes_with_its_beacon_and_goes_after_it(example, ranges, monkeypatch):
    held, rows = {}, example.Beacons.rows

    def watched(self, span, states):
        held[span.time_s[-1]] = set(states.layout.labels.get(example.BIAS, ()))
        return rows(self, span, states)

    monkeypatch.setattr(example.Beacons, "rows", watched)
    solved(True, [], Navigation(), ranges)
    first, last = held[min(held)], held[max(held)]
    assert ranges[0].beacon in first - last
    assert {each.beacon for each in ranges if -60 < each.time_s - max(held) < 0} <= last
    assert last.isdisjoint(first)


@pytest.mark.parametrize("late_s", [0.4, 3.0])
def test_late_samples_count_once(example, ranges, monkeypatch, late_s):
    """Every second beacon's ranges come late. An update takes those within reach, a refit all."""
    heard, during = {}, example.Beacons.during

    def watched(self, span):
        epoch, samples = during(self, span)
        heard[len(span) == 2, span.time_s[-1]] = [each[:2] for each in samples]
        return epoch, samples

    monkeypatch.setattr(example.Beacons, "during", watched)
    some = [each for each in ranges if each.time_s < ranges[0].time_s + 15]
    window = SlidingWindow()
    assert all(map(window.add, sorted(some, key=lambda s: s.time_s + late_s * (s.beacon % 2))))
    _, first_s = min(heard)
    updates = [v for (two, end_s), v in heard.items() if two and end_s > first_s + 1]
    counted = [each for update in updates for each in update]
    assert len(counted) == len(set(counted))
    assert any(beacon % 2 for _, beacon in counted) == (late_s < example.Beacons.reach_s)
    end_s = max(end_s for two, end_s in heard if not two)
    due = {each[:2] for each in some if first_s <= each.time_s < end_s - late_s}
    assert due <= set(heard[False, end_s])


def test_a_sample_that_is_undated_or_older_than_all_that_a_refit_solves_is_refused(ranges):
    window = SlidingWindow(Settings(window_s=10))
    assert all(map(window.add, ranges[:400]))
    assert not window.add(ranges[0])
    assert not window.add(ranges[400]._replace(time_s=math.nan))
    assert window.add(ranges[400])
