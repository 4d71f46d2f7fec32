"""One factor graph about the robot's body, its sensors, and the batch and live solvers."""
