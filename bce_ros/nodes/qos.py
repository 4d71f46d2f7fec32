"""The quality of service of our topics."""

from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

# Autoware's gnss_poser subscribes reliably, and a reliable publisher serves best effort too.
# The depth holds ten seconds at 10 Hz, so that a busy subscriber misses nothing.
STREAM = QoSProfile(depth=100, reliability=ReliabilityPolicy.RELIABLE)

# For topics whose last message says everything: ephemerides, datum, noise model, path, progress.
LATCHED = QoSProfile(
    depth=1, reliability=ReliabilityPolicy.RELIABLE, durability=DurabilityPolicy.TRANSIENT_LOCAL
)
