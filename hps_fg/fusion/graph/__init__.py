"""The factor graph, and iSAM2 on it."""
