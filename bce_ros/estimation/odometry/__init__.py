"""The robot's odometry: its track, the satellites' verdict on it, and dead reckoning."""
