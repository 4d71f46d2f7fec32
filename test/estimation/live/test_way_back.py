"""An estimate that has been carried away finds back, on a simulated drive."""

from dataclasses import replace

import numpy as np

from bce_ros import SlidingWindow
from bce_ros.estimation.tuning import Tuning
from bce_ros.gnss.constants import SPEED_OF_LIGHT_MPS
from bce_ros.gnss.model import prepare, sight
from bce_ros.gnss.signals import frequency_hz


def test_dopplers_that_lie_for_a_while_do_not_keep_the_estimate_away(simulated):
    drive = simulated(route="static", duration_s=100)
    place_m = drive.drive.truth().position_m[:1]
    east = np.cross([0, 0, 1], place_m[0])

    def without_phase(epoch, false_mps=0.0):
        seen, ranges = epoch.observations, prepare([epoch], drive.navigation)
        directions = sight(ranges, place_m, drive.navigation).direction
        along = dict(zip(ranges.satellite, directions @ east / np.linalg.norm(east), strict=True))
        hertz = frequency_hz(seen.satellite, seen.band, seen.channel) / SPEED_OF_LIGHT_MPS
        false_hz = false_mps * hertz * [along.get(each, 0) for each in seen.satellite]
        changed = {"doppler_hz": seen.doppler_hz + false_hz, "phase_cycles": np.nan * hertz}
        return replace(epoch, observations=replace(seen, **changed))

    epochs = [without_phase(e, 3.0 * (40 <= k < 50)) for k, e in enumerate(drive.epochs[:70])]

    def last_error_m(tuning):
        window = SlidingWindow(navigation=drive.navigation, tuning=tuning)
        return drive.errors_m([*filter(None, map(window.update, epochs))])[-1]

    with_it, without_it = last_error_m(Tuning()), last_error_m(Tuning(way_back_evidence=1e9))
    assert with_it < without_it / 2
