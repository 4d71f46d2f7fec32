"""How the measurements are solved: named states, rows, and the chain that GTSAM eliminates."""
