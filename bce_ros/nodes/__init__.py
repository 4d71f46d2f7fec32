"""ROS 2 programs, a folder each, and what they share. The only layer that imports rclpy."""
