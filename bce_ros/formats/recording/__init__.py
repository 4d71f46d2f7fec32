"""Any mix of input files, recognised by content and merged into one stream."""
