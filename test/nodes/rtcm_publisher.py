"""Usage: rtcm_publisher.py TYPE TOPIC FILE. Publishes a file in random pieces, and stays up.

It runs as a process of its own, because the message packages must be on the library path.
"""

import random
import sys
from pathlib import Path

import rclpy
from rclpy.qos import QoSProfile

from bce_ros.nodes.message_factory import make, message_class


def main(kind, topic, path):
    rclpy.init(args=[])
    node, rng, stream = rclpy.create_node("driver"), random.Random(kind), Path(path).read_bytes()
    publisher = node.create_publisher(message_class(kind), topic, QoSProfile(depth=1000))
    while not publisher.get_subscription_count():
        rclpy.spin_once(node, timeout_sec=0.02)
    field = "message" if kind.startswith("rtcm_msgs") else "data"
    while stream:
        size = rng.choice([0, 1, rng.randrange(100), rng.randrange(1000)])
        publisher.publish(make(kind, **{field: stream[:size]}))
        stream = stream[size:]
    rclpy.spin(node)


if __name__ == "__main__":
    main(*sys.argv[1:])
