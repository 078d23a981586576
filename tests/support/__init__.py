"""Builders and controls that the tests and the benchmarks share."""
