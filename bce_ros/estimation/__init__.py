"""The GNSS factor graph, the batch solver and the sliding window."""
