"""Stands in for an NTRIP client's ear: passes the sentences on ntrip/nmea on to caster/heard.

Beside it, a receiver's driver offers ntrip/rtcm in another type and stays silent. It runs as a
process of its own, because the message packages must be on the library path.
"""

import rclpy
from std_msgs.msg import String

from bce_ros.nodes.message_factory import message_class

if __name__ == "__main__":
    rclpy.init(args=[])
    node = rclpy.create_node("ntrip_client")
    heard = node.create_publisher(String, "caster/heard", 10)
    node.create_publisher(message_class("rtcm_msgs/msg/Message"), "ntrip/rtcm", 10)
    node.create_subscription(
        message_class("nmea_msgs/msg/Sentence"),
        "ntrip/nmea",
        lambda message: heard.publish(String(data=message.sentence)),
        10,
    )
    rclpy.spin(node)
