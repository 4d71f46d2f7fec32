"""Replay drives through the node, and measure how the steps of map to odom move the robot.

It listens as a consumer does, over DDS on this machine: to /tf, the odometry, the poses and the
status. The limit on the rate of correction is that of config/fleet.yaml.
"""

from __future__ import annotations

import argparse
import subprocess
import sys
from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import rclpy
import yaml
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import HistoryPolicy, QoSProfile
from scipy.spatial.transform import Rotation

from bce_ros.arrays import Floats, Ints
from bce_ros.errors import BceError
from bce_ros.evaluation.benchmark.runs import find_drives
from bce_ros.evaluation.statistics import horizontal_errors, summarise
from bce_ros.evaluation.tables import Cell, markdown_table
from bce_ros.formats.datum import Datum
from bce_ros.formats.odometry.reader import read_odometry
from bce_ros.formats.ros.geometry import quaternion_of, triple_of
from bce_ros.formats.ros.input_messages import NS_PER_S, gps_time_s, stamp_ns, stamp_of, unix_ns
from bce_ros.formats.ros.odometry_messages import ODOMETRY_TYPE, TF_TYPE
from bce_ros.formats.solutions.reader import read_track
from bce_ros.formats.solutions.track import Track
from bce_ros.nodes.demo import processes
from bce_ros.nodes.estimator.parameters import DEFAULTS
from bce_ros.nodes.message_factory import message_class

FLEET = yaml.safe_load((Path(__file__).parents[1] / "config" / "fleet.yaml").read_text())
LIMIT = {"max_correction_mps": FLEET["/**/bce"]["ros__parameters"]["max_correction_mps"]}
RUNS = {"No limit": {}, "Limit": LIMIT, "Limit, withhold_tf": LIMIT | {"withhold_tf": True}}
AHEAD_NS = round(DEFAULTS["transform_tolerance_s"] * NS_PER_S)
LARGE_M = 0.1
TOPICS = {
    "/tf": TF_TYPE,
    "bce/odometry": ODOMETRY_TYPE,
    "bce/status": "bce_ros/msg/LocalisationStatus",
}


class Figures(NamedTuple):
    """Of one replay."""

    transforms: int
    large: int  # steps of over LARGE_M that were not announced
    largest_m: float  # of the steps that were not announced
    jumps: int  # announced
    apart_m: float  # the largest distance between a pose and where the transform puts the robot
    score_m: float  # of the poses


class Frames(NamedTuple):
    """Poses or transforms, in time order."""

    stamps_ns: Ints
    shifts_m: Floats
    turns: Rotation

    @classmethod
    def of(cls, rows: Iterable[tuple[int, Any, Any]]) -> Frames:
        """Return those of stamps, points and quaternions."""
        stamps_ns, shifts, turns = zip(*rows, strict=True)
        turn = Rotation.from_quat([*map(quaternion_of, turns)])
        return cls(np.array(stamps_ns), np.array([*map(triple_of, shifts)]), turn)

    @classmethod
    def of_poses(cls, messages: Iterable[Any]) -> Frames:
        """Return the body frame's poses in `Odometry` messages."""
        poses = ((stamp_of(m), m.pose.pose) for m in messages if m.child_frame_id == "base_link")
        return cls.of((at_ns, pose.position, pose.orientation) for at_ns, pose in poses)

    def position_m(self, at_ns: Ints) -> Floats:
        """Return the positions at any times, as tf2 interpolates them."""
        known, wanted = self.stamps_ns - self.stamps_ns[0], at_ns - self.stamps_ns[0]
        return np.column_stack([np.interp(wanted, known, axis) for axis in self.shifts_m.T])


