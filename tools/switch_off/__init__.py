"""Finds the factors, terms and gates that no test would miss."""
