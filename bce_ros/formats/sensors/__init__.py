"""What the readers of the odometry and of the IMU share: CSV rows, topics, and their choice."""
