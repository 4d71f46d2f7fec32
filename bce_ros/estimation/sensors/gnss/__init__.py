"""The GNSS receiver: from its epochs to rows of code, Doppler, phase and clock."""
