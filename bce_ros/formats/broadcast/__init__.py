"""Ephemerides and ionosphere coefficients from the bits that the satellites broadcast."""
