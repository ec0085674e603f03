"""Writing: from a command's bundle to files."""
