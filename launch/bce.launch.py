"""Start the estimator on live topics or, with input:=, on a recording until that ends."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

from ament_index_python import get_package_share_directory
from launch import Action, LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction, Shutdown
from launch.conditions import evaluate_condition_expression
from launch.events.process import ProcessExited
from launch.logging import get_logger
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

DEFAULTS = Path(get_package_share_directory("bce_ros"), "config", "bce.yaml")
FLEET = DEFAULTS.with_name("fleet.yaml")
REPLAYED = {"odometry": "odom", "imu": "imu/data_raw"}  # sensors, and their topics in a replay
GLOBAL_NAMES = ("/tf", "/tf_static", "/fromLL", "/toLL")
TEXT_PARAMETERS = (
    *("source", *REPLAYED, "navigation_files", "date", "corrections", "base_position", "gga_topic"),
    *("datum", "map_projection", "map_frame", "platform", "fix_topic", "heading", "map_pose"),
)
ARGUMENTS = {
    "input": ("", "A folder, a bag, or comma-separated files to replay. Empty for live topics."),
    "rate": ("1.0", "Replay speed as a multiple of real time. 0 is as fast as it is solved."),
    "source": (
        "",
        "Live input: observations, ublox_dgnss, ublox_gps, ubx, rtcm or navsatfix. Empty for "
        "params_file's.",
    ),
    "fix_topic": ("", "The receiver's NavSatFix, for source:=navsatfix. Empty for params_file's."),
    "odometry": (
        "",
        "The robot's odometry topic; empty for params_file's. With input:=, the odometry to "
        "replay: a CSV, a bag or a topic of the input's bag.",
    ),
    "imu": (
        "",
        "An IMU's topic; empty for params_file's. With input:=, its samples to replay: a CSV, a "
        "bag or a topic of the input's bag.",
    ),
    "heading": ("", "The topic of two antennas' heading. Empty for params_file's."),
    "map_pose": ("", "The topic of a localiser's poses in the map. Empty for params_file's."),
    "corrections": ("", "The topic of a base station's RTCM 3. Empty for params_file's."),
    "base": ("", "With input:=, a base station's comma-separated files to replay."),
    "base_position": (
        "",
        "The base station's antenna as LAT,LON,HEIGHT, if its RTCM does not tell it.",
    ),
    "gga_topic": ("", "The topic on which an NTRIP client takes the robot's position."),
    "rtcm_topic": ("rtcm", "The topic on which source:=rtcm gets the receiver's own RTCM 3."),
    "date": ("", "The day on which RTCM starts, as YYYY-MM-DD, if nothing else tells it."),
    "navigation_files": (
        "",
        "Comma-separated navigation and precise-product files. Empty for params_file's.",
    ),
    "datum": ("", "The map's origin as LAT,LON,HEIGHT, or auto. Empty for params_file's."),
    "map_projection": ("", "enu, utm or mgrs. Empty for params_file's."),
    "map_frame": ("", "The name of the map's frame. Empty for params_file's."),
    "planar_tf": ("", "Leave height and tilt out of map to odom. Empty for params_file's."),
    "platform": ("", "ground, aerial or static. Empty for params_file's."),
    "params_file": (str(DEFAULTS), "The estimator's parameters."),
    "fleet": ("", "true turns on config/fleet.yaml, which params_file overrides. Empty is false."),
    "alert_limit_m": ("", "No-go above this protection level. Empty for the parameter files'."),
    "namespace": ("", "Namespace of the nodes and their topics."),
    "namespace_tf": (
        "",
        "true moves /tf, /tf_static, /fromLL and /toLL into the namespace too, as each of several "
        "robots needs. Empty is false.",
    ),
    "use_sim_time": ("false", "Take the time from /clock, which a replay then publishes."),
}


def generate_launch_description() -> LaunchDescription:
    """Declare the arguments. The nodes depend on their values, so they are made later."""
    declarations = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in ARGUMENTS.items()
    ]
    return LaunchDescription([*declarations, OpaqueFunction(function=_nodes)])


def _nodes(context: LaunchContext) -> list[Node]:
    given = {name: LaunchConfiguration(name).perform(context) for name in ARGUMENTS}
    sim_time = _is_true(context, "use_sim_time")
    params_file = Path(given["params_file"] or DEFAULTS).expanduser()
    if not params_file.is_file():  # launch_ros would only warn, and run with the defaults
        raise RuntimeError(f"{params_file}: no such parameter file")

    overrides: dict[str, Any] = {"use_sim_time": sim_time}
    overrides |= {name: given[name] for name in TEXT_PARAMETERS if given[name]}
    if given["planar_tf"]:
        overrides["planar_tf"] = _is_true(context, "planar_tf")
    if given["alert_limit_m"]:
        overrides["alert_limit_m"] = _number("alert_limit_m", given["alert_limit_m"])
    if given["input"] and overrides.setdefault("source", "observations") != "observations":
        raise RuntimeError("source:= chooses a live input, so it cannot be given with input:=")
    if given["input"]:  # the replay is then the robot
        overrides |= {name: topic if given[name] else "" for name, topic in REPLAYED.items()}
    if given["base"]:
        if not given["input"]:
            raise RuntimeError("base:= needs input:=; give a live base station in corrections:=")
        overrides.setdefault("corrections", "corrections")
    own_tf = given["namespace_tf"] and _is_true(context, "namespace_tf")
    moved = {name: name.lstrip("/") for name in GLOBAL_NAMES if own_tf}
    topics = {"rtcm": given["rtcm_topic"] or "rtcm", **moved}
    is_fleet = given["fleet"] and _is_true(context, "fleet")
    files = _with_fleet(params_file) if is_fleet else [params_file]
    nodes = [_node("bce_node", "bce", given["namespace"], [*files, overrides], topics)]
    if given["input"]:
        replay = {"input": given["input"], "rate": _number("rate", given["rate"])}
        replay["clock"] = sim_time
        replayed = ("date", *REPLAYED, "base", "base_position")
        replay |= {name: given[name] for name in replayed if given[name]}
        nodes.append(_node("replay_node", "replay", given["namespace"], [replay], moved))
    return nodes


def _is_true(context: LaunchContext, name: str) -> bool:
    return evaluate_condition_expression(context, [LaunchConfiguration(name)])


def _with_fleet(params_file: Path) -> list[Path]:
    """Put the fleet's file first. A copy of the defaults would undo it, so say what is undone."""
    if params_file == DEFAULTS:
        return [FLEET]
    ours, theirs = (
        set(re.findall(r"^ +(\w+): +[^#\s]", each.read_text(errors="replace"), re.MULTILINE))
        for each in (FLEET, params_file)
    )
    if both := ", ".join(sorted(ours & theirs)):
        get_logger("launch.user").warning(f"{params_file} overrides fleet.yaml's {both}")
    return [FLEET, params_file]


def _number(name: str, text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise RuntimeError(f"{name} must be a number, not {text!r}") from None


def _node(
    executable: str, name: str, namespace: str, parameters: list[Any], topics: dict[str, str]
) -> Node:
    return Node(
        package="bce_ros",
        executable=executable,
        name=name,
        namespace=namespace,
        parameters=parameters,
        remappings=list(topics.items()),
        output="screen",
        on_exit=_end_launch,
    )


def _end_launch(event: ProcessExited, context: LaunchContext) -> list[Action]:
    """End with either node. Only an exception gives `ros2 launch` a non-zero exit status."""
    if context.is_shutdown:
        return []
    if event.returncode:
        raise RuntimeError(f"{event.process_name} failed")
    return [Shutdown(reason=f"{event.process_name} has finished")]
