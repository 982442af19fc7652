"""Timed poses: fixes and odometry."""
