"""The live estimator: the sliding window, what it remembers, and its guards."""
