"""Trajectories, cameras, and the records that readers and stages share."""
