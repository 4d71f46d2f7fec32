"""Switches for whole mechanisms, which only studies and tests turn off.

They are no settings: users never see them. The tuned numbers stand beside the code that uses them.
"""

from __future__ import annotations

from bce_ros.frozen import frozen


@frozen
class Tuning:
    """Each line says what its mechanism trades."""

    left_out: tuple[str, ...] = ()  # noise groups whose rows stay out of the graph
    further_bands: bool = True  # more signals, against a bias to estimate for each band
    learn_mixtures: bool = True  # the noise of this place, against the priors' steadiness
    learn_hyperparameters: bool = True  # the same for the errors' memory and the clock's wander
    leave_one_out: bool = True  # fair residuals with few satellites, against a third more time
    one_sided_start: bool = True  # a start under the reflected codes, against a bias in open sky
