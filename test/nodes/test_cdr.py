"""Our own readers and writers of serialised messages, against rclpy's."""

import struct

import numpy as np
import pytest
from rclpy.serialization import deserialize_message, serialize_message

from bce_ros import Imu, Pose
from bce_ros.formats.ros import cdr
from bce_ros.formats.ros.geometry import quaternion_of, triple_of
from bce_ros.formats.ros.imu_messages import imu_message
from bce_ros.formats.ros.input_messages import stamp_of
from bce_ros.formats.ros.odometry_messages import transform_message
from bce_ros.formats.ros.output_messages import pose_messages
from bce_ros.nodes.message_factory import make

STAMP_NS = 7 * 10**9 + 8
NAMES = ["", *("é" + "x" * count for count in range(8))]  # each is padded in another way
every_name = pytest.mark.parametrize("frame", NAMES)
_NUMBERS = np.split(np.arange(85.0), [3, 7, 43, 49])
POSE = Pose(
    0.0, *_NUMBERS[:2], _NUMBERS[2].reshape(6, 6), _NUMBERS[3], _NUMBERS[4].reshape(6, 6).T, True
)


@every_name
def test_an_imus_message_is_read_as_rclpy_has_serialised_it(frame):
    sent = imu_message(make, Imu(0.0, (1.0, 2.0, 3.0), (4.0, 5.0, 6.0)), STAMP_NS)
    sent.header.frame_id, covariances = frame, np.arange(18.0).reshape(2, 9)
    sent.angular_velocity_covariance, sent.linear_acceleration_covariance = covariances
    read = cdr.imu_from_cdr(serialize_message(sent))
    assert (stamp_of(read), read.header.frame_id) == (STAMP_NS, frame)
    assert triple_of(read.linear_acceleration) == (1, 2, 3)
    assert triple_of(read.angular_velocity) == (4, 5, 6)
    assert read.angular_velocity_covariance + read.linear_acceleration_covariance == (*range(18),)


@every_name
def test_odometry_is_read_as_rclpy_has_serialised_it(frame):
    for child in NAMES:
        data = serialize_message(pose_messages(make, POSE, STAMP_NS, frame, child)["odometry"])
        read = cdr.odometry_from_cdr(data)
        assert (stamp_of(read), read.header.frame_id, read.child_frame_id) == (
            STAMP_NS,
            frame,
            child,
        )
        pose, twist = read.pose.pose, read.twist.twist
        assert triple_of(pose.position) + quaternion_of(pose.orientation) == (*range(7),)
        assert triple_of(twist.linear) + triple_of(twist.angular) == (*range(43, 49),)
    with pytest.raises(struct.error):
        cdr.odometry_from_cdr(data[:-16])


def test_big_endian_messages_are_left_to_rclpy():
    assert cdr.imu_from_cdr(bytes(400)) is None
    assert cdr.odometry_from_cdr(bytes(800)) is None


@every_name
def test_rclpy_reads_our_poses_and_transforms(frame):
    for child in NAMES:
        ours = cdr.poses_as_cdr(POSE, STAMP_NS, frame, child)
        for topic, message in pose_messages(make, POSE, STAMP_NS, frame, child).items():
            assert deserialize_message(ours[topic], type(message)) == message
        link = STAMP_NS, (frame, child), (1.0, 2.0, 3.0), (4.0, 5.0, 6.0, 7.0)
        message = transform_message(make, *link)
        assert deserialize_message(cdr.transform_as_cdr(*link), type(message)) == message
