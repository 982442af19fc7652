"""The work of `hps-fg fuse`."""
