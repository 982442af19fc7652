"""Benchmarks of localising and mapping video."""