def replay(drive: Path, parameters: Mapping[str, object]) -> dict[str, list[Any]]:
    """Return the messages of `TOPICS` that a replay of a drive with its odometry gives."""
    heard: dict[str, list[Any]] = {topic: [] for topic in TOPICS}
    played = {
        "input": drive / "input",
        "odometry": drive / "odometry.csv",
        "rate": 0,
        "clock": True,
    }
    with ExitStack() as stack:
        stack.enter_context(processes.private_domain())
        context = rclpy.Context()
        context.init(args=[], initialize_logging=False)
        stack.callback(context.try_shutdown)
        node = rclpy.create_node("listener", context=context)
        executor = SingleThreadedExecutor(context=context)
        executor.add_node(node)
        for topic, kind in TOPICS.items():
            qos = QoSProfile(history=HistoryPolicy.KEEP_ALL)
            node.create_subscription(message_class(kind), topic, heard[topic].append, qos)

        def start(executable: str, given: Mapping[str, object]) -> subprocess.Popen:
            command = processes.node_command(executable, given, "--log-level", "error")
            return stack.enter_context(processes.running(command))

        estimator = start("bce_node", {"odometry": "odom", **parameters})
        while not heard["bce/status"] and estimator.poll() is None:
            executor.spin_once(timeout_sec=0.1)
        player = start("replay_node", played)
        while player.poll() is None and estimator.poll() is None:
            executor.spin_once(timeout_sec=0.1)
        while estimator.poll() is None and heard["bce/status"][-1].pose_age_s < 1.0:
            executor.spin_once(timeout_sec=0.1)
        if player.poll() != 0 or estimator.poll() is not None:
            raise BceError(f"{drive}: the replay failed")
    return heard


def measure(drive: Path, parameters: Mapping[str, object]) -> Figures:
    """Replay a drive, and return its figures."""
    truth = read_track(drive / "truth.csv")
    datum = Datum(truth.position_m[0])  # only the map's origin: the estimator is not told of it
    place = [*np.degrees(datum.geodetic[:2]).tolist(), float(datum.geodetic[2])]
    heard = replay(drive, {"datum": place, **parameters})
    # A listener may discover the replay only when half of it is over, so this is from the file.
    samples = [*read_odometry(drive / "odometry.csv")]
    odom = Frames(
        np.array([unix_ns(each.time_s) for each in samples]),
        np.array([each.position_m for each in samples]),
        Rotation.from_quat([each.orientation for each in samples]),
    )
    poses = Frames.of_poses(heard["bce/odometry"])
    made_ns, shifts_m, turns = Frames.of(
        (stamp_of(link) - AHEAD_NS, link.transform.translation, link.transform.rotation)
        for message in heard["/tf"]
        for link in message.transforms
        if link.header.frame_id == "map"
    )

    def steps_m(at_ns: Ints) -> Floats:
        robot_m = odom.position_m(at_ns[1:])
        moved_m = turns[1:].apply(robot_m) - turns[:-1].apply(robot_m) + np.diff(shifts_m, axis=0)
        return np.linalg.norm(moved_m, axis=1)

    # The robot is at one place when a transform is made, and at another when it applies.
    moved_m = np.maximum(steps_m(made_ns), steps_m(made_ns + AHEAD_NS))
    announced_ns = [stamp_ns(each.jump_stamp) for each in heard["bce/status"] if each.jumps]
    moved_m = moved_m[~np.isin(made_ns[1:], announced_ns)]
    apart_m = turns.apply(odom.position_m(made_ns)) + shifts_m - poses.position_m(made_ns)
    times_s = np.array([gps_time_s(each) for each in poses.stamps_ns.tolist()])
    track = Track(times_s, datum.ecef(poses.shifts_m), np.full((len(times_s), 3, 3), np.nan))
    return Figures(
        len(made_ns),
        int((moved_m > LARGE_M).sum()),
        float(moved_m.max()),
        heard["bce/status"][-1].jumps,
        float(np.linalg.norm(apart_m[np.isin(made_ns, poses.stamps_ns)], axis=1).max()),
        summarise(horizontal_errors(track, truth)).score,
    )


def main() -> None:
    """Print a row for each drive and setting."""
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("drives", nargs="+", type=Path, help="Drives that have an odometry.csv.")
    rows: list[list[Cell]] = []
    try:
        for drive in (each for given in parser.parse_args().drives for each in find_drives(given)):
            for name, parameters in RUNS.items():
                figures = measure(drive, parameters)
                rows.append([drive.name, name, *(str(x) if type(x) is int else x for x in figures)])
    except (BceError, OSError) as error:
        sys.exit(f"{parser.prog}: {error}")
    steps = [f"Unannounced steps over {LARGE_M} m", "Largest unannounced m", "Announced jumps"]
    print(markdown_table(["Drive", "Run", "Transforms", *steps, "Pose from TF m", "Score m"], rows))


if __name__ == "__main__":
    main()
