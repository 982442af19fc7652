"""Joints from heatmaps, as in the paper."""
