"""What a live estimate is told at its start: a claimed pose, and an earlier calibration."""
