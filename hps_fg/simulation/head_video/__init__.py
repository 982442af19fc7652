"""The simulated head camera's video."""
