"""The `multiview` command from files to files."""
