"""Simulated fixed cameras and limb IMUs."""
