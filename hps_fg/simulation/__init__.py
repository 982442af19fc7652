"""Modelled buildings, people and sensors, with their truth."""
