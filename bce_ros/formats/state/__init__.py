"""The state file, in which the node's estimate survives a restart."""
