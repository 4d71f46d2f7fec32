"""The odometry's fault test alone, on the Dopplers of a car that weaves along."""

import math

import numpy as np
import pytest

from bce_ros import Odometry
from bce_ros._native import RangeRates
from bce_ros.estimation.sensors.odometry.calibration import Calibration
from bce_ros.estimation.sensors.odometry.faults import HINDSIGHT_S, Faults, Heard
from bce_ros.estimation.sensors.odometry.track import Track

STEP_S, SATELLITES = 0.1, 10
T = np.arange(-20, 820) * STEP_S
EPOCHS_S = np.arange(80.0)
SPEED_MPS, YAW_RAD = 6 + np.sin(T / 4), 0.3 * np.sin(T / 5)  # in the odometry's frame
ROTATION_RAD = 2.0  # from that to east and north
KNOWN = Calibration(np.zeros(6), np.array([0.01, 0.02, 0.1, 0.01, 5e-4, 5e-4])).for_the_test(
    0, False, True
)


def during(begin_s, end_s):
    return (begin_s <= T) & (end_s > T)


def track_of(speed_mps=SPEED_MPS, yaw_rad=YAW_RAD, kept=None):
    track, place_m = Track(), STEP_S * np.cumsum(speed_mps * np.exp(1j * yaw_rad))
    for k in range(len(T)) if kept is None else np.flatnonzero(kept):
        turn = 0, 0, math.sin(yaw_rad[k] / 2), math.cos(yaw_rad[k] / 2)
        track.add(Odometry(T[k], (place_m[k].real, place_m[k].imag, 0), turn), (0, 0, 0))
    return track


def dopplers(time_s, sd_mps, reflected):
    """Return the true range rates with a clock's drift and noise. Some may be reflected."""
    rng, count = np.random.default_rng(round(time_s[0])), len(time_s) * SATELLITES
    epoch, satellite = np.divmod(np.arange(count), SATELLITES)
    azimuth_rad, elevation_rad = 2.4 * satellite, np.radians(15 + 6.0 * satellite)
    course_rad = np.interp(time_s, T, YAW_RAD)[epoch] + ROTATION_RAD
    towards = np.cos(elevation_rad) * np.sin(azimuth_rad + course_rad)
    rate_mps = 80 - towards * np.interp(time_s, T, SPEED_MPS)[epoch] + rng.normal(0, sd_mps, count)
    return RangeRates(
        epoch=epoch,
        azimuth_rad=azimuth_rad,
        elevation_rad=elevation_rad,
        rate_mps=rate_mps + (satellite < reflected) * rng.uniform(-6, 6, count),
        sd_mps=np.full(count, sd_mps),
        share=np.ones(count),
    )


def examined(track, live, sd_mps=0.1, reflected=0, proposed_rad=(math.nan, ROTATION_RAD)):
    """Return the test after all epochs, and which of them it found sound at the time."""
    faults, sound = Faults(), []
    for time_s in EPOCHS_S[:, None] if live else [EPOCHS_S]:
        proposed = np.tile(proposed_rad, (len(time_s), 1))
        heard = Heard(time_s, dopplers(time_s, sd_mps, reflected), track.at(time_s))
        faults.test(time_s, heard.seen.valid, heard, KNOWN, proposed)
        sound += [faults.at(each).sound for each in time_s]
    return faults, np.array(sound)


@pytest.mark.parametrize(("sd_mps", "reflected"), [(0.1, 0), (0.1, 3), (1.0, 0)])
def test_sound_odometry_stays_sound_and_its_heading_is_confirmed(live, sd_mps, reflected):
    faults, sound = examined(track_of(), live, sd_mps, reflected)
    verdicts = faults.verdicts(EPOCHS_S)
    assert sound.all()
    assert verdicts.aligned[10:].all()
    assert verdicts.guess_rad[10:] == pytest.approx(ROTATION_RAD)
    assert faults.withdrawals == 0


def test_a_wrong_heading_is_never_confirmed(live):
    faults, sound = examined(track_of(), live, proposed_rad=(ROTATION_RAD + 1, ROTATION_RAD - 1))
    assert sound.all()
    assert not faults.verdicts(EPOCHS_S).aligned.any()


@pytest.mark.parametrize("factor", [0.0, 1.6], ids=["stuck", "spinning"])
def test_a_slip_is_left_out_for_as_long_as_it_lasts(live, factor):
    faults, _ = examined(track_of(SPEED_MPS * np.where(during(30.3, 45.3), factor, 1)), live)
    sound = faults.verdicts(EPOCHS_S).sound
    assert not sound[31:46].any()
    assert sound[: int(30 - HINDSIGHT_S)].all()
    assert sound[52:].all()


def test_a_slip_that_weak_signals_prove_late_is_dated_back_to_its_start():
    creeping = 1 + 0.4 * np.clip((T - 30) / 3, 0, 1)
    faults, at_the_time = examined(track_of(SPEED_MPS * creeping), live=True, sd_mps=0.7)
    found, dated = at_the_time.argmin(), faults.verdicts(EPOCHS_S).sound.argmin()
    assert 28 <= dated <= 31 < 32 + HINDSIGHT_S < found < 40
    assert (faults.withdrawals, faults.trusted) == (1, False)


def test_a_false_turn_is_left_out_and_the_old_heading_is_not_used_again(live):
    twisted = track_of(yaw_rad=YAW_RAD + 0.8 * np.clip(T - 40, 0, 1))
    faults, _ = examined(twisted, live, proposed_rad=(ROTATION_RAD, ROTATION_RAD - 0.8))
    verdicts = faults.verdicts(EPOCHS_S)
    assert not verdicts.sound[41]
    assert verdicts.aligned[5:35].all() and verdicts.aligned[50:].all()
    assert verdicts.guess_rad[[30, 60]] == pytest.approx([ROTATION_RAD, ROTATION_RAD - 0.8])
    assert verdicts.resets[60] > verdicts.resets[30] == verdicts.resets[5]


def test_a_gap_is_not_sound_and_what_follows_must_prove_itself(live):
    track = track_of(kept=~during(30.5, 40.5))
    _, sound = examined(track, live)
    assert not sound[31:41].any()
    assert sound[:28].all() and sound[46:].all()
    stuck = track_of(SPEED_MPS * (T < 35), kept=~during(30.5, 40.5))
    assert not examined(stuck, live)[1][31:].any()


@pytest.mark.parametrize("slips", [False, True])
def test_without_dopplers_the_last_verdict_stands(slips):
    track, faults = track_of(SPEED_MPS * ~(slips & during(20.3, 99))), Faults()
    for time_s in EPOCHS_S[:, None]:
        seen = track.at(time_s)
        heard = Heard(time_s, dopplers(time_s, 0.1, 0), seen) if time_s < 30 else None
        faults.test(time_s, seen.valid, heard, KNOWN, np.array([[ROTATION_RAD, math.nan]]))
    verdicts = faults.verdicts(EPOCHS_S)
    assert set(verdicts.sound[30:]) == set(verdicts.aligned[30:]) == {not slips}
