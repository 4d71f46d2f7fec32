"""The quality of service of our topics."""

from rclpy.duration import Duration
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

# Autoware's gnss_poser subscribes reliably, and a reliable publisher serves best effort too.
# The depth holds ten seconds at 10 Hz, so that a busy subscriber misses nothing.
STREAM = QoSProfile(depth=100, reliability=ReliabilityPolicy.RELIABLE)

# For the go or no-go. It is not latched, as a node that hangs would hand out its last go for ever.
# The deadline is an offer: a subscriber that asks for one is told when the messages stop.
HEARTBEAT = QoSProfile(
    depth=10, reliability=ReliabilityPolicy.RELIABLE, deadline=Duration(seconds=1)
)

# For topics whose last message says everything: ephemerides, datum, noise model, path, progress.
LATCHED = QoSProfile(
    depth=1, reliability=ReliabilityPolicy.RELIABLE, durability=DurabilityPolicy.TRANSIENT_LOCAL
)
