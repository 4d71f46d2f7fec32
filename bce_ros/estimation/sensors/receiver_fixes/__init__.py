"""A receiver's own fixes, in place of its raw signals."""
