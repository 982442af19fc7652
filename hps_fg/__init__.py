"""Drift-free body motion in a scanned building, from an inertial suit and a head camera."""
