"""The full articulation, refined in Torch."""
