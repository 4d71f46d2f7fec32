"""The sections of `bce benchmark`, and what they share."""
