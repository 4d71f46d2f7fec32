"""A simulated vehicle on both sides of an estimator process."""

import math

import numpy as np
from aid_messages import fix_message, heading_message, map_pose_message
from rig import KEEP_ALL, Rig
from scipy.spatial.transform import Rotation

from bce_ros import Heading, Imu, MapPose, Odometry
from bce_ros.formats.odometry.clock import nanoseconds
from bce_ros.formats.odometry.integration import Integrator
from bce_ros.formats.ros.geometry import quaternion_of, triple_of
from bce_ros.formats.ros.imu_messages import IMU_TOPIC, IMU_TYPE
from bce_ros.formats.ros.input_messages import observations_message, stamp_of
from bce_ros.formats.ros.odometry_messages import ODOMETRY_TYPE, TF_TYPE
from bce_ros.formats.ros.output_messages import OUTPUT_TYPES, Datum
from bce_ros.formats.ros.robot import RobotMessages
from bce_ros.gnss.receiver_fix import AnyEpoch
from bce_ros.nodes.message_factory import make, message_class
from bce_ros.nodes.qos import LATCHED
from bce_ros.simulation.drive import Drive
from bce_ros.simulation.scenario import Scenario

FIRST_NS = 10**12
IN_FLIGHT = 40  # samples; the node's publishers keep 100 poses for a busy subscriber
INPUTS = {"imu": IMU_TOPIC, "odometry": "odom", "heading": "heading", "map_pose": "map_pose"}
MOUNTING = {"imu_mounting_deg": (180, 10, 90), "imu_position_m": (0.1, 0.0, -0.05)}


class Vehicle(Rig):
    """Publishes a simulated drive with stamps of its own clock, and knows the truth."""

    def __init__(self, graph, drive, imu_qos=KEEP_ALL, first_ns=FIRST_NS, **parameters):
        super().__init__(graph)
        self.first_ns, self._gives_fixes = first_ns, parameters.get("source") == "navsatfix"
        if self._gives_fixes:
            self.observations = self._publisher(OUTPUT_TYPES["fix"], "fix", KEEP_ALL)
        self.drive, self.datum = drive, Datum(drive.truth().position_m[0])
        self.topics = {
            "/tf_static": self._publisher(TF_TYPE, "/tf_static", LATCHED),
            IMU_TOPIC: self._publisher(IMU_TYPE, "mems", imu_qos),
            "odom": self._publisher(ODOMETRY_TYPE, "wheels", KEEP_ALL),
            "heading": self._publisher(IMU_TYPE, "navheading", KEEP_ALL),
            "map_pose": self._publisher(OUTPUT_TYPES["pose"], "lidar_pose", KEEP_ALL),
        }
        self._transforms = graph.record(message_class(TF_TYPE), "/tf", KEEP_ALL)
        count_type = message_class("std_msgs/msg/UInt64")
        self._counts = [
            graph.record(count_type, f"bce/{name}_received", LATCHED)
            for name in INPUTS
            if name in parameters
        ]
        self._samples, self._messages = 0, RobotMessages(make, "gps")
        lat_rad, lon_rad, height_m = self.datum.geodetic.tolist()
        self.start(datum=[math.degrees(lat_rad), math.degrees(lon_rad), height_m], **parameters)
        if self._gives_fixes:
            self.until(self.observations.get_subscription_count)
        else:
            self.send_records(drive.records())
        for name, topic in INPUTS.items():
            if name in parameters:
                self.until(self.topics[topic].get_subscription_count)
        self.until(lambda: all(self._counts) and self.topics["/tf_static"].get_subscription_count())

    def stamp_ns(self, time_s):
        return self.first_ns + nanoseconds(time_s) - nanoseconds(self.drive.start_s)

    def play(self, items, arrival=lambda item: item.time_s, imu_offset_ns=0):
        """Send epochs and samples in the order of their arrival, and wait for all that follows."""
        last = None
        for item in sorted(items, key=lambda item: (arrival(item), isinstance(item, AnyEpoch))):
            self._settle(IN_FLIGHT if type(item) is type(last) else 0)
            at_ns, last = self.stamp_ns(item.time_s), item
            if isinstance(item, AnyEpoch):
                build = fix_message if self._gives_fixes else observations_message
                self.publish(build(make, item, at_ns))
                self.until(lambda: self.progress.observations_done == self._sent)
                continue
            at_ns += imu_offset_ns * isinstance(item, Imu)
            for topic, message in self._messages_of(item, at_ns).items():
                if topic in self.topics:
                    self.topics[topic].publish(message)
            self._samples += 1
        self._settle(0)

    def _messages_of(self, sample, at_ns):
        if isinstance(sample, Heading):
            return {"heading": heading_message(make, sample, at_ns)}
        if isinstance(sample, MapPose):
            return {"map_pose": map_pose_message(make, sample, self.datum, at_ns)}
        return self._messages.of(sample, at_ns)

    def _settle(self, left):
        self.until(lambda: self._samples - sum(each[-1].data for each in self._counts) <= left)

    def poses(self, until_s):
        """Wait for the pose at a time into the drive, and return all with their times."""
        last_ns = self.first_ns + round(until_s * 1e9) - 1000
        self.until(
            lambda: self.heard["odometry"] and stamp_of(self.heard["odometry"][-1]) > last_ns
        )
        poses = [each for each in self.heard["odometry"] if each.child_frame_id == "base_link"]
        stamps_ns = np.array([stamp_of(each) for each in poses])
        assert (np.diff(stamps_ns) > 0).all()
        return np.round((stamps_ns - self.first_ns) / 1e9, 4), poses

    def errors(self, since_s, poses):
        """Return how far the poses are off: horizontally in metres, in tilt and in yaw."""
        true_m, angles_rad = self.drive.true_body(self.drive.start_s + since_s)
        place_m, turn = placed(each.pose.pose for each in poses)
        off_deg = (turn * Rotation.from_euler("xyz", angles_rad).inv()).as_euler(
            "xyz", degrees=True
        )
        off_m = np.linalg.norm((place_m - self.datum.enu(true_m))[:, :2], axis=1)
        return off_m, np.linalg.norm(off_deg[:, :2], axis=1), abs(off_deg[:, 2])

    def links(self, parent, child):
        every = (link for message in self._transforms for link in message.transforms)
        frames = parent, child
        return [each for each in every if (each.header.frame_id, each.child_frame_id) == frames]


def placed(messages):
    """Return the positions and rotations of `Pose` or `Transform` messages."""
    pairs = [
        (m.position, m.orientation) if hasattr(m, "position") else (m.translation, m.rotation)
        for m in messages
    ]
    turns = Rotation.from_quat([quaternion_of(turn) for _, turn in pairs])
    return np.array([triple_of(place) for place, _ in pairs]), turns


def drive_of(route, duration_s, **changes):
    usual = {"surroundings": "open", "systems": "GE", "antenna_m": (0.2, 0.0, 0.3), **MOUNTING}
    return Drive(Scenario(route=route, duration_s=duration_s, **usual | changes))


def odometry_of(drive):
    integrator, antenna_m = Integrator(), drive.scenario.antenna_m
    return [
        Odometry(time_s, *integrator.step(time_s, (speed_mps, 0, 0), yaw_rate_radps), antenna_m)
        for time_s, speed_mps, yaw_rate_radps in drive.odometry().tolist()
    ]
