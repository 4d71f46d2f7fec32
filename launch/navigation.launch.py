"""An example to copy: BCE, robot_localization and, with nav2:=true, Nav2 without a map.

The robot must give wheel odometry on odom, an IMU with an ENU heading on imu/data, and the
transforms from base_link to the IMU and to the antenna's frame, gps.
"""

from __future__ import annotations

import atexit
import tempfile
from pathlib import Path
from typing import Any

import yaml
from ament_index_python import get_package_share_directory
from launch import LaunchContext, LaunchDescription
from launch.actions import (
    DeclareLaunchArgument,
    GroupAction,
    IncludeLaunchDescription,
    OpaqueFunction,
)
from launch.conditions import IfCondition
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

SHARE = Path(get_package_share_directory("bce_ros"))
PARAMS_FILE, USE_SIM_TIME = LaunchConfiguration("params_file"), LaunchConfiguration("use_sim_time")


def generate_launch_description() -> LaunchDescription:
    """Start the chain from raw measurements to the transform from map to odom."""
    return LaunchDescription(
        [
            DeclareLaunchArgument(
                "params_file",
                default_value=str(SHARE / "config" / "navigation.yaml"),
                description="Parameters of bce, both filters and navsat_transform.",
            ),
            DeclareLaunchArgument(
                "use_sim_time", default_value="false", description="Take the time from /clock."
            ),
            DeclareLaunchArgument("nav2", default_value="false", description="Start Nav2 too."),
            # It sees our arguments, and its own, such as source:=, can be given to us.
            _include(SHARE / "launch" / "bce.launch.py"),
            _localization("ekf_node", "ekf_odom", {"odometry/filtered": "odometry/local"}),
            _localization("ekf_node", "ekf_map", {"odometry/filtered": "odometry/global"}),
            _localization(
                "navsat_transform_node",
                "navsat_transform",
                {"gps/fix": "bce/fix", "imu": "imu/data", "odometry/filtered": "odometry/global"},
            ),
            OpaqueFunction(function=_nav2, condition=IfCondition(LaunchConfiguration("nav2"))),
        ]
    )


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


def _nav2(_: LaunchContext) -> list[GroupAction]:
    """Start Nav2 with its own defaults, which differ by release, and our changes to them."""
    bringup = Path(get_package_share_directory("nav2_bringup"))
    defaults = yaml.safe_load((bringup / "params" / "nav2_params.yaml").read_text())
    changes = yaml.safe_load((SHARE / "config" / "nav2_changes.yaml").read_text())
    with tempfile.NamedTemporaryFile("w", suffix=".yaml", delete=False) as merged:
        yaml.safe_dump(_merge(defaults, changes), merged)
    atexit.register(Path(merged.name).unlink, missing_ok=True)
    return [_include(bringup / "launch" / "navigation_launch.py", params_file=merged.name)]


def _merge(base: Any, changes: Any) -> Any:
    if not (isinstance(base, dict) and isinstance(changes, dict)):
        return changes
    merged = base | {key: _merge(base.get(key), value) for key, value in changes.items()}
    return {key: value for key, value in merged.items() if value is not None}
