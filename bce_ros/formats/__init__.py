"""Files and messages, to and from the types of `bce_ros.gnss`."""
