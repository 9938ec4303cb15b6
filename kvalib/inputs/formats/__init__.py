"""From a file's bytes to rows of keys and values."""
