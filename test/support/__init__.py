"""Fixtures, reference solutions and stand-ins for robots that the tests and benchmarks share."""
