"""An example to copy: global localisation and, with nav2:=true, Nav2 without a map.

With odometry:=TOPIC, BCE alone gives the transform from map to odom. The robot must give that
topic, and the transforms from odom to base_link and from there to the antenna's frame, gps.

Without it, BCE feeds robot_localization. The robot must give wheel odometry on odom, an IMU with an
ENU heading on imu/data, and the transforms from base_link to the IMU and to gps.
"""

from __future__ import annotations

import atexit
import tempfile
from pathlib import Path
from typing import Any

import yaml
from ament_index_python import PackageNotFoundError, get_package_share_directory
from launch import Action, LaunchContext, LaunchDescription
from launch.actions import (
    DeclareLaunchArgument,
    GroupAction,
    IncludeLaunchDescription,
    OpaqueFunction,
    SetLaunchConfiguration,
)
from launch.conditions import evaluate_condition_expression
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

SHARE = Path(get_package_share_directory("bce_ros"))
LONG_CHAIN = SHARE / "config" / "navigation.yaml"
SHORT_CHAIN = SHARE / "config" / "navigation_short.yaml"
PARAMS_FILE, USE_SIM_TIME = LaunchConfiguration("params_file"), LaunchConfiguration("use_sim_time")
ARGUMENTS = {
    "odometry": ("", "The robot's odometry topic, for the chain without robot_localization."),
    "params_file": (
        str(LONG_CHAIN),
        "Parameters of bce and of robot_localization. With odometry:=, the default is "
        "navigation_short.yaml.",
    ),
    "use_sim_time": ("false", "Take the time from /clock."),
    "nav2": ("false", "Start Nav2 too."),
    "require_scan": ("false", "Let Nav2 stop the robot unless a laser scanner publishes on scan."),
    "stamped_cmd_vel": ("false", "Let Nav2 send TwistStamped on cmd_vel, not Twist. From Jazzy."),
}
# Nav2's nodes that pass velocities on, and those that read the odometry.
COMMANDERS = (
    "controller_server",
    "behavior_server",
    "velocity_smoother",
    "collision_monitor",
    "docking_server",
)
ODOMETRY_READERS = ("bt_navigator", "controller_server", "velocity_smoother", "docking_server")


def generate_launch_description() -> LaunchDescription:
    """Start the chain from raw measurements to the transform from map to odom."""
    declarations = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in ARGUMENTS.items()
    ]
    return LaunchDescription(
        [
            *declarations,
            # A failure while nodes are starting would leave them running, so this comes first.
            OpaqueFunction(function=_prepare),
            # It sees our arguments, and its own, such as source:=, can be given to us.
            _include(SHARE / "launch" / "bce.launch.py"),
            OpaqueFunction(function=_others),
        ]
    )


def _prepare(context: LaunchContext) -> list[Action]:
    """Refuse what is missing or misspelt, and give the short chain its own parameters."""
    short = bool(_text(context, "odometry"))
    if not short:
        _require("robot_localization", "or give odometry:=TOPIC to do without it")
    if _is_set(context, "nav2"):
        _require("nav2_bringup", "or leave out nav2:=true")
    for name in "require_scan", "stamped_cmd_vel":
        _is_set(context, name)
    if short and _text(context, "params_file") == str(LONG_CHAIN):
        return [SetLaunchConfiguration("params_file", str(SHORT_CHAIN))]
    return []


def _require(package: str, alternative: str) -> None:
    try:
        get_package_share_directory(package)
    except PackageNotFoundError:
        raise RuntimeError(f"the package {package} is missing: install it, {alternative}") from None


def _text(context: LaunchContext, name: str) -> str:
    return LaunchConfiguration(name, default="").perform(context)


def _is_set(context: LaunchContext, name: str) -> bool:
    return evaluate_condition_expression(context, [LaunchConfiguration(name)])


def _others(context: LaunchContext) -> list[Action]:
    actions = [] if _text(context, "odometry") else _robot_localization()
    return [*actions, _nav2(context)] if _is_set(context, "nav2") else actions


def _robot_localization() -> list[Action]:
    return [
        _localization("ekf_node", "ekf_odom", {"odometry/filtered": "odometry/local"}),
        _localization("ekf_node", "ekf_map", {"odometry/filtered": "odometry/global"}),
        _localization(
            "navsat_transform_node",
            "navsat_transform",
            {"gps/fix": "bce/fix", "imu": "imu/data", "odometry/filtered": "odometry/global"},
        ),
    ]


def _localization(executable: str, name: str, remappings: dict[str, str]) -> Node:
    return Node(
        package="robot_localization",
        executable=executable,
        name=name,
        output="screen",
        parameters=[PARAMS_FILE, {"use_sim_time": USE_SIM_TIME}],
        remappings=list(remappings.items()),
    )


def _include(path: Path, **arguments: str) -> GroupAction:
    """Include a launch file in a group, which keeps its arguments from changing ours."""
    source = PythonLaunchDescriptionSource(str(path))
    return GroupAction([IncludeLaunchDescription(source, launch_arguments=arguments.items())])


def _nav2(context: LaunchContext) -> GroupAction:
    """Start Nav2 with its own defaults, which differ by release, and our changes to them."""
    bringup = Path(get_package_share_directory("nav2_bringup"))
    defaults = yaml.safe_load((bringup / "params" / "nav2_params.yaml").read_text())
    changes = yaml.safe_load((SHARE / "config" / "nav2_changes.yaml").read_text())
    parameters = _merge(defaults, changes)

    def set_in(nodes: tuple[str, ...], name: str, value: Any) -> None:
        for node in filter(parameters.get, nodes):
            parameters[node]["ros__parameters"][name] = value

    # Kilted's default is TwistStamped, and Jazzy's is Twist.
    set_in(COMMANDERS, "enable_stamped_cmd_vel", _is_set(context, "stamped_cmd_vel"))
    if not _is_set(context, "require_scan"):  # scans that do come are still heeded
        set_in(("collision_monitor",), "source_timeout", 0.0)
    if _text(context, "odometry") and not _text(context, "input"):
        set_in(ODOMETRY_READERS, "odom_topic", _text(context, "odometry"))
    with tempfile.NamedTemporaryFile("w", suffix=".yaml", delete=False) as merged:
        yaml.safe_dump(parameters, merged)
    atexit.register(Path(merged.name).unlink, missing_ok=True)
    return _include(bringup / "launch" / "navigation_launch.py", params_file=merged.name)


def _merge(base: Any, changes: Any) -> Any:
    if not (isinstance(base, dict) and isinstance(changes, dict)):
        return changes
    merged = base | {key: _merge(base.get(key), value) for key, value in changes.items()}
    return {key: value for key, value in merged.items() if value is not None}
