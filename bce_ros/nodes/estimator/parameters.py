"""The estimator node's parameters: the settings, and those that only a node has."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from difflib import get_close_matches
from typing import Any

from rcl_interfaces.msg import FloatingPointRange, IntegerRange, ParameterDescriptor
from rclpy.exceptions import InvalidParameterValueException
from rclpy.node import Node

from bce_ros.errors import SettingsError
from bce_ros.formats.datum import AUTOMATIC_DATUM, ENU, PROJECTION_RULE, MapChoice
from bce_ros.formats.ros.geometry import frame_name
from bce_ros.formats.ros.odometry_messages import BODY_FRAME, ODOMETRY_FRAME
from bce_ros.formats.ros.output_messages import Frames
from bce_ros.formats.rtcm.clues import parse_date
from bce_ros.formats.rtcm.placing import parse_position
from bce_ros.formats.rtcm.station import Position
from bce_ros.nodes.estimator.smoothing import Smoothing
from bce_ros.nodes.estimator.sources import FIX_TOPIC, NAVSATFIX, TOPICS
from bce_ros.nodes.estimator.verdict import Limits
from bce_ros.settings import RULES, Rule, Settings

# Each names the topic of one of `inputs.INPUTS`.
TOPIC_PARAMETERS = {
    "odometry": "Topic of the robot's nav_msgs/Odometry.",
    "imu": "Topic of an IMU's sensor_msgs/Imu.",
    "heading": "Topic of two antennas' heading: a sensor_msgs/Imu, or a driver's own type.",
    "map_pose": "Topic of a localiser's geometry_msgs/PoseWithCovarianceStamped in the map frame.",
    "corrections": "Topic of a base station's RTCM 3, as from NTRIP.",
    "initial_pose": "Topic of a pose in the map to go on from, such as a dock's on initialpose.",
}
_OWN: dict[str, tuple[Any, Rule]] = {
    "source": ("observations", Rule("Where the measurements come from.", tuple(TOPICS))),
    "fix_topic": (FIX_TOPIC, Rule("Topic of the receiver's NavSatFix, for the source navsatfix.")),
    "navigation_files": (
        "",
        Rule("Navigation and precise-product files or folders: a list, or separated by commas."),
    ),
    "date": (
        "",
        Rule(
            "The day on which an RTCM stream starts, as YYYY-MM-DD. "
            "Empty takes it from the ephemerides."
        ),
    ),
    "datum": (
        AUTOMATIC_DATUM,
        Rule(
            "Origin of the map frame: [latitude, longitude, height] in degrees and ellipsoidal "
            "metres. auto takes the first trustworthy fix."
        ),
    ),
    "map_projection": (ENU, PROJECTION_RULE),
    "frame_id": (Frames.antenna, Rule("Frame of the antenna.")),
    "map_frame": (Frames.map, Rule("Frame of the map that datum and map_projection lay out.")),
    "body_frame": (
        BODY_FRAME,
        Rule("Frame whose pose an IMU gives, unless the odometry names it."),
    ),
    "odom_frame": (ODOMETRY_FRAME, Rule("Frame that publish_odom_tf adds.")),
    **{name: ("", Rule(f"{text} Empty for none.")) for name, text in TOPIC_PARAMETERS.items()},
    "base_position": (
        "",
        Rule(
            "The base station's antenna as LAT,LON,HEIGHT, in degrees and ellipsoidal metres. "
            "Empty takes it from the corrections."
        ),
    ),
    "gga_topic": (
        "",
        Rule("Topic on which an NTRIP client takes the robot's position, as NMEA. Empty for none."),
    ),
    "publish_tf": (True, Rule("With odometry, broadcast the transform from the map to its frame.")),
    "publish_odom_tf": (
        False,
        Rule(
            "With an IMU and no odometry, broadcast odom_frame to body_frame, which never jumps. "
            "publish_tf then applies to that frame."
        ),
    ),
    "imu_pose_rate_hz": (
        200.0,  # each pose takes the node's one thread about a millisecond
        Rule("Most poses per second for the IMU's samples.", (), 1.0, 2000.0),
    ),
    "planar_tf": (
        False,
        Rule("Leave height and tilt out of map to odom, /fromLL and /toLL, for 2D navigation."),
    ),
    "alert_limit_m": (
        0.0,
        Rule(
            "Above this protection level, in metres, the status is no-go. 0 is no limit.",
            (),
            0.0,
            10000.0,
        ),
    ),
    "max_pose_age_s": (
        2.0,
        Rule("After this long without a pose, in seconds, the status is no-go.", (), 0.1, 3600.0),
    ),
    "require_heading": (
        True,
        Rule("With an input that can give a heading, the status is no-go without one."),
    ),
    "withhold_tf": (False, Rule("Send no map to odom while the status is no-go.")),
    "max_correction_mps": (
        0.0,
        Rule(
            "How fast map to odom may move the robot, in metres per second. 0 is no limit.",
            (),
            0.0,
            100.0,
        ),
    ),
    "max_lag_m": (
        3.0,
        Rule(
            "With that limit, a correction of more metres than this is one announced jump.",
            (),
            0.0,
            1000.0,
        ),
    ),
    "transform_tolerance_s": (
        0.5,  # outlasts a refit. A consumer gets each correction this much later.
        Rule("How far ahead of the odometry map to odom is dated, in seconds.", (), 0.0, 10.0),
    ),
    "state_file": (
        "",
        Rule(
            "File in which the estimate survives a restart. {robot} stands for robot_id, and "
            "{domain} for the ROS domain. Empty for none."
        ),
    ),
    "robot_id": (
        "",
        Rule(
            "Name by which a state file is known as this robot's. Empty takes the node's full name."
        ),
    ),
    "moved_while_off_m": (
        0.0,
        Rule(
            "How far the robot may be moved while it is off, in metres. The protection level of "
            "a saved pose gains it until a fix.",
            (),
            0.0,
            10000.0,
        ),
    ),
    "queue_size": (
        10,  # rides out a refit at 10 Hz, and keeps the fix fresh when we cannot keep up
        Rule("Epochs that may wait to be solved. Beyond it the oldest is dropped.", (), 4, 100_000),
    ),
}
DEFAULTS: dict[str, Any] = {name: own[0] for name, own in _OWN.items()} | asdict(Settings())
ALL_RULES: dict[str, Rule] = {name: own[1] for name, own in _OWN.items()} | RULES
LEAST_QUEUE_SIZE = int(ALL_RULES["queue_size"].low)  # a replay has no more epochs in flight
READ_ONLY = frozenset(_OWN) - {"datum", "navigation_files", "alert_limit_m"}


@dataclass(frozen=True)
class Broadcast:
    """Whether and how the transform from the map to the odometry's frame is sent."""

    enabled: bool
    planar: bool
    tolerance_s: float
    odom: bool  # also from a frame of our own to the body frame
    smoothing: Smoothing


