"""Bringing the cameras to agree: in time, in their calibration, and on what they recorded."""
