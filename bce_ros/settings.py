"""The estimator's settings: one object behind ROS parameters, the YAML file and the flags."""

from __future__ import annotations

from dataclasses import dataclass, field, fields
from typing import Any

from bce_ros.errors import SettingsError

METHODS = ("bce", "bce-paper", "l2", "huber", "cauchy", "dcs", "switchable", "max-mixture")


@dataclass(frozen=True)
class Rule:
    """What a setting means and which values it takes: one of `choices`, or `low` to `high`."""

    description: str
    choices: tuple[str, ...] = ()
    low: float = 0.0
    high: float = 0.0


def _choice(choices: tuple[str, ...], description: str) -> Any:
    return field(default=choices[0], metadata={"rule": Rule(description, choices)})


def _number(default: float, low: float, high: float, description: str) -> Any:
    return field(default=default, metadata={"rule": Rule(description, low=low, high=high)})


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Everything that can change a fix. The defaults serve every receiver."""

    method: str = _choice(METHODS, "How observations are weighted.")
    model: str = _choice(
        ("auto", "differenced", "paper"),
        "Observation model. differenced: code, Doppler and time-differenced phase. paper: "
        "first-band code and phase with one ambiguity per arc. auto: paper for bce-paper only.",
    )
    platform: str = _choice(("ground", "aerial", "static"), "How the antenna can move.")
    window_s: float = _number(90.0, 2.0, 3600.0, "Length of the sliding window, in seconds.")
    refit_period_s: float = _number(
        5.0, 0.1, 3600.0, "Time between BCE rounds over the newest part of the window, in seconds."
    )
    elevation_mask_deg: float = _number(
        5.0, 0.0, 60.0, "Satellites below this elevation are left out, in degrees."
    )
    max_sd_m: float = _number(
        100.0, 0.1, 1e6, "No fix is given above this horizontal standard deviation, in metres."
    )
    prior_scale: float = _number(
        1.0, 1e-4, 1e4, "Factor on the covariance first assumed for every observation."
    )
    huber_width: float = _number(1.345, 0.01, 100.0, "Width of the huber kernel, in sigmas.")
    cauchy_width: float = _number(1.0, 0.01, 100.0, "Width of the cauchy kernel, in sigmas.")
    dcs_width: float = _number(1.0, 0.01, 100.0, "Width of the dcs kernel, in squared sigmas.")
    switch_sd: float = _number(
        1.0, 0.01, 100.0, "Standard deviation of the prior on each switch of switchable."
    )
    subsample: int = _number(
        0, 0, 10_000_000, "Most residuals that bce-paper fits its mixture to. 0 takes all."
    )
    antenna_x_m: float = _number(
        0.0, -100.0, 100.0, "How far the antenna is ahead of the odometry's body frame, in metres."
    )
    antenna_y_m: float = _number(
        0.0,
        -100.0,
        100.0,
        "How far the antenna is to the left of the odometry's body frame, in metres.",
    )
    antenna_z_m: float = _number(
        0.0, -100.0, 100.0, "How far the antenna is above the odometry's body frame, in metres."
    )
    imu_mounting: str = _choice(
        ("auto", "given"),
        "given: the IMU's three angles hold even if all are zero. auto: they hold if any is not, "
        "or else those of TF, or else a ground vehicle's are found from its motion.",
    )
    imu_roll_deg: float = _number(0.0, -360.0, 360.0, "The IMU's roll in the body frame.")
    imu_pitch_deg: float = _number(0.0, -360.0, 360.0, "The IMU's pitch in the body frame.")
    imu_yaw_deg: float = _number(0.0, -360.0, 360.0, "The IMU's yaw in the body frame.")
    imu_x_m: float = _number(0.0, -100.0, 100.0, "How far the IMU is ahead of the body frame.")
    imu_y_m: float = _number(0.0, -100.0, 100.0, "How far the IMU is left of the body frame.")
    imu_z_m: float = _number(0.0, -100.0, 100.0, "How far the IMU is above the body frame.")
    heading_yaw_deg: float = _number(
        0.0,
        -360.0,
        360.0,
        "The yaw of two antennas' baseline in the body frame. 0 takes that of TF.",
    )
    heading_convention: str = _choice(
        ("standard", "mirrored"),
        "mirrored: the heading is clockwise from north where its type is anticlockwise from east, "
        "or the reverse.",
    )
    heading_check: str = _choice(
        ("auto", "none"), "none: the robot's motion never refutes the heading, as a ferry needs."
    )

    def __post_init__(self) -> None:
        for setting in fields(self):
            name, value, rule = setting.name, getattr(self, setting.name), RULES[setting.name]
            whole = isinstance(setting.default, int)
            if rule.choices:
                valid, wanted = value in rule.choices, "one of " + ", ".join(rule.choices)
            else:
                number = isinstance(value, int if whole else (int, float))
                valid = number and not isinstance(value, bool) and rule.low <= value <= rule.high
                wanted = f"a {'whole ' * whole}number from {rule.low:g} to {rule.high:g}"
            if not valid:
                raise SettingsError(f"{name} must be {wanted}, not {value!r}")


RULES: dict[str, Rule] = {setting.name: setting.metadata["rule"] for setting in fields(Settings)}