@dataclass(frozen=True)
class Parameters:
    """The values of all parameters, checked."""

    settings: Settings
    source: str
    fix_topic: str
    navigation_files: list[str]
    date_s: float | None
    map: MapChoice
    frames: Frames
    queue_size: int
    topics: dict[str, str]  # by the names of `TOPIC_PARAMETERS`; empty for a sensor that is off
    broadcast: Broadcast
    limits: Limits
    base_position_m: Position | None
    body_frame: str
    odom_frame: str
    imu_pose_rate_hz: float
    gga_topic: str
    state_file: str
    robot_id: str
    moved_while_off_m: float

    def __post_init__(self) -> None:
        if self.gga_topic and not self.topics["corrections"]:
            raise SettingsError("gga_topic needs corrections, the topic of the caster's answer")
        if self.source == NAVSATFIX and self.topics["corrections"]:
            raise SettingsError(
                "corrections need raw signals; with navsatfix, send them to the receiver"
            )
        frames = frame_name(self.frames.map), self.odom_frame, self.body_frame
        if self.broadcast.odom and len(set(frames)) < len(frames):
            raise SettingsError(
                f"with publish_odom_tf, map_frame, odom_frame and body_frame must differ: {frames}"
            )

    @classmethod
    def parse(cls, values: Mapping[str, Any]) -> Parameters:
        """Return the parameters, or raise a SettingsError that says which is wrong and why."""
        return cls(
            Settings(**{name: values[name] for name in RULES}),
            _source(values["source"]),
            _of_type("fix_topic", values["fix_topic"], str, "the name of a topic"),
            path_list("navigation_files", values["navigation_files"]),
            parse_date(values["date"]),
            MapChoice.parse(values["datum"], values["map_projection"]),
            Frames(
                _frame("frame_id", values["frame_id"]), _frame("map_frame", values["map_frame"])
            ),
            _number("queue_size", values["queue_size"]),
            {
                name: _of_type(name, values[name], str, "the name of a topic")
                for name in TOPIC_PARAMETERS
            },
            Broadcast(
                _of_type("publish_tf", values["publish_tf"], bool, "true or false"),
                _of_type("planar_tf", values["planar_tf"], bool, "true or false"),
                _number("transform_tolerance_s", values["transform_tolerance_s"]),
                _of_type("publish_odom_tf", values["publish_odom_tf"], bool, "true or false"),
                Smoothing(
                    *(_number(name, values[name]) for name in ("max_correction_mps", "max_lag_m"))
                ),
            ),
            Limits(
                float(_number("alert_limit_m", values["alert_limit_m"]) or "inf"),
                _number("max_pose_age_s", values["max_pose_age_s"]),
                _of_type("require_heading", values["require_heading"], bool, "true or false"),
                _of_type("withhold_tf", values["withhold_tf"], bool, "true or false"),
            ),
            _base_position(values["base_position"]),
            frame_name(_frame("body_frame", values["body_frame"])),
            frame_name(_frame("odom_frame", values["odom_frame"])),
            _number("imu_pose_rate_hz", values["imu_pose_rate_hz"]),
            _of_type("gga_topic", values["gga_topic"], str, "the name of a topic"),
            _of_type("state_file", values["state_file"], str, "a path"),
            str(values["robot_id"]),  # a serial number may come as an integer
            _number("moved_while_off_m", values["moved_while_off_m"]),
        )


