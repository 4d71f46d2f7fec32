"""The `bce` command."""
