"""Benchmarks, run as `python -m tools.benchmark.NAME`."""
