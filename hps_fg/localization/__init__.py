"""Where a camera is, from what it sees of a map."""
