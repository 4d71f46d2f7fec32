"""Observations that are only noise, and solutions that fit nothing, on real drives."""

from dataclasses import replace

import numpy as np
import pytest

from bce_ros import Outcome, SlidingWindow, read_recording, solve_batch
from bce_ros.evaluation.spoiling import second_system, with_noise, without
from bce_ros.gnss.satellites import System

EPOCHS = 60


@pytest.fixture(scope="module")
def recording(data):
    epochs, navigation = read_recording([data / "drives/hk-tst-2021-f9p/input"]).load()
    return epochs[:EPOCHS], navigation


def solved(epochs, navigation, live):
    """Return the positions, and what was called useless at the end."""
    if not live:
        solution = solve_batch(epochs, navigation)
        return np.array([fix.position_m for fix in solution.fixes]), tuple(solution.useless)
    window = SlidingWindow(navigation=navigation)
    positions_m = [fix.position_m for fix in map(window.update, epochs) if fix]
    return np.array(positions_m), window.status.useless


@pytest.mark.parametrize(
    ("observable", "system", "name"),
    [
        ("doppler", None, "Doppler"),
        ("phase", None, "phase"),
        ("code", System.BEIDOU, "BeiDou code"),
    ],
)
def test_noise_is_named_and_does_no_more_harm_than_its_absence(
    recording, observable, system, name, live
):
    epochs, navigation = recording
    noisy_m, useless = solved(with_noise(epochs, observable, system), navigation, live)
    plain_m, none = solved(without(epochs, observable, system), navigation, live)
    assert (useless, none) == ((name,), ())
    assert len(noisy_m) >= EPOCHS - 2
    assert np.linalg.norm(noisy_m[-30:] - plain_m[-30:], axis=1).max() < 1


def test_noise_in_one_system_stays_out_while_the_other_has_too_few_signals_to_show_it(data):
    epochs, navigation = read_recording([data / "more-drives/hk-tst-2021-p40pro/input"]).load()
    noisy = solve_batch(with_noise(epochs, "code", second_system(epochs)), navigation)
    assert len(noisy.fixes) > 0.85 * len(epochs)


def test_doppler_is_used_again_when_it_recovers(recording):
    epochs, navigation = recording
    window, named = SlidingWindow(navigation=navigation), []
    for epoch in [*epochs[:15], *with_noise(epochs[15:35], "doppler"), *epochs[35:]]:
        assert window.update(epoch)
        named.append(window.status.useless)
    assert set(named[15:35]) == {("Doppler",)}
    assert set(named[:15] + named[42:]) == {()}


@pytest.mark.parametrize("off_s", [1.0, 18.0])
def test_epochs_with_a_wrong_time_give_no_fix(recording, off_s, live):
    epochs, navigation = recording
    epochs = [replace(epoch, time_s=epoch.time_s + off_s) for epoch in epochs]
    if live:
        window = SlidingWindow(navigation=navigation)
        assert not any(map(window.update, epochs))
        assert window.status.outcome is Outcome.INCONSISTENT
    else:
        solution = solve_batch(epochs, navigation)
        assert (solution.fixes, solution.outcomes) == ([], {Outcome.INCONSISTENT: EPOCHS})
