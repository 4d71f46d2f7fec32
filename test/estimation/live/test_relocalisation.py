"""An estimate in the wrong place is relocalised, on a simulated drive."""

import math
from dataclasses import replace

import numpy as np

from bce_ros import SlidingWindow
from bce_ros.estimation.sensors.gnss import relocalisation
from bce_ros.gnss.model import prepare, sight


def last_error_and_radius_m(drive, spoil=lambda epoch: epoch):
    place_m = drive.drive.truth().position_m[0]
    offset_m = np.cross([0, 0, 1], place_m)
    offset_m *= 40 / np.linalg.norm(offset_m)

    def moved(epoch):
        """The codes of an antenna 40 m further east, which no Doppler or phase saw move."""
        seen, ranges = epoch.observations, prepare([epoch], drive.navigation)
        nearer_m = sight(ranges, place_m, drive.navigation).direction @ offset_m
        nearer_m = dict(zip(ranges.satellite, nearer_m, strict=True))
        code_m = seen.code_m - [nearer_m.get(each, 0) for each in seen.satellite]
        return replace(epoch, observations=replace(seen, code_m=code_m))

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
