"""The same graph with fewer sensors: without a receiver, and through its silences."""

from dataclasses import dataclass

import numpy as np
import pytest

from bce_ros import Navigation, Odometry, Quality, Settings, SlidingWindow, solve_batch
from bce_ros.estimation.graph.rows import Learned, Observable, Rows
from bce_ros.estimation.graph.sensor import Sensor
from bce_ros.estimation.sensors.registry import SENSORS
from bce_ros.estimation.states.body import POSITION
from bce_ros.formats.odometry.integration import Integrator
from bce_ros.gnss.observations import Epoch

SD_M, RATE_HZ = 0.3, 5


@dataclass(frozen=True)
class Place:
    time_s: float
    position_m: np.ndarray


class Surveyor(Sensor):
    """Measures the position itself, as a total station does."""

    takes = Place

    def __init__(self, rig):
        super().__init__(rig)
        self._places = {}

    def add(self, sample):
        self._places[round(sample.time_s * RATE_HZ)] = sample.position_m
        return True

    def locate(self, time_s):
        return np.array(
            [self._places.get(round(t * RATE_HZ), [np.nan] * 3) for t in time_s]
        ).reshape(-1, 3)

    def covers(self, time_s):
        return np.isfinite(self.locate(time_s)[:, 0])

    def groups(self):
        return {"place": tuple(Observable(axis, "m") for axis in "xyz")}

    def rows(self, span, states):
        use = np.flatnonzero(self.covers(span.time_s) & (np.arange(len(span)) >= span.continued))
        terms, noise = (
            [(states.layout.own(POSITION), np.eye(3))],
            Learned("place", np.full((len(use), 3), SD_M)),
        )
        yield Rows.linear(states, use, self.locate(span.time_s[use]), terms, noise)


@pytest.fixture
def drive(simulated):
    SENSORS.append(Surveyor)
    yield simulated(duration_s=42, rate_hz=1, surroundings="suburban")
    SENSORS.remove(Surveyor)


def places(drive):
    time_s = drive.drive.start_s + np.arange(42 * RATE_HZ) / RATE_HZ
    noise_m = np.random.default_rng(0).normal(0, SD_M, (len(time_s), 3))
    return list(map(Place, time_s, drive.drive.truth(time_s).position_m + noise_m))


def odometry(drive):
    integrator = Integrator()
    return [
        Odometry(t, *integrator.step(t, (speed, 0, 0), rate, None))
        for t, speed, rate in drive.drive.odometry()
    ]


def played(window, items, late_s=lambda epoch: 0.0):
    """Return the fixes of the receiver's epochs, and those without any."""
    fixes, bridged = [], []
    for item in sorted(items, key=lambda e: e.time_s + (late_s(e) if isinstance(e, Epoch) else 0)):
        if isinstance(item, Epoch):
            fixes.append(window.update(item))
        else:
            assert window.add(item)
            bridged += window.bridge()
    return fixes, bridged


def solved(live, epochs, samples, navigation, **settings):
    if not live:
        return solve_batch(epochs, navigation, Settings(**settings), samples=samples).fixes
    window = SlidingWindow(Settings(**settings), navigation)
    fixes, bridged = played(window, [*samples, *epochs])
    assert window.status.restarts == 0
    return sorted([*fixes, *bridged], key=lambda fix: fix.time_s)


@pytest.mark.parametrize("method", ["bce", "huber", "bce-paper"])
def test_positions_alone_give_a_fix_a_second(drive, live, method):
    fixes = solved(live, [], places(drive), Navigation(), method=method)
    assert len(fixes) >= 39
    assert np.diff([fix.time_s for fix in fixes]) == pytest.approx(1)
    assert {(fix.quality, fix.satellites) for fix in fixes} == {(Quality.DEAD_RECKONING, ())}
    # A live one is predicted from the epoch before.
    assert np.median(drive.errors_m(fixes)) < (2 if live else 2 * SD_M)


def test_positions_and_odometry_give_the_heading_without_a_satellite(drive, live):
    fixes = solved(live, [], [*places(drive), *odometry(drive)], Navigation())[20:]
    true_deg = drive.drive.motion().heading_deg(np.array([fix.time_s for fix in fixes]))
    off_deg = ([fix.heading_deg for fix in fixes] - true_deg + 180) % 360 - 180
    assert len(fixes) >= 19
    assert np.abs(off_deg).max() < 3
    assert drive.errors_m(fixes).max() < 1


def test_odometry_alone_gives_no_fix(drive, live):
    assert solved(live, [], odometry(drive), Navigation()) == []


def test_a_receiver_joins_an_estimate_that_began_without_it_and_leaves_it_again(drive):
    fixes = solved(True, drive.epochs[12:30], places(drive), drive.navigation)
    with_satellites = [fix for fix in fixes if fix.satellites]
    assert len(with_satellites) == 18
    assert len(fixes) >= 39
    assert drive.errors_m(with_satellites).max() < 1.5
    assert np.median(drive.errors_m(fixes)) < 2


def test_positions_carry_the_estimate_through_a_receivers_gap(drive, live):
    fixes = solved(live, drive.epochs[:12] + drive.epochs[30:], places(drive), drive.navigation)
    assert [not fix.satellites for fix in fixes] == [12 <= k < 30 for k in range(42)]
    assert np.median(drive.errors_m(fixes[12:30])) < (2 if live else 2 * SD_M)


def test_a_sample_that_no_sensor_takes_is_refused_by_its_class():
    with pytest.raises(TypeError, match="no sensor takes a Place"):
        SlidingWindow().add(Place(1e9, np.zeros(3)))


@pytest.mark.parametrize(("first", "count"), [(10, 3), (27, 5), (30, 2)])
def test_late_epochs_give_the_fixes_that_they_would_without_the_ticks_before_them(
    simulated, monkeypatch, first, count
):
    """While they are held up, the graph goes on without satellites. It must take that back."""
    drive = simulated(duration_s=42, rate_hz=1, surroundings="suburban")
    items, held = [*odometry(drive), *drive.epochs], drive.epochs[first : first + count]

    def late_s(epoch):
        is_held = held[0].time_s <= epoch.time_s <= held[-1].time_s
        return is_held * (
            held[-1].time_s + 0.85 - epoch.time_s + 1e-3 * (epoch.time_s - held[0].time_s)
        )

    ticks, tick = [], SlidingWindow._tick
    monkeypatch.setattr(SlidingWindow, "_tick", lambda w, t: ticks.append(t) or tick(w, t))
    late, _ = played(SlidingWindow(navigation=drive.navigation), items, late_s)
    assert len(ticks) >= count - 1
    monkeypatch.setattr(SlidingWindow, "_tick", lambda w, t: None)
    plain, _ = played(SlidingWindow(navigation=drive.navigation), items, late_s)
    for ours, theirs in zip(late, plain, strict=True):
        np.testing.assert_allclose(ours.position_m, theirs.position_m, atol=1e-3, rtol=0)
        np.testing.assert_allclose(ours.covariance_m2, theirs.covariance_m2, atol=1e-3)