def declare(node: Node) -> dict[str, Any]:
    """Declare every parameter and return the values, still unchecked."""
    values = {}
    for name, default in DEFAULTS.items():
        try:
            values[name] = node.declare_parameter(name, default, _descriptor(name)).value
        except InvalidParameterValueException:  # out of range; `parse` words it better
            values[name] = node._parameter_overrides[name].value
    for name in node._parameter_overrides.keys() - values.keys():
        # Other names may be meant for other nodes that share the file.
        for meant in get_close_matches(name, values, n=1, cutoff=0.75):
            node.get_logger().warning(f"ignoring the parameter {name!r}; did you mean {meant}?")
    return values


def _descriptor(name: str) -> ParameterDescriptor:
    rule, default = ALL_RULES[name], DEFAULTS[name]
    # Dynamic typing lets `window_s:=60` stand for 60.0. `Parameters.parse` checks the types.
    descriptor = ParameterDescriptor(
        description=rule.description, read_only=name in READ_ONLY, dynamic_typing=True
    )
    if rule.choices:
        descriptor.additional_constraints = "one of " + ", ".join(rule.choices)
    elif isinstance(default, float):
        span = FloatingPointRange(from_value=float(rule.low), to_value=float(rule.high))
        descriptor.floating_point_range = [span]
    elif type(default) is int:
        descriptor.integer_range = [IntegerRange(from_value=int(rule.low), to_value=int(rule.high))]
    return descriptor


def _source(value: Any) -> str:
    if value not in tuple(TOPICS):
        raise SettingsError(f"source must be one of {', '.join(TOPICS)}, not {value!r}")
    return value


def path_list(name: str, value: Any) -> list[str]:
    """Return the paths in the parameter `name`: a list, or one string with commas."""
    paths = value.split(",") if isinstance(value, str) else value or []
    if not isinstance(paths, Sequence) or not all(isinstance(path, str) for path in paths):
        raise SettingsError(f"{name} must be a list of paths, not {value!r}")
    return [path.strip() for path in paths if path.strip()]


def _base_position(value: Any) -> Position | None:
    numbers = value.tolist() if hasattr(value, "tolist") else value  # a list, as `datum` takes
    return parse_position(",".join(map(str, numbers)) if isinstance(numbers, list) else str(value))


def _frame(name: str, value: Any) -> str:
    if not isinstance(value, str) or not value:
        raise SettingsError(f"{name} must be the name of a frame, not {value!r}")
    return value


def _of_type(name: str, value: Any, kind: type, wanted: str) -> Any:
    if not isinstance(value, kind):
        raise SettingsError(f"{name} must be {wanted}, not {value!r}")
    return value


def _number(name: str, value: Any) -> Any:
    rule, kind = ALL_RULES[name], type(DEFAULTS[name])
    if type(value) not in (int, kind) or not rule.low <= value <= rule.high:
        what = "whole number" if kind is int else "number"
        raise SettingsError(
            f"{name} must be a {what} from {rule.low:g} to {rule.high:g}, not {value!r}"
        )
    return value
