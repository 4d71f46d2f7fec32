"""An example to copy: global localisation and, with nav2:=true, Nav2 without a map.

With odometry:=TOPIC, BCE alone gives the transform from map to odom. The robot must give that
topic, and the transforms from odom to base_link and from there to the antenna's frame, gps.

Without it, BCE feeds robot_localization. The robot must give wheel odometry on odom, an IMU with an
ENU heading on imu/data, and the transforms from base_link to the IMU and to gps.

With namespace:=NAME and namespace_tf:=true, which nav2:=true implies, every node, topic and
transform of either chain is that robot's own.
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
from launch.logging import get_logger
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node, PushRosNamespace, SetRemap

from bce_ros.formats.datum import AUTOMATIC_DATUM, MapChoice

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
# Nav2's nodes that pass velocities on, and those that read the odometry. Older releases lack some.
COMMANDERS = (
    "controller_server",
    "behavior_server",
    "velocity_smoother",
    "collision_monitor",
    "docking_server",
    "following_server",
)
ODOMETRY_READERS = (
    "bt_navigator",
    "controller_server",
    "velocity_smoother",
    "docking_server",
    "following_server",
)
GLOBAL_NAMES = ("/tf", "/tf_static", "/fromLL")  # which the other packages use
NO_SCAN_CHECK = (
    "require_scan is off: Nav2 drives on if the laser scanner fails. "
    "Give require_scan:=true if the robot has one."
)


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
            GroupAction(
                [OpaqueFunction(function=_services), _include(SHARE / "launch" / "bce.launch.py")]
            ),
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
    _datum(context)
    actions: list[Action] = []
    if short and _text(context, "params_file") == str(LONG_CHAIN):
        actions.append(SetLaunchConfiguration("params_file", str(SHORT_CHAIN)))
    if _is_set(context, "nav2") and _namespace(context):
        if _text(context, "namespace_tf") and not _is_set(context, "namespace_tf"):
            raise RuntimeError("Nav2 keeps its transforms in its namespace: leave out namespace_tf")
        actions.append(SetLaunchConfiguration("namespace_tf", "true"))
    if _is_set(context, "nav2") and not _is_set(context, "require_scan"):
        get_logger("launch.user").warning(NO_SCAN_CHECK)
    return actions


def _require(package: str, alternative: str) -> None:
    try:
        get_package_share_directory(package)
    except PackageNotFoundError:
        raise RuntimeError(f"the package {package} is missing: install it, {alternative}") from None


def _text(context: LaunchContext, name: str) -> str:
    return LaunchConfiguration(name, default="").perform(context)


def _is_set(context: LaunchContext, name: str) -> bool:
    return evaluate_condition_expression(context, [LaunchConfiguration(name)])


def _namespace(context: LaunchContext) -> str:
    """Return the robot's namespace as a prefix, such as /rover, or nothing."""
    return f"/{_text(context, 'namespace').strip('/')}".rstrip("/")


def _datum(context: LaunchContext) -> tuple[float, ...] | None:
    return MapChoice.parse(_text(context, "datum") or AUTOMATIC_DATUM).degrees


def _services(context: LaunchContext) -> list[Action]:
    """Move bce's services out of the way of navsat_transform, whose map the long chain uses."""
    names = () if _text(context, "odometry") else ("fromLL", "toLL")
    return [SetRemap(f"/{name}", f"~/{name}") for name in names]


def _others(context: LaunchContext) -> list[Action]:
    namespace = _namespace(context)
    own = namespace and _text(context, "namespace_tf") and _is_set(context, "namespace_tf")
    actions: list[Action] = []
    if own:
        actions.append(PushRosNamespace(_text(context, "namespace")))
        actions += [SetRemap(name, name.lstrip("/")) for name in GLOBAL_NAMES]
    if not _text(context, "odometry"):
        fix = "bce/fix" if own else f"{namespace}/bce/fix".lstrip("/")
        actions += _robot_localization(fix, _datum(context))
    if _is_set(context, "nav2"):
        actions.append(_nav2(context))
    return [GroupAction(actions)]


def _robot_localization(fix: str, datum: tuple[float, ...] | None) -> list[Action]:
    # The third number of its datum is a heading, and with 0 the map's x axis points east.
    anchor = {"wait_for_datum": True, "datum": [*datum[:2], 0.0]} if datum else {}
    return [
        _localization("ekf_node", "ekf_odom", {"odometry/filtered": "odometry/local"}),
        _localization("ekf_node", "ekf_map", {"odometry/filtered": "odometry/global"}),
        _localization(
            "navsat_transform_node",
            "navsat_transform",
            {"gps/fix": fix, "imu": "imu/data", "odometry/filtered": "odometry/global"},
            **anchor,
        ),
    ]


def _localization(executable: str, name: str, remappings: dict[str, str], **given: Any) -> Node:
    return Node(
        package="robot_localization",
        executable=executable,
        name=name,
        output="screen",
        parameters=[PARAMS_FILE, {"use_sim_time": USE_SIM_TIME, **given}],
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
    map_frame = (_text(context, "odometry") and _text(context, "map_frame")) or "map"
    parameters = _renamed(_merge(defaults, changes), _namespace(context), map_frame)

    def set_in(nodes: tuple[str, ...], name: str, value: Any) -> None:
        for node in nodes:  # Lyrical starts following_server, but its file does not name it
            parameters.setdefault(node, {"ros__parameters": {}})["ros__parameters"][name] = value

    if map_frame != "map":  # Nav2's file leaves this one to its default
        set_in(("waypoint_follower",), "global_frame_id", map_frame)
    # Jazzy's default is Twist, and that of later releases is TwistStamped.
    set_in(COMMANDERS, "enable_stamped_cmd_vel", _is_set(context, "stamped_cmd_vel"))
    if not _is_set(context, "require_scan"):  # scans that do come are still heeded
        set_in(("collision_monitor",), "source_timeout", 0.0)
    if _text(context, "fleet") and _is_set(context, "fleet"):  # the first go can take minutes
        costmap = parameters["global_costmap"]["global_costmap"]["ros__parameters"]
        costmap["initial_transform_timeout"] = 86400.0
    if _text(context, "odometry") and not _text(context, "input"):
        set_in(ODOMETRY_READERS, "odom_topic", _text(context, "odometry"))
    with tempfile.NamedTemporaryFile("w", suffix=".yaml", delete=False) as merged:
        yaml.safe_dump(parameters, merged)
    atexit.register(Path(merged.name).unlink, missing_ok=True)
    # Lyrical's file enters the namespace itself. Given as an absolute name, it is not doubled.
    arguments = {"params_file": merged.name, "namespace": _namespace(context)}
    return _include(bringup / "launch" / "navigation_launch.py", **arguments)


def _renamed(value: Any, namespace: str, map_frame: str, key: str = "") -> Any:
    """Give Nav2's parameters our map frame, and move topics such as /scan into the namespace."""
    if isinstance(value, dict):
        return {name: _renamed(each, namespace, map_frame, name) for name, each in value.items()}
    if key.endswith("topic") and str(value).startswith("/"):
        return namespace + value
    return map_frame if "frame" in key and value == "map" else value


def _merge(base: Any, changes: Any) -> Any:
    if not (isinstance(base, dict) and isinstance(changes, dict)):
        return changes
    merged = base | {key: _merge(base.get(key), value) for key, value in changes.items()}
    return {key: value for key, value in merged.items() if value is not None}
