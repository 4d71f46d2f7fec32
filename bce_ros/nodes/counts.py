"""The topics on which the estimator counts a sensor's messages, so that a replay can keep pace."""

COUNT_TYPE = "std_msgs/msg/UInt64"


def count_name(parameter: str) -> str:
    """Return the name of the topic, and of the diagnostics key, for a sensor's parameter."""
    return f"{parameter}_received"
