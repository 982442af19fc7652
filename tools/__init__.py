"""Benchmarks and build tools, run as `python -m tools.NAME`."""
