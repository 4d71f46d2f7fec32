"""What tracking loops make of a signal: thermal jitter, and the pull of a second path."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bce_ros.arrays import Floats, Ints
from bce_ros.gnss.constants import SPEED_OF_LIGHT_MPS
from bce_ros.simulation.rays import Paths
from bce_ros.simulation.scenario import Grade

FRONT_END_HZ = 9.66e6  # the paper's recorder
INTEGRATION_S = 1e-3  # one period of the C/A code; the paper gives none
STRONGEST_ECHO = 0.9  # two equal paths would cancel, and no real pair does so completely


def pll_jitter_cycles(cn0_hz: Floats, grade: Grade) -> Floats:
    """Return the carrier loop's standard deviation (Watson et al. 2019, Data Collection)."""
    squaring_loss = 1 + 1 / (2 * INTEGRATION_S * cn0_hz)
    return np.sqrt(grade.carrier_bandwidth_hz / cn0_hz * squaring_loss) / (2 * np.pi)


def dll_jitter_chips(cn0_hz: Floats, chip_rate_hz: Floats, grade: Grade) -> Floats:
    """Return the code loop's standard deviation, by the paper's three formulas.

    The paper's second one prints 1/B_fe where the units need 1/(B_fe T_c).
    """
    spacing, finest = grade.spacing_chips, chip_rate_hz / FRONT_END_HZ
    squaring_loss = 1 + 2 / (INTEGRATION_S * cn0_hz * (2 - spacing))
    wide = spacing * squaring_loss
    middle = (finest + (spacing - finest) ** 2 / (finest * (np.pi - 1))) * squaring_loss
    narrow = finest * (1 + 1 / (INTEGRATION_S * cn0_hz))
    factor = np.where(spacing >= np.pi * finest, wide, np.where(spacing > finest, middle, narrow))
    return np.sqrt(grade.code_bandwidth_hz / (2 * cn0_hz) * factor)


@dataclass(frozen=True)
class Distortion:
    """How the tracked signal differs from the one under an open sky."""

    power: Floats  # as a ratio
    code_m: Floats
    phase_m: Floats
    rate_mps: Floats
    wall: Ints  # whose reflection is tracked, or -1 for the direct path


def distortion(
    paths: Paths, wavelength_m: Floats, chip_rate_hz: Floats, grade: Grade
) -> Distortion:
    """Return the errors of loops that follow the stronger path, with the weaker as its echo."""
    reflected = paths.gain[1] > paths.gain[0]
    (gain, echo_gain), (excess_m, echo_m), (excess_mps, echo_mps) = (
        np.where(reflected, pair[::-1], pair)
        for pair in (paths.gain, paths.excess_m, paths.excess_mps)
    )
    lag_m, lag_mps = echo_m - excess_m, echo_mps - excess_mps
    chip_m = SPEED_OF_LIGHT_MPS / chip_rate_hz
    echo = np.minimum(echo_gain / gain, STRONGEST_ECHO)
    prompt = echo * (1 - abs(lag_m) / chip_m).clip(min=0)  # what the correlator lets through
    angle = 2 * np.pi * lag_m / wavelength_m

    # The paths beat against each other, and the code loop averages out a fast beat.
    beat = np.cos(angle) / np.hypot(1, lag_mps / wavelength_m / grade.code_bandwidth_hz)
    power = 1 + prompt**2 + 2 * prompt * beat
    pull = prompt * (prompt + beat) / power
    # The error envelope of an early-minus-late discriminator (van Nee 1992).
    envelope_m = echo * grade.spacing_chips * chip_m / 2
    turn = np.arctan2(prompt * np.sin(angle), 1 + prompt * np.cos(angle))
    return Distortion(
        power=gain**2 * power,
        code_m=excess_m + (pull * lag_m).clip(-envelope_m, envelope_m),
        phase_m=excess_m + turn * wavelength_m / (2 * np.pi),
        rate_mps=excess_mps + pull * lag_mps,
        wall=np.where(reflected, paths.wall, -1),
    )
