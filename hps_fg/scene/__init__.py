"""The scan as surfaces to stand on and to keep out of."""
