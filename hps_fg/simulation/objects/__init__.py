"""Simulated doors and furniture, and a person who moves them."""
