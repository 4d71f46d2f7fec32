"""The live estimator: a sliding window, one predictor between its solves, and one recovery."""
