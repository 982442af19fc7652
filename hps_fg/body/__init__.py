"""The body: its model, skinning, fitting to a suit, and contacts."""
