"""Noise models and the BCE loop. Knows nothing of GNSS, files or ROS."""
