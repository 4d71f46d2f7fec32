"""Robust GNSS positioning by batch covariance estimation."""
