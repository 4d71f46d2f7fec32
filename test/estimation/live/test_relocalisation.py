"""An estimate in the wrong place is relocalised, on a simulated drive."""

import math
from dataclasses import replace

import numpy as np
import pytest

from bce_ros import SlidingWindow
from bce_ros.estimation.sensors.gnss import relocalisation
from bce_ros.gnss.model import prepare, sight


def east_of(drive, distance_m):
    """Return the true place, an offset to the east, and what moves an epoch's codes there."""
    place_m = drive.drive.truth().position_m[0]
    offset_m = np.cross([0, 0, 1], place_m)
    offset_m *= distance_m / np.linalg.norm(offset_m)

    def moved(epoch):
        """No Doppler or phase sees the move."""
        seen, ranges = epoch.observations, prepare([epoch], drive.navigation)
        nearer_m = sight(ranges, place_m, drive.navigation).direction @ offset_m
        nearer_m = dict(zip(ranges.satellite, nearer_m, strict=True))
        code_m = seen.code_m - [nearer_m.get(each, 0) for each in seen.satellite]
        return replace(epoch, observations=replace(seen, code_m=code_m))

    return place_m, offset_m, moved


def last_error_and_radius_m(drive, spoil=lambda epoch: epoch):
    place_m, offset_m, moved = east_of(drive, 40)
    window = SlidingWindow(navigation=drive.navigation)
    epochs = map(spoil, [*drive.epochs[:40], *map(moved, drive.epochs[40:62])])
    *_, fix = map(window.update, epochs)
    assert not window.status.restarts
    radius_m = 2.45 * np.linalg.eigvalsh(fix.covariance_m2[:2, :2])[1] ** 0.5
    return np.linalg.norm(fix.position_m - place_m - offset_m), radius_m


def test_ranges_that_all_show_another_place_are_soon_followed(simulated, monkeypatch):
    drive = simulated(route="static", duration_s=100)
    assert last_error_and_radius_m(drive)[0] < 5
    monkeypatch.setattr(relocalisation, "EVIDENCE", math.inf)
    assert last_error_and_radius_m(drive)[0] > 20


@pytest.mark.parametrize(("satellites", "restarts"), [(5, 0), (6, 0), (8, 1)])
def test_too_few_satellites_that_agree_on_a_far_place_cause_no_restart(
    simulated, satellites, restarts
):
    drive = simulated(route="static", duration_s=30, systems="G")
    window, (place_m, _, moved) = SlidingWindow(navigation=drive.navigation), east_of(drive, 250)
    *_, fix = map(window.update, drive.epochs[:25])
    assert len(fix.satellites) >= satellites
    for epoch in map(moved, drive.epochs[25:]):
        kept = np.isin(epoch.observations.satellite, fix.satellites[:satellites])
        last = window.update(replace(epoch, observations=epoch.observations.take(kept)))
    assert window.status.restarts == restarts
    assert (np.linalg.norm(last.position_m - place_m) > 200) == restarts


def test_until_they_are_followed_the_ellipse_reaches_towards_their_place(simulated, monkeypatch):
    def without_phase(epoch):  # or the test for drifting codes would widen it
        seen = epoch.observations
        return replace(epoch, observations=replace(seen, phase_cycles=seen.phase_cycles * np.nan))

    drive = simulated(route="static", duration_s=100)
    monkeypatch.setattr(relocalisation, "LEAST_M", math.inf)
    error_m, radius_m = last_error_and_radius_m(drive, without_phase)
    assert 20 < error_m < 2 * radius_m
    monkeypatch.setattr(relocalisation, "EVIDENCE", math.inf)
    error_m, radius_m = last_error_and_radius_m(drive, without_phase)
    assert error_m > 2 * radius_m
