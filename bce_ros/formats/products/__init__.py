"""Readers of precise orbits, clocks, code biases and antenna offsets."""
