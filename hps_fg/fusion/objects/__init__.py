"""Doors and furniture that the person moves."""
