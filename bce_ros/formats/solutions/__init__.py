"""Solution files. `writer` chooses a format by the extension, and `reader` by the content."""
