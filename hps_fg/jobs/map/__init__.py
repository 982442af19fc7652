"""The work of `hps-fg map`."""
