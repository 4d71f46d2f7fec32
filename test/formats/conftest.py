"""Makes pytest put this folder on the path, so that the tests below can import its samples."""
