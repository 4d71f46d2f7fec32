"""Time, frames, signals, orbits and the observation model. No GTSAM, files or ROS."""
