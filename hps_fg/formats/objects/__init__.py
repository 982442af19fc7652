"""Doors and furniture."""
