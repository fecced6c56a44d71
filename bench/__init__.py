"""Benchmarks, and the plain references that they share with the tests."""
