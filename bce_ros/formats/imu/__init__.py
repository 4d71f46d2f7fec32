"""An IMU's samples, from a CSV or from ROS messages, on the time scale of the epochs."""
