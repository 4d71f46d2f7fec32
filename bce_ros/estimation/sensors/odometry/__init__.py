"""The robot's odometry: its track, the test for its faults, its rows, and its prediction."""
