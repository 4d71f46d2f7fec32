"""Two antennas' heading and a pose in the map, from a CSV or from ROS messages."""
