"""Studies: which runs to make, read from keys, a file or a preset."""
