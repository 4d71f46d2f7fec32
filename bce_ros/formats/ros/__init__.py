"""Our ROS messages, and bags of them. Nothing here needs rclpy."""
