"""How the sensors' rows are solved: their elimination by GTSAM, and the covariances after it."""
